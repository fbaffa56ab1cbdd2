"""Finds the row of column names, under any title and above any row of units."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from ..._text import counted
from ..errors import FileError
from ..values.missing import SPELLINGS
from ..values.spelling import tidy

# Rows that are searched for a header: enough that their later half is data under any preamble.
LOOK_AT = 200
# An export's details fit in this many rows. Further down, an empty line is a gap in the data.
LONGEST_PREAMBLE = 20
# A table whose first rows hold this many shows its header without more, which would be slow.
MANY_CELLS = 50_000
FIGURE = re.compile(r"[-+\u2212$€£]?[.,]?\d[\d.,:/\s'-]*([eE][-+]?\d+)?%?")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, place: int) -> str:
        return self.cells[place].strip() if place < len(self.cells) else ""


class Header(NamedTuple):
    line: int
    names: list[str]
    # The first line that can hold data.
    data_line: int


def is_figure(cell: str) -> bool:
    """Whether a cell looks like a number or a date, in any convention."""
    return FIGURE.fullmatch(cell) is not None


def _is_word(cell: str) -> bool:
    return cell.lower() not in SPELLINGS and not is_figure(cell)


def _column_roles(rows: list[Row]) -> tuple[list[int], list[int]]:
    """The columns that are mostly filled, and those of figures, going by the later rows."""
    later, filled, figures = rows[len(rows) // 2 :], [], []
    for place in range(max(len(row.cells) for row in later)):
        cells = [row.cell(place) for row in later]
        if 2 * sum(map(bool, cells)) > len(cells):
            filled.append(place)
        if sum(map(is_figure, cells)) > sum(map(_is_word, cells)):
            figures.append(place)
    return filled, figures


def _likeliest(rows: list[Row], filled: list[int], figures: list[int]) -> Row | None:
    """None if the data starts before anything that could be its header."""

    def fills(row: Row) -> bool:
        # A row index comes first, and has no name.
        return all(map(row.cell, filled[1:] or filled))

    def names_figures(row: Row) -> bool:
        return any(_is_word(row.cell(place)) for place in figures)

    def is_data(row: Row) -> bool:
        cells = [row.cell(place) for place in figures]
        return fills(row) and any(map(is_figure, cells)) and not names_figures(row)

    if not figures:
        return next(filter(fills, rows), rows[0])
    above = list(itertools.takewhile(lambda row: not is_data(row), rows))
    # Export details can be as wide as a narrow table, but an empty line sets them apart.
    for before, row in itertools.pairwise(rows[:LONGEST_PREAMBLE]):
        named = all(_is_word(row.cell(place)) for place in figures)
        repeated = row.cells == rows[0].cells
        if row.line > before.line + 1 and fills(row) and named and not repeated and len(filled) < 3:
            return row
    plain = [row for row in above if not row.cell(0).startswith("#")]
    full = [row for row in plain if fills(row)] or [row for row in above if fills(row)][-1:]
    if full:
        return full[0] if names_figures(full[0]) else None
    partial = [row for row in above if names_figures(row) and sum(map(bool, row.cells)) > 1]
    return max(partial, key=lambda row: sum(map(bool, row.cells)), default=None)


def _holds_units(row: Row, below: list[Row], figures: list[int]) -> bool:
    marks = [cell.strip() for cell in row.cells if cell.strip()]
    if len(marks) > 1 and not "".join(marks).strip("-"):
        # A dash says that there is no unit, unless the file writes missing values so.
        return not any(marks[0] in map(str.strip, later.cells) for later in below)
    cells = [row.cell(place) for place in figures]
    words = list(filter(_is_word, cells))
    if not words or any(map(is_figure, cells)):
        return False
    # A lone word could be a stray value, which must be reported.
    return len(set(words)) > 1 or words[0][0] + words[0][-1] in ("()", "[]")


def _no_header(rows: list[Row]) -> Header:
    return Header(rows[0].line, [f"column {n + 1}" for n in range(len(rows[0].cells))], 1)


def find_header(
    every_row: Iterable[Row], title: str, unit: str, chosen: int | None, notes: list[str]
) -> Header:
    from_chosen = itertools.dropwhile(lambda row: row.line < (chosen or 0), every_row)
    rows = list(itertools.islice(from_chosen, 2 * LONGEST_PREAMBLE))
    if sum(len(row.cells) for row in rows) < MANY_CELLS:
        rows += itertools.islice(from_chosen, LOOK_AT - len(rows))
    if chosen and (not rows or rows[0].line != chosen):
        raise FileError(f"{title} has nothing on {unit} {chosen}, which --header-row names.")
    if not rows:
        raise FileError(f"{title} is empty.")
    if chosen == 0:
        return _no_header(rows)
    filled, figures = _column_roles(rows)
    header = rows[0] if chosen else _likeliest(rows, filled, figures)
    if header is None and len(rows[0].cells) == len(filled) == 1:
        notes.append(f"{title} starts with a value, so it was read as having no header.")
        return _no_header(rows)
    if header is None:
        raise FileError(
            f"{title} has no clear row of column names above its numbers. Pass --header-row with "
            f"the {unit} that has the names, or --header-row 0 if there is none."
        )
    place, data_line = rows.index(header), header.line + 1
    if place:
        notes.append(
            f"Skipped {counted(place, unit)} above the header of {title}, on {unit} {header.line}; "
            "--header-row names another."
        )
    if rows[place + 1 :] and _holds_units(units := rows[place + 1], rows[place + 2 :], figures):
        notes.append(f"Skipped {unit} {units.line} of {title}, which looks like a row of units.")
        data_line = units.line + 1
    return Header(header.line, [tidy(cell) for cell in header.cells], data_line)
