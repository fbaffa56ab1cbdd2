"""A sheet with a row for each file of a study, and the one table that its files make."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .._input.column import Column
from .._input.roles import Roles, listed
from .._input.tables import read_table
from .._text import listing
from .errors import FileError
from .load import Loaded, load, to_frame
from .options import Files, Reading, Sheet, is_path

# Columns of these names need no argument.
USUAL = {"by": "group", "subject": "subject", "within": "batch"}
# All files together are cut to this many rows, so that memory does not grow with their number.
MOST_ROWS = 2_000_000


def _columns(sheet: Sheet) -> dict[str, Column]:
    table = sheet.table
    if is_path(table):
        own = Files([os.fsdecode(table)], Reading(encoding=sheet.files.reading.encoding))
        [table] = load(own, Roles()).tables.values()
        sheet.files.notes.extend(own.notes)
    known = read_table(table, "design")
    return {str(name): known.known[name] for name in known.known}


def _items(column: Column) -> list[Any]:
    return [None if gap else column.item(row) for row, gap in enumerate(column.missing())]


def _paths(columns: dict[str, Column], folder: str) -> tuple[str, list[str]]:
    """The column that lists the files, and their paths."""
    texts = {name: _items(own) for name, own in columns.items() if own.kind == "category"}
    paths = {
        name: [os.path.join(folder, str(item or "")) for item in own] for name, own in texts.items()
    }
    name = max(paths, key=lambda own: sum(map(os.path.isfile, paths[own])), default="")
    absent = [path for path in paths.get(name, ()) if not os.path.isfile(path)]
    if len(absent) == len(paths.get(name, ())):
        raise FileError(
            f"No column of the design lists files in {folder or 'this folder'}: it has "
            f"{listing(map(repr, columns))}. Give it a column of paths, from the sheet's folder."
        )
    if absent:
        raise FileError(
            f"Column {name!r} of the design lists {listing(absent, 3)}, and there is no such "
            "file. Correct the path, or drop the row."
        )
    real = list(map(os.path.realpath, paths[name]))
    if twice := [own for place, own in enumerate(paths[name]) if real[place] in real[:place]]:
        raise FileError(f"The design lists {twice[0]} twice. Give each file one row.")
    return name, paths[name]


def _settled(roles: Roles, names: list[str], files: str, notes: list[str]) -> Roles:
    """With the arguments that the sheet's own names imply."""
    spelt = {name.lower(): name for name in names}
    used = {n for own in roles.special.values() for n in listed("design", own)}
    implied = {
        what: spelt[usual]
        for what, usual in USUAL.items()
        if what not in roles.special and usual in spelt and spelt[usual] not in used
    }
    by = implied.pop("by", roles.by)
    if by is None:
        raise FileError(
            f"The design has no column 'group'. Say with --by which of {listing(map(repr, names))} "
            "holds the groups."
        )
    design = {**roles.design, **implied}
    if "subject" not in design:
        design["subject"] = files
        notes.append("The design names no subjects, so each file counts as one.")
    return replace(roles, by=by, design=design)


def load_study(sheet: Sheet, roles: Roles) -> tuple[Loaded, Roles]:
    """One table of all files' rows, with those of the sheet's columns that have a role."""
    columns, notes = _columns(sheet), sheet.files.notes
    folder = os.path.dirname(os.fsdecode(sheet.table)) if is_path(sheet.table) else ""
    files, paths = _paths(columns, folder)
    roles = _settled(roles, list(columns), files, notes)

    def named(argument: Any) -> list[Any]:
        """A real name goes before a list with commas."""
        items = listed("With design=, each argument", argument)
        return [n for i in items for n in ([i] if i in columns else str(i).split(","))]

    special = {what: named(own) for what, own in roles.special.items()}
    taken = [name for name in columns if any(name in own for own in special.values())]
    if unused := [name for name in columns if name not in (*taken, files)]:
        notes.append(f"Columns of the design that were not used: {listing(map(repr, unused))}.")
    in_files = {what: [n for n in own if n not in columns] for what, own in special.items()}
    asked = replace(
        roles,
        by=next(iter(in_files["by"]), None),
        design={what: in_files[what] for what in roles.design if in_files[what]},
    )
    loaded = load(replace(sheet.files, paths=paths, most_rows=MOST_ROWS // len(paths)), asked)
    frames = [to_frame(table) for table in loaded.tables.values()]
    whole = pl.concat(frames, how="vertical_relaxed", rechunk=False)
    if both := [name for name in taken if name in whole.columns]:
        notes.append(f"The design stands in for the files' own {listing(map(repr, both))}.")
    table: dict[str, Any] = whole.to_dict()
    owner = np.arange(len(frames), dtype=np.uint32).repeat([len(frame) for frame in frames])
    for name in taken:
        own = pl.Series(_items(columns[name]), strict=False)
        table[name] = (own.cast(pl.Categorical) if own.dtype == pl.String else own).gather(owner)
    names: dict[str, Any] = {
        what: [n for n in own if n in columns] + listed(what, loaded.special.get(what))
        for what, own in special.items()
    }
    names |= {what: own[0] for what, own in names.items() if what not in roles.design}
    compared = [name for name in loaded.compared if name not in taken]
    return replace(loaded, tables={"": table}, special=names, compared=compared), roles
