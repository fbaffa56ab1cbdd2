"""A sheet with a row for each file of a study, and the one table that its files make."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .._input.column import Column, from_objects
from .._input.roles import Combination, Roles, grouped_by, listed
from .._input.table import Table
from .._text import listing
from .._types import Array
from .errors import FileError
from .load import LABELS, Loaded, load, to_frame
from .options import Sheet
from .sheet_columns import open_sheet
from .values.infer import Role
from .values.spelling import Names, name_key

# Columns of these names need no argument.
USUAL = {"by": "group", "subject": "subject", "within": "batch"}
# All files together are cut to this many rows, so that memory does not grow with their number.
MOST_ROWS = 2_000_000


def _named(argument: Any, names: Names) -> list[str]:
    """As the sheet spells them, if it has them. A real name goes before a list with commas."""
    given = argument.columns if isinstance(argument, Combination) else argument
    texts = map(str, listed("With design=, each argument", given))
    items = (n.strip() for item in texts for n in ([item] if item in names else item.split(",")))
    return [item if (place := names.find(item)) is None else names.names[place] for item in items]


def _special(roles: Roles, names: list[str], files: str, notes: list[str]) -> dict[str, list[str]]:
    """The columns of each argument, with those that the sheet's own names imply."""
    known = Names(names, "The design")
    special = {what: _named(argument, known) for what, argument in roles.special.items()}
    used = {name for named in special.values() for name in named}
    spelt = {name_key(name): name for name in names if name not in used}
    for what, usual in USUAL.items():
        if usual in spelt and not (what == "by" and "along" in special):
            special.setdefault(what, [spelt[usual]])
    if "by" not in special and "along" not in special:
        raise FileError(
            f"The design has no column 'group'. Say with --by which of {listing(map(repr, names))} "
            "holds the groups."
        )
    if "subject" not in special:
        special["subject"] = [files]
        notes.append("The design names no subjects, so each file counts as one.")
    return special


def _role(name: str, special: dict[str, list[str]]) -> Role:
    uses = [what for what, named in special.items() if name in named]
    if "along" in uses or "time" in uses or not any(what in LABELS for what in uses):
        return "values"
    return "visits" if "across" in uses else "listed"


def _for_each_row(column: Column, owner: Array) -> Table:
    """`owner` has the file of each row. Labels are declared so, lest they be read again."""
    column = replace(column, declared=column.kind == "category")
    return Table({0: column.take(owner)}, len(owner), False)


def load_study(sheet: Sheet, roles: Roles) -> tuple[Loaded, Roles]:
    """One table of all files' rows, with those of the sheet's columns that have a role."""
    (columns, files, paths), notes = open_sheet(sheet), sheet.files.notes
    special = _special(roles, columns.names, files, notes)
    taken = {
        name: from_objects(columns.texts(place), name)
        if name == files
        else columns.column(name, _role(name, special), notes)
        for place, name in enumerate(columns.names)
        if any(name in named for named in special.values())
    }
    if unused := [name for name in columns.names if name not in (*taken, files)]:
        notes.append(f"Columns of the design that were not used: {listing(map(repr, unused))}.")
    in_files = {what: [n for n in named if n not in taken] for what, named in special.items()}
    by, weights = in_files.pop("by", []), in_files.pop("weights", [])
    asked = replace(
        roles,
        # No one file need hold two labels, which is checked of a lone name.
        by=Combination(tuple(by)) if by else None,
        weights=next(iter(weights), None),
        design={what: named for what, named in in_files.items() if named},
    )
    most = MOST_ROWS // len(paths)
    listed_files = replace(
        sheet.files, paths=paths, most_rows=most, listed_with=tuple(columns.names)
    )
    loaded = load(listed_files, asked)
    frames = [to_frame(table) for table in loaded.tables.values()]
    whole = pl.concat(frames, how="vertical_relaxed", rechunk=False)
    if both := [name for name in taken if name in whole.columns]:
        notes.append(f"The design stands in for the files' own {listing(map(repr, both))}.")
    owner = np.arange(len(frames), dtype=np.uint32).repeat([len(frame) for frame in frames])
    table: dict[str, Any] = whole.to_dict()
    table |= {name: _for_each_row(column, owner) for name, column in taken.items()}
    names: dict[str, Any] = {}
    for what, named in special.items():
        spelt = iter(listed(what, loaded.special.get(what)))
        names[what] = [n if n in taken else next(spelt, None) for n in named] + list(spelt)
        names[what] = [name for name in names[what] if name is not None]
    design = {what: names.pop(what) for what in list(names) if what not in ("by", "weights")}
    roles = replace(
        roles,
        by=grouped_by(names["by"]) if "by" in names else None,
        weights=names.get("weights", [None])[0],
        design=design,
    )
    compared = [name for name in loaded.compared if name not in taken]
    return replace(loaded, tables={"": table}, special={}, compared=compared), roles
