"""One file's share of a column."""

from dataclasses import dataclass

import polars as pl

from ..reading.source import Source


@dataclass(frozen=True)
class Part:
    source: Source
    place: int
    # As the first file that has the column spells it.
    name: str

    @property
    def parsed(self) -> pl.Series:
        """The cells, which a reader of text may have turned into numbers already."""
        return self.source.columns[self.place]

    @property
    def cells(self) -> pl.Series:
        """The cells as the file has them."""
        if self.source.written is None or self.parsed.dtype == pl.String:
            return self.parsed
        return self.source.written()[self.place]

    def first(self, where: pl.Series) -> str:
        """The start of a message about the first of these cells."""
        row = where.arg_true()[0]
        value = str(self.cells[row])
        shown = value if len(value) <= 40 else f"{value[:40]}..."
        return f"{self.source.place(row)}: column {self.name!r} has {shown!r}"
