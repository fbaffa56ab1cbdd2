"""The samples as they were passed, with any files among them read."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from ._checks import optional
from ._files.errors import FileError
from ._files.options import Files, is_path
from ._input.roles import Roles
from ._input.samples import split_names

# The attribute in which a frame from `read` keeps its notes.
NOTES = "coopt_notes"


class Sources(NamedTuple):
    data: tuple[Any, ...]
    roles: Roles
    notes: list[str]


@contextmanager
def _in_python() -> Iterator[None]:
    try:
        yield
    except FileError as error:
        hint = " In Python, a flag such as --header-row is an option of coopt.read: header_row=."
        raise ValueError(f"{error}{hint if ' --' in str(error) else ''}") from None


def _from_files(files: Files, roles: Roles) -> Sources:
    optional("polars", "cli")
    from ._files.load import load

    loaded = load(files, roles)
    tables = tuple(loaded.tables.values()) if roles.by is not None else (loaded.tables,)
    roles = replace(roles, columns=None, exclude=None).with_names(loaded.special)
    return Sources(tables, roles, list(dict.fromkeys(files.notes)))


def read_frame(files: Files, roles: Roles) -> Any:
    with _in_python():
        (tables,), _, notes = _from_files(files, roles)
    from ._files.load import to_frame

    frame = to_frame(*tables.values())
    setattr(frame, NOTES, tuple(notes))
    return frame


def open_sources(data: tuple[Any, ...], roles: Roles) -> Sources:
    if len(data) == 1 and isinstance(data[0], Files):
        return _from_files(data[0], roles)
    names, tables = split_names(data, roles.by)
    paths = {place: os.fsdecode(table) for place, table in enumerate(tables) if is_path(table)}
    notes = [note for table in tables for note in getattr(table, "__dict__", {}).get(NOTES, ())]
    if not paths:
        return Sources(data, roles, list(dict.fromkeys(notes)))
    with _in_python():
        read = _from_files(Files(list(paths.values()), notes=notes), roles)
    if len(paths) == len(tables) and not isinstance(data[0], Mapping):
        return read
    loaded = dict(zip(paths, read.data[0].values(), strict=True))
    named = {name: loaded.get(place, tables[place]) for place, name in enumerate(names)}
    if len(paths) < len(tables) and (roles.columns is not None or roles.exclude is not None):
        # The tables in memory take the columns that were chosen from the files.
        read = read._replace(roles=replace(read.roles, columns=list(loaded[min(loaded)])))
    return read._replace(data=(named,))
