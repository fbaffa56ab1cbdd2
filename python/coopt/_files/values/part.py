"""One file's share of a column."""

from dataclasses import dataclass

import polars as pl

from ..reading.source import Source


@dataclass(frozen=True)
class Part:
    source: Source
    cells: pl.Series

    def first(self, where: pl.Series) -> str:
        """The start of a message about the first of these cells."""
        row = where.arg_true()[0]
        value = str(self.cells[row])
        shown = value if len(value) <= 40 else f"{value[:40]}..."
        return f"{self.source.place(row)}: column {self.cells.name!r} has {shown!r}"
