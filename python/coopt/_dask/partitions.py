"""Samples in partitions, of which each is read by the code that reads whole tables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._checks import optional
from .._input.column import Column
from .._input.hashing import row_hashes
from .._input.roles import Roles, column_names, names_a_column, weights_by_sample
from .._input.samples import Samples, read_rows, split_names
from .._input.table import Table, is_dask_frame
from .._input.tables import read_table
from .._types import Name
from .subsample import own_column

Sum = TypeVar("Sum")
SUMMED_AT_ONCE = 8


def _head(table: Table) -> Table:
    """The names of its columns, with no rows."""
    nothing = Column("empty", np.zeros(0))
    columns, aside = dict.fromkeys(table.columns, nothing), dict.fromkeys(table.aside, nothing)
    return Table(columns, 0, table.named, table.title, aside=aside)


@dataclass(frozen=True)
class Reader:
    """Reads a partition beside the other samples' heads, so that columns match as in memory."""

    names: tuple[Name, ...]
    heads: tuple[Table, ...]
    roles: Roles

    def read(self, partition: Any, place: int) -> Samples:
        tables = list(self.heads)
        if len(partition):
            tables[place] = partition
        by_name = dict(zip(self.names, tables, strict=True))
        return read_rows((by_name,) if self.roles.by is None else (tables[0],), self.roles)


def checksum(samples: Samples) -> int:
    """Of the rows that are compared, in any order. Those of partitions add up, modulo 2**64."""
    columns = [own_column(samples, name) for name in samples.parts]
    columns.append(Column("category", samples.labels, samples.names))
    if samples.weights is not None:
        columns.append(Column("number", samples.weights))
    return int(row_hashes(columns, len(samples.labels)).sum())


def unsteady() -> ValueError:
    return ValueError(
        "The Dask frame gave other rows each time that it was computed, so its counts would not "
        "be those of one table. Seed whatever is random in it, or call .persist() on it first."
    )


class Partitions:
    """Tables in memory stay here, as one partition each, since Dask would change their types."""

    def __init__(self, data: tuple[Any, ...], roles: Roles) -> None:
        self.dask = optional("dask", "dask")
        self.names, given = split_names(data, roles.by)
        self.tables = [
            table if is_dask_frame(table) else read_table(table, f"sample {name!r}")
            for name, table in zip(self.names, given, strict=True)
        ]
        heads = tuple(
            _head(
                table if isinstance(table, Table) else read_table(table._meta, f"sample {name!r}")
            )
            for name, table in zip(self.names, self.tables, strict=True)
        )
        for what, given in roles.special.items():
            several = what in roles.design and column_names(given, heads[0].known) is not None
            if what == "sampling_weights" and (each := weights_by_sample(roles, len(heads))):
                several = all(given is None or names_a_column(given) for given in each)
            if not (several or names_a_column(given)):
                raise TypeError(
                    f"With a Dask frame, {what} must be the name of one of its columns."
                )
        self.reader = Reader(self.names, heads, roles)
        # A wrong name fails here, before anything is computed.
        self.reader.read(heads[0], 0)
        self.pieces = [[t] if isinstance(t, Table) else t.to_delayed() for t in self.tables]

    def length(self) -> int:
        lengths = (len(t) if isinstance(t, Table) else t.shape[0] for t in self.tables)
        return int(sum(self.dask.compute(*lengths)))

    def tasks(self, function: Callable[..., Any], shared: Any = None) -> list[list[Any]]:
        """By table and partition, `function(reader, partition, table, number, shared)`."""
        delayed = self.dask.delayed
        reader, sent = (delayed([value], traverse=False)[0] for value in (self.reader, shared))
        return [
            [
                delayed([function(self.reader, piece, place, number, shared)], traverse=False)[0]
                if isinstance(piece, Table)
                else delayed(function)(reader, piece, place, number, sent)
                for number, piece in enumerate(pieces)
            ]
            for place, pieces in enumerate(self.pieces)
        ]

    def compute(self, function: Callable[..., Any], shared: Any = None) -> list[list[Any]]:
        return list(self.dask.compute(*self.tasks(function, shared)))

    def total(
        self, function: Callable[..., Sum], shared: Any, add: Callable[[list[Sum]], Sum]
    ) -> Sum:
        """Workers add up the partitions' results, a few at a time."""
        sums = [task for table in self.tasks(function, shared) for task in table]
        while len(sums) > 1:
            groups = (sums[at : at + SUMMED_AT_ONCE] for at in range(0, len(sums), SUMMED_AT_ONCE))
            sums = list(map(self.dask.delayed(add), groups))
        found: Sum = sums[0].compute()
        return found
