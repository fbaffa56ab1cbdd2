"""The columns of a design sheet, each read only when its role is known, and the files it lists."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import polars as pl

from .._input.column import Column
from .._input.tables import read_column, read_table
from .._text import listing
from .errors import FileError
from .options import Files, Reading, Sheet, is_path
from .reading.files import read_file
from .selection import named_by
from .values.infer import Role, infer_all
from .values.part import Part
from .values.spelling import Names

# The options that say where a file's table is. They may be meant for the listed files alone.
LAYOUT: dict[str, Any] = {"sheet": (), "delimiter": None, "header_row": None}


class InMemory:
    """A sheet that was passed as a table, whose columns keep their types."""

    folder = ""

    def __init__(self, table: Any) -> None:
        self._known = read_table(table, "design").known
        self._spelt = {str(name): name for name in self._known}
        self.names = list(self._spelt)

    def texts(self, place: int) -> list[str]:
        column = self._known[self._spelt[self.names[place]]]
        rows = range(len(column)) if column.kind == "category" else ()
        return [str(column.item(row) or "") for row in rows]

    def column(self, name: str, role: Role, notes: list[str]) -> Column:
        return self._known[self._spelt[name]]


class InFile:
    """A sheet that was passed as a path."""

    def __init__(self, path: str, reading: Reading) -> None:
        files = Files([path], reading)
        self._source, self._reading = read_file(files, 0), reading
        self.folder, self.names, self.notes = os.path.dirname(path), self._source.names, files.notes

    def texts(self, place: int) -> list[str]:
        cells = Part(self._source, place, self.names[place]).cells
        if cells.dtype not in (pl.String, pl.Categorical, pl.Enum):
            return []
        return [(cell or "").strip() for cell in cells]

    def column(self, name: str, role: Role, notes: list[str]) -> Column:
        if fault := self._source.faults.get(name):
            raise FileError(fault)
        place = Names(self.names, self._source.title).find(name) or 0
        parts = {name: [Part(self._source, place, name)]}
        roles = {name: "categorical" if named_by(self._reading.categorical, [name]) else role}
        # What the sheet shows of itself goes before an option that may be meant for its files.
        decimal = self._source.mark or self._reading.decimal
        reading = replace(self._reading, decimal=decimal)
        try:
            [values] = infer_all(parts, roles, reading, notes)[name]
        except FileError:
            if reading.date_order is None:
                raise
            [values] = infer_all(parts, roles, replace(reading, date_order=None), notes)[name]
        return read_column(values, f"design[{name!r}]").only


def _located(folder: str, text: str) -> str:
    """A sheet that was written on Windows parts its folders with backslashes."""
    path = os.path.join(folder, text)
    other = os.path.join(folder, text.replace("\\", "/"))
    return other if not os.path.isfile(path) and os.path.isfile(other) else path


def _listing_column(columns: InMemory | InFile) -> tuple[str, list[str]]:
    """The column that lists the most files, and its paths."""
    folder, names = columns.folder, columns.names
    paths = [[_located(folder, text) for text in columns.texts(n)] for n in range(len(names))]
    found = [sum(map(os.path.isfile, listed)) for listed in paths]
    if not any(found):
        raise FileError(
            f"No column of the design lists files in {folder or 'this folder'}: it has "
            f"{listing(map(repr, names))}. Give it a column of paths, from the sheet's folder."
        )
    place = found.index(max(found))
    if os.path.isfile(_located(folder, names[place])):
        raise FileError(
            f"The design has the file {names[place]} where a column's name should be. Give it a "
            "row of names, such as file, group and subject."
        )
    return names[place], paths[place]


def _readings(reading: Reading) -> Iterator[Reading]:
    """With all options of layout, and then with fewer and fewer."""
    if len(reading.sheet) > 1:
        reading = replace(reading, sheet=())
    given = [option for option, unset in LAYOUT.items() if getattr(reading, option) != unset]
    for count in range(len(given) + 1):
        for dropped in combinations(reversed(given), count):
            yield replace(reading, **{option: LAYOUT[option] for option in dropped})


def _opened(sheet: Sheet) -> tuple[InMemory | InFile, str, list[str]]:
    if not is_path(sheet.table):
        return (table := InMemory(sheet.table)), *_listing_column(table)
    errors = []
    for reading in _readings(sheet.files.reading):
        try:
            columns = InFile(os.fsdecode(sheet.table), reading)
            name, paths = _listing_column(columns)
        except FileError as error:
            errors.append(error)
            continue
        # With no row of names, the sheet's own would be taken for a file that is lost.
        if reading.header_row != 0 or os.path.isfile(paths[0]):
            sheet.files.notes.extend(columns.notes)
            return columns, name, paths
    raise errors[0]


def open_sheet(sheet: Sheet) -> tuple[InMemory | InFile, str, list[str]]:
    """Its columns, the name of the one that lists the files, and their paths."""
    columns, name, paths = _opened(sheet)
    if blank := paths.count(os.path.join(columns.folder, "")):
        raise FileError(
            f"Column {name!r} of the design is empty in {blank:,} of its {len(paths):,} rows. "
            "Fill in the path, or drop the row."
        )
    if absent := [path for path in paths if not os.path.isfile(path)]:
        raise FileError(
            f"Column {name!r} of the design lists {listing(absent, 3)}, and there is no such "
            "file. Correct the path, or drop the row."
        )
    real = list(map(os.path.realpath, paths))
    if twice := [path for place, path in enumerate(paths) if real[place] in real[:place]]:
        raise FileError(f"The design lists {twice[0]} twice. Give each file one row.")
    return columns, name, paths
