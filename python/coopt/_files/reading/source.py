"""What a reader gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ..._lazy import lazy
from ..cytometry.settings import Settings
from ..cytometry.spillover import Spillover
from ..errors import FileError
from ..values.marks import evident_mark, rows_to_sample

# More than a genome has genes. A wider file most likely has its observations as columns.
MOST_COLUMNS = 100_000


@dataclass
class Source:
    """One file's table. Names can repeat, so the columns are a list."""

    title: str
    names: list[str]
    # They have no names of their own, since polars takes some names for patterns.
    columns: list[pl.Series]
    # Where each row is in the file, as "line" or "row" numbers.
    lines: pl.Series
    unit: str = "row"
    delimiter: str | None = None
    # Columns that are compared only when asked for by name, and what they are.
    aside: dict[str, str] = field(default_factory=dict)
    # Columns that are an error to use, and the message.
    faults: dict[str, str] = field(default_factory=dict)
    # The columns as text, if some were parsed as numbers on the way in.
    written: Callable[[], list[pl.Series]] | None = None
    # The spelling of a missing value in such a column, if it has one.
    gaps: dict[str, str] = field(default_factory=dict)
    # Of an FCS file alone: what its detectors measure, how they spill, and how they were set.
    markers: dict[str, str] = field(default_factory=dict)
    spillover: Spillover | None = None
    settings: Settings = field(default_factory=Settings)

    def place(self, row: int) -> str:
        return f"{self.title}, {self.unit} {self.lines[row]}"

    @lazy
    def mark(self) -> str | None:
        """The decimal mark that the first rows show, if any."""
        rows = rows_to_sample(len(self.columns))
        text = [cells.slice(0, rows) for cells in self.columns if cells.dtype == pl.String]
        return evident_mark(text)

    def drop(self, place: int) -> None:
        del self.names[place], self.columns[place]
        if (written := self.written) is not None:
            self.written = lambda: [cells for at, cells in enumerate(written()) if at != place]

    def cut(self, most: int) -> None:
        """Keeps this many rows, at random but the same each time, and in their order."""
        rows = np.random.default_rng(0).choice(len(self.lines), most, replace=False, shuffle=False)
        kept = pl.Series(np.sort(rows), dtype=pl.get_index_type())
        self.columns, self.lines = [cells[kept] for cells in self.columns], self.lines[kept]


def check_width(title: str, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise FileError(
            f"{title} has {columns:,} columns, and at most {MOST_COLUMNS:,} can be read. Save "
            "fewer, with one row for each observation."
        )


def typed_source(title: str, names: list[str], columns: list[pl.Series]) -> Source:
    rows = len(columns[0]) if columns else 0
    return Source(title, names, columns, pl.int_range(1, rows + 1, dtype=pl.UInt32, eager=True))
