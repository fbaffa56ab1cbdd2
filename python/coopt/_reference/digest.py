"""A table in bounded room: random rows of it, and exact facts of each column. Digests of
partitions merge into that of the whole."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import optional
from .._input.column import Column, pool
from .._input.table import Table, is_dask_frame
from .._input.tables import read_table
from .._store.records import record
from .._types import Floats, Name
from .clock import local_column

MOST_ROWS = 100_000
MOST_VALUES = 2_000_000
MOST_LEVELS = 5000
MERGED_AT_ONCE = 8


@record("known column")
@dataclass(frozen=True)
class Known:
    missing: int
    # Each level once, or the lowest and the highest value. None for vectors, or too many levels.
    bounds: Column | None

    @classmethod
    def of(cls, column: Column, missing: int | None = None) -> "Known":
        gaps = column.missing()
        missing, column = int(gaps.sum()) if missing is None else missing, column.take(~gaps)
        if column.kind == "vector":
            return cls(missing, None)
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
    width = sum(math.prod(column.values.shape[1:]) for column in digest.columns.values())
    most = max(min(MOST_ROWS, MOST_VALUES // width), 100)
    kept = np.sort(np.argpartition(keys, most)[:most]) if len(keys) > most else np.arange(len(keys))
    columns = {name: column.take(kept).compact() for name, column in digest.columns.items()}
    return replace(digest, columns=columns), keys[kept]


def _of_part(
    part: Any, names: list[Name], time: Name | None, seed: list[int]
) -> tuple[Digest, Floats]:
    table = read_table(part, "the table")
    columns = {name: table.known[name] for name in names}
    if time is not None:
        columns[time] = local_column(part, table, time)
    known = {name: Known.of(column) for name, column in columns.items()}
    keys = np.random.default_rng(seed).random(len(table))
    return _cut(Digest(len(table), known, columns, table.named), keys)


def joined(parts: list[Column], name: Name) -> Column:
    """End to end. Floats of 32 bits stay so, since ties with other samples depend on it."""
    if parts[0].kind == "number" and len({(part.kind, part.values.dtype) for part in parts}) == 1:
        return Column("number", np.concatenate([part.values for part in parts]))
    return pool(parts, name)


def _merged(parts: list[tuple[Digest, Floats]]) -> tuple[Digest, Floats]:
    digests, known, columns = [part for part, _ in parts], {}, {}
    for name in digests[0].columns:
        columns[name] = joined([part.columns[name] for part in digests], name)
        missing = sum(part.known[name].missing for part in digests)
        bounds = [b for part in digests if (b := part.known[name].bounds) is not None]
        complete = len(bounds) == len(digests)
        known[name] = Known.of(joined(bounds, name), missing) if complete else Known(missing, None)
    whole = Digest(sum(part.rows for part in digests), known, columns, digests[0].named)
    return _cut(whole, np.concatenate([keys for _, keys in parts]))


def head_of(data: Any, what: str) -> Table:
    """Enough of a table, or of a Dask frame, to know its columns."""
    return read_table(data._meta if is_dask_frame(data) else data, what)


def digest_of(data: Any, names: list[Name], seed: int, time: Name | None = None) -> Digest:
    """In one pass. The column `time` is kept too, by its own clock."""
    if not is_dask_frame(data):
        return _of_part(data, names, time, [seed, 0])[0]
    delayed = optional("dask", "dask").delayed
    parts = [
        delayed(_of_part)(part, names, time, [seed, n]) for n, part in enumerate(data.to_delayed())
    ]
    while len(parts) > 1:
        starts = range(0, len(parts), MERGED_AT_ONCE)
        parts = [delayed(_merged)(parts[at : at + MERGED_AT_ONCE]) for at in starts]
    digest: Digest = parts[0].compute()[0]
    return digest
