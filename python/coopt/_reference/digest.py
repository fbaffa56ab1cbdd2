"""A table in bounded room: random rows of it, and exact facts of each column. Digests of
partitions merge into that of the whole."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import optional
from .._input.column import Column, pool
from .._input.table import Table, is_dask_frame
from .._input.tables import read_table
from .._store.records import record
from .._types import Floats, Name

MOST_ROWS = 100_000
MOST_VALUES = 2_000_000
MOST_LEVELS = 5000
MERGED_AT_ONCE = 8


@record("known column")
@dataclass(frozen=True)
class Known:
    missing: int
    # Each level once, or the lowest and the highest value. None if the levels are too many.
    bounds: Column | None

    @classmethod
    def of(cls, column: Column, missing: int | None = None) -> "Known":
        gaps = column.missing()
        missing, column = int(gaps.sum()) if missing is None else missing, column.take(~gaps)
        if column.kind == "category":
            column = column.compact()
            firsts = np.unique(column.values, return_index=True)[1]
            return cls(missing, column.take(firsts) if len(firsts) <= MOST_LEVELS else None)
        ends = [column.values.argmin(), column.values.argmax()] if len(column) else []
        return cls(missing, column.take(np.array(ends, np.intp)))


@record("digest")
@dataclass(frozen=True)
class Digest:
    # Of the whole table.
    rows: int
    known: dict[Name, Known]
    # The rows that are kept, in their own order.
    columns: dict[Name, Column]
    named: bool

    @property
    def kept(self) -> int:
        return len(next(iter(self.columns.values())))

    def table(self) -> Table:
        return Table(self.columns, self.kept, self.named)


def _cut(digest: Digest, keys: Floats) -> tuple[Digest, Floats]:
    """The rows with the lowest keys stay, which is the same whenever the cut is made."""
    most = max(min(MOST_ROWS, MOST_VALUES // len(digest.columns)), 100)
    kept = np.sort(np.argpartition(keys, most)[:most]) if len(keys) > most else np.arange(len(keys))
    columns = {name: own.take(kept).compact() for name, own in digest.columns.items()}
    return replace(digest, columns=columns), keys[kept]


def _of_part(part: Any, names: list[Name], seed: list[int]) -> tuple[Digest, Floats]:
    table = read_table(part, "the table")
    columns = {name: table.known[name] for name in names}
    known = {name: Known.of(own) for name, own in columns.items()}
    keys = np.random.default_rng(seed).random(len(table))
    return _cut(Digest(len(table), known, columns, table.named), keys)


def joined(parts: list[Column], name: Name) -> Column:
    """End to end. Floats of 32 bits stay so, since ties with other samples depend on it."""
    if parts[0].kind == "number" and len({(own.kind, own.values.dtype) for own in parts}) == 1:
        return Column("number", np.concatenate([own.values for own in parts]))
    return pool(parts, name)


def _merged(parts: list[tuple[Digest, Floats]]) -> tuple[Digest, Floats]:
    digests, known, columns = [own for own, _ in parts], {}, {}
    for name in digests[0].columns:
        columns[name] = joined([own.columns[name] for own in digests], name)
        missing = sum(own.known[name].missing for own in digests)
        bounds = [b for own in digests if (b := own.known[name].bounds) is not None]
        complete = len(bounds) == len(digests)
        known[name] = Known.of(joined(bounds, name), missing) if complete else Known(missing, None)
    whole = Digest(sum(own.rows for own in digests), known, columns, digests[0].named)
    return _cut(whole, np.concatenate([keys for _, keys in parts]))


def head_of(data: Any, what: str) -> Table:
    """Enough of a table, or of a Dask frame, to know its columns."""
    return read_table(data._meta if is_dask_frame(data) else data, what)


def digest_of(data: Any, names: list[Name], seed: int) -> Digest:
    """In one pass."""
    if not is_dask_frame(data):
        return _of_part(data, names, [seed, 0])[0]
    delayed = optional("dask", "dask").delayed
    parts = [delayed(_of_part)(own, names, [seed, n]) for n, own in enumerate(data.to_delayed())]
    while len(parts) > 1:
        starts = range(0, len(parts), MERGED_AT_ONCE)
        parts = [delayed(_merged)(parts[at : at + MERGED_AT_ONCE]) for at in starts]
    digest: Digest = parts[0].compute()[0]
    return digest
