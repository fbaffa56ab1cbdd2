"""Excel workbooks. Cells become text, since one column can mix numbers, dates and words."""

import datetime
import io
import itertools
import warnings
from typing import Any

import polars as pl

from ..._checks import optional
from ..._text import listing
from ..errors import FileError
from ..options import Reading
from ..values.numbers import evident_mark
from ..values.spelling import find_name
from .binary import parsing
from .grid import as_grid, to_source
from .header import LOOK_AT, Row, find_header, is_figure
from .source import Source

Cells = list[tuple[Any, ...]]


def _cells(sheet: Any, most: int | None = None) -> Cells:
    # Some programs record a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    return list(itertools.islice(sheet.iter_rows(values_only=True), most))


def _is_table(cells: Cells) -> bool:
    """Whether a sheet has figures in several rows, as a page of notes has not."""
    return sum(any(is_figure(str(value)) for value in row) for row in cells) > 2


def _choose(heads: dict[str, Cells], wanted: str | None, title: str, notes: list[str]) -> str:
    names = list(heads)
    choices = listing(map(repr, names), 12)
    if wanted is not None:
        if (place := find_name(wanted, names, title)) is not None:
            return names[place]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise FileError(f"{title} has no sheet {wanted!r}. Give --sheet one of {choices}.")
    used = [name for name in names if any(v is not None for row in heads[name] for v in row)]
    if not used:
        raise FileError(f"{title} is empty.")
    tables = [name for name in used if _is_table(heads[name])] or used
    if len(tables) > 1:
        raise FileError(f"{title} has tables on several sheets. Give --sheet one of {choices}.")
    if len(used) > 1:
        notes.append(f"Read the sheet {tables[0]!r} of {title}; --sheet names another.")
    return tables[0]


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps 1.234 from being taken for thousands.
        return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(
            ".", decimal
        )
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)


def read_workbook(
    data: bytes, title: str, sheet: str | None, reading: Reading, notes: list[str]
) -> Source:
    openpyxl = optional("openpyxl", "cli")
    with warnings.catch_warnings():
        # They are about styles and extensions, which have no bearing on values.
        warnings.simplefilter("ignore")
        with parsing(title, "xlsx"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            heads = {own.title: _cells(own, LOOK_AT) for own in book.worksheets}
        name = _choose(heads, sheet, title, notes)
        with parsing(title, "xlsx"):
            cells = _cells(book[name])
    title = title if sheet is None else f"{title} [{name}]"
    # True numbers take the decimal mark of those that were typed as text, so that both parse.
    typed = [value.strip() for row in cells for value in row if isinstance(value, str)]
    decimal = reading.decimal or evident_mark(pl.Series(typed, dtype=pl.String)) or "."
    rows = [Row(n, [_text(value, decimal) for value in row]) for n, row in enumerate(cells, 1)]
    rows = [row for row in rows if "".join(row.cells).strip()]
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    header = find_header(rows, title, "row", reading.header_row, notes)
    grid = as_grid((row for row in rows if row.line >= header.data_line), width)
    return to_source(grid, header, title, "row", notes)
