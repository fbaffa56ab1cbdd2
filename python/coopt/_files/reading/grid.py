"""The cells below a header, without the rows and columns that are not data."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from ..._text import counted
from ..stacks import mapped
from ..values.missing import blank
from .header import Header, Row
from .source import Source

# Cells that are held as Python's strings at once, which is some tens of megabytes.
BATCH_CELLS = 1_000_000
SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
# What pandas and R call a nameless first column, once they have read and saved it again.
INDEX_NAMES = ("", "Unnamed: 0", "...1")


class Grid(NamedTuple):
    columns: list[pl.Series]
    lines: pl.Series

    def without(self, rows: pl.Series) -> "Grid":
        kept = ~rows
        return Grid([cells.filter(kept) for cells in self.columns], self.lines.filter(kept))


def as_grid(rows: Iterable[Row], width: int) -> Grid:
    rows, padding = iter(rows), [""] * width
    lines: list[int] = []
    columns = [pl.Series(dtype=pl.String)] * width
    while batch := list(itertools.islice(rows, BATCH_CELLS // width + 1)):
        across = zip(*((row.cells + padding)[:width] for row in batch), strict=True)
        cells = pl.Series(list(itertools.chain.from_iterable(across)), dtype=pl.String)
        parts = [cells.slice(place * len(batch), len(batch)) for place in range(width)]
        columns = list(map(pl.Series.append, columns, parts)) if lines else parts
        lines += [row.line for row in batch]
    return Grid(columns, pl.Series(lines, dtype=pl.UInt32))


def stripped(cells: pl.Series) -> pl.Series:
    cells = cells.str.strip_chars()
    empty = cells == ""
    return blank(cells, empty) if empty.any() else cells


def _rows_of(grid: Grid, texts: list[str]) -> pl.Series | None:
    """Which rows hold just these texts, if any do."""
    rows = None
    for cells, text in zip(grid.columns, texts, strict=True):
        # A name such as 2024 can stand over cells that were parsed as numbers.
        value = pl.Series([text]).cast(cells.dtype, strict=False)[0] if text else None
        if text and value is None:
            return None
        fits = cells.eq_missing(value) if text else cells.is_null()
        rows = fits if rows is None else rows & fits
        if not rows.any():
            return None
    return rows


def _closing_row(grid: Grid, last: int) -> str | None:
    """What the row is, if it is not data."""
    if last < 2:
        return None
    filled = list(
        itertools.islice((column for column in grid.columns if column[last] is not None), 2)
    )
    label = filled[0][last]
    if not isinstance(label, str):
        return None
    set_apart = grid.lines[last] > grid.lines[last - 1] + 1
    if SUMMARY.fullmatch(label):
        what = f"a summary row ({label!r})"
    elif set_apart and len(filled) == 1 and len(grid.columns) > 2 and " " in label:
        what = "a footnote"
    else:
        return None
    return None if (filled[0].head(last) == label).any() else what


def to_source(grid: Grid, header: Header, title: str, unit: str, notes: list[str]) -> Source:
    text = iter(mapped([cells for cells in grid.columns if cells.dtype == pl.String], stripped))
    grid = Grid(
        [next(text) if column.dtype == pl.String else column for column in grid.columns], grid.lines
    )
    if (empty := _rows_of(grid, [""] * len(header.names))) is not None:
        grid = grid.without(empty)
    # In one column, a label could well be the column's name.
    if len(header.names) > 1 and (repeats := _rows_of(grid, header.names)) is not None:
        notes.append(f"Skipped {counted(int(repeats.sum()), 'repeat')} of the header in {title}.")
        grid = grid.without(repeats)
    rows = len(grid.lines)
    while what := _closing_row(grid, rows - 1):
        rows -= 1
        notes.append(f"Skipped {unit} {grid.lines[rows]} of {title}, which looks like {what}.")
    source = Source(title, [], [], grid.lines.slice(0, rows), unit)
    for place, (name, whole) in enumerate(zip(header.names, grid.columns, strict=True)):
        cells = whole.slice(0, rows)
        if not name and cells.null_count() == rows:
            continue
        source.names.append(name or f"column {place + 1}")
        source.columns.append(cells)
        if not name or (place == 0 and name in INDEX_NAMES):
            source.aside[source.names[-1]] = "a column with no name"
    return source
