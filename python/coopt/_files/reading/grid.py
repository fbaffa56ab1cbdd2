"""The cells below a header, without the rows and columns that are not data."""

import itertools
import re
from collections.abc import Iterator

import polars as pl

from ..._text import counted
from .header import Header, Row
from .source import Source

LINE = "line"
BATCH = 50_000
SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
# What pandas and R call a nameless first column, once they have read and saved it again.
INDEX_NAMES = ("", "Unnamed: 0", "...1")


def as_grid(rows: Iterator[Row], width: int) -> pl.DataFrame:
    """Columns of text named by position, and the line of each row."""
    schema = dict.fromkeys(map(str, range(width)), pl.String)
    padding, parts = [""] * width, []
    while True:
        batch = list(itertools.islice(rows, BATCH))
        cells = [(row.cells + padding)[:width] for row in batch]
        lines = pl.Series(LINE, [row.line for row in batch], pl.UInt32)
        parts.append(pl.DataFrame(cells, schema, orient="row").with_columns(lines))
        if len(batch) < BATCH:
            return pl.concat(parts)


def _closing_row(grid: pl.DataFrame) -> str | None:
    """What the last row is, if it is not data."""
    if len(grid) < 3:
        return None
    cells = grid.drop(LINE)
    filled = [column for column in cells if column[-1] is not None]
    label, unique = filled[0][-1], (filled[0] == filled[0][-1]).sum() == 1
    if unique and SUMMARY.fullmatch(label):
        return f"a summary row ({label!r})"
    set_apart = grid[LINE][-1] > grid[LINE][-2] + 1
    if unique and set_apart and len(filled) == 1 and cells.width > 2 and " " in label:
        return "a footnote"
    return None


def to_source(
    grid: pl.DataFrame, header: Header, title: str, unit: str, notes: list[str]
) -> Source:
    cells = pl.exclude(LINE)
    stripped = cells.str.strip_chars()
    grid = grid.with_columns(pl.when(stripped != "").then(stripped))
    grid = grid.filter(pl.any_horizontal(cells.is_not_null()))
    is_header = pl.all_horizontal(
        pl.col(str(place)).fill_null("") == name for place, name in enumerate(header.names)
    )
    # In one column, a label could well be the column's name.
    if len(header.names) > 1 and (repeats := grid.select(is_header.sum()).item()):
        notes.append(f"Skipped {counted(repeats, 'repeat')} of the header in {title}.")
        grid = grid.filter(~is_header)
    while what := _closing_row(grid):
        notes.append(f"Skipped {unit} {grid[LINE][-1]} of {title}, which looks like {what}.")
        grid = grid.head(-1)
    source = Source(title, [], grid[LINE], unit)
    for place, name in enumerate(header.names):
        column = grid[str(place)].alias(name or f"column {place + 1}")
        if not name and column.null_count() == len(column):
            continue
        if not name or (place == 0 and name in INDEX_NAMES):
            source.aside[column.name] = "a column with no name"
        source.columns.append(column)
    return source
