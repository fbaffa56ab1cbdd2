"""What the cells of one worksheet hold, as the person who saved it saw them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

# By row and then by column, each from 1. Empty cells are absent, however they are styled.
Values = dict[int, dict[int, Any]]
FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})([0-9]+):[A-Z]{1,3}([0-9]+)["']""")
# Stands for the value of a formula that has none. No cell can hold this character.
UNSAVED = "=\x00"


@dataclass(frozen=True)
class Percent:
    fraction: float


def filled_cells(sheet: Any) -> Iterator[Any]:
    # Some programs record a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        # A formula's empty text is a value that was saved.
        yield from [cell for cell in row if cell.value is not None or cell.data_type == "str"]


@cache
def _shows_percent(style: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", style)


def saved_values(sheet: Any) -> Values:
    """The numbers of a column are all percentages if most of them are shown so."""
    values: Values = {}
    lead: Counter[int] = Counter()
    for cell in filled_cells(sheet):
        values.setdefault(cell.row, {})[cell.column] = "" if cell.value is None else cell.value
        if type(cell.value) in (int, float):
            lead[cell.column] += 1 if _shows_percent(cell.number_format) else -1
    for column in +lead:
        for row in values.values():
            if type(row.get(column)) in (int, float):
                row[column] = Percent(row[column])
    return values


def mark_unsaved(values: Values, formulas: Any, never_calculated: bool) -> None:
    """`formulas` is the same sheet, opened for its formulas."""
    places = [(cell.row, cell.column) for cell in filled_cells(formulas) if cell.data_type == "f"]
    saved = [values.get(row, {}).get(column) for row, column in places]
    # XlsxWriter saves 0 for every formula, and asks Excel to calculate on opening.
    stand_ins = never_calculated and all(value in (0, Percent(0)) for value in saved)
    for (row, column), value in zip(places, saved, strict=True):
        if value is None or stand_ins:
            values.setdefault(row, {})[column] = UNSAVED


def fill_merged(values: Values, xml: bytes) -> int:
    """Gives a cell that is merged down several rows to each, and counts the cells so filled."""
    from openpyxl.utils import column_index_from_string

    filled, last = 0, max(values, default=0)
    for letters, top, bottom in MERGED.findall(xml):
        column = column_index_from_string(letters.decode())
        if (value := values.get(int(top), {}).get(column)) is not None:
            for row in range(int(top) + 1, min(int(bottom), last) + 1):
                if row in values:
                    values[row][column] = value
                    filled += 1
    return filled
