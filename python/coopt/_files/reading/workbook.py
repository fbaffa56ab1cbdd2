"""Excel workbooks. Cells become text, since one column can mix numbers, dates and words."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import polars as pl

from ..._checks import optional
from ..._text import counted, listing
from ..errors import FileError, reason_of
from ..options import Reading
from ..values.marks import evident_mark
from ..values.spelling import Names
from .grid import as_grid, to_source
from .header import LOOK_AT, Row, find_header, is_figure
from .sheet import (
    FORMULA,
    UNSAVED,
    Percent,
    Values,
    fill_merged,
    filled_cells,
    mark_unsaved,
    saved_values,
)
from .source import Source

CALCULATE_ON_OPENING = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
CALCULATE = "Open the file in a spreadsheet program and save it"
# With this many empty columns, a stray cell far to the right would blow the table up.
MOST_EMPTY_COLUMNS = 256


@contextmanager
def _parsing(title: str) -> Iterator[None]:
    """openpyxl fails on a damaged file in many ways, with no common exception."""
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which have no bearing on values.
            warnings.simplefilter("ignore")
            yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        raise FileError(
            f"{title} cannot be read as xlsx: it is damaged, or in another format "
            f"({reason_of(error)}). Save it again as xlsx or CSV."
        ) from None


def _head(sheet: Any) -> list[list[str]]:
    rows = itertools.groupby(filled_cells(sheet), lambda cell: cell.row)
    return [[str(cell.value) for cell in row] for _, row in itertools.islice(rows, LOOK_AT)]


def _is_table(head: list[list[str]]) -> bool:
    """Whether a sheet has figures in several rows, as a page of notes has not."""
    return sum(any(map(is_figure, row)) for row in head) > 2


def _choose(book: Any, wanted: str | None, title: str, notes: list[str]) -> str:
    names: list[str] = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        if (place := Names(names, title).find(wanted)) is not None:
            return names[place]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise FileError(
            f"{title} has no sheet {wanted!r}. Give --sheet one of {listing(map(repr, names), 12)}."
        )
    heads = {name: head for name in names if (head := _head(book[name]))}
    if not heads:
        raise FileError(f"{title} is empty.")
    visible = [name for name in heads if book[name].sheet_state == "visible"] or list(heads)
    tables = [name for name in visible if _is_table(heads[name])] or visible
    if len(tables) > 1:
        choices = listing(map(repr, tables), 12)
        raise FileError(f"{title} has tables on several sheets. Give --sheet one of {choices}.")
    if len(heads) > 1:
        notes.append(f"Read the sheet {tables[0]!r} of {title}; --sheet names another.")
    return tables[0]


def _values(data: bytes, title: str, sheet: str | None, notes: list[str]) -> tuple[str, Values]:
    openpyxl = optional("openpyxl", "cli")
    with _parsing(title):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        name = _choose(book, sheet, title, notes)
        values, archive = saved_values(book[name]), zipfile.ZipFile(io.BytesIO(data))
        # The mode of openpyxl that shows merged cells makes an object of every empty one.
        xml = archive.read(book[name]._worksheet_path)
        if FORMULA.search(xml):
            settings = (archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[name]
            mark_unsaved(values, formulas, any(map(CALCULATE_ON_OPENING.search, settings)))
        if filled := fill_merged(values, xml):
            notes.append(f"Filled {counted(filled, 'cell')} of {title} from merged cells above.")
    return name, values


def _number(text: str, decimal: str) -> str:
    # A fourth decimal keeps 1.234 from being taken for thousands.
    return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(".", decimal)


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, Percent):
        return _number(f"{Decimal(repr(value.fraction)).scaleb(2):f}", decimal) + "%"
    if isinstance(value, float):
        return _number(repr(value).removesuffix(".0"), decimal)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)


def _rows(values: Values, decimal: str | None) -> list[Row]:
    # True numbers take the decimal mark of those that were typed as text, so that both parse.
    typed = [v.strip() for row in values.values() for v in row.values() if isinstance(v, str)]
    decimal = decimal or evident_mark([pl.Series(typed, dtype=pl.String)]) or "."
    used = sorted({column for row in values.values() for column in row})
    if used and used[-1] - len(used) <= MOST_EMPTY_COLUMNS:
        used = list(range(1, used[-1] + 1))
    rows = (
        Row(line, [_text(values[line].get(column, ""), decimal) for column in used])
        for line in sorted(values)
    )
    return [row for row in rows if "".join(row.cells).strip()]


def workbook_rows(
    data: bytes, title: str, sheet: str | None, decimal: str | None, notes: list[str]
) -> tuple[str, list[Row]]:
    """The name of the worksheet that was read, and its rows."""
    name, values = _values(data, title, sheet, notes)
    return name, _rows(values, decimal)


def read_workbook(
    data: bytes, title: str, sheet: str | None, reading: Reading, notes: list[str]
) -> Source:
    name, rows = workbook_rows(data, title, sheet, reading.decimal, notes)
    title = title if sheet is None else f"{title} [{name}]"
    header = find_header(rows, title, "row", reading.header_row, notes)
    if UNSAVED in header.names:
        raise FileError(
            f"{title}, row {header.line}: a name is a formula with no saved value. {CALCULATE}."
        )
    body = [row for row in rows if row.line >= header.data_line]
    source = to_source(as_grid(body, len(header.names)), header, title, "row", notes)
    if any(UNSAVED in row.cells for row in body):
        for column, cells in zip(source.names, source.columns, strict=True):
            if len(unsaved := (cells == UNSAVED).arg_true()):
                source.faults[column] = (
                    f"{source.place(unsaved[0])}: column {column!r} has a formula with no saved "
                    f"value. {CALCULATE}, or leave the column out with --exclude."
                )
    return source
