"""The samples as they were passed, with any files among them read."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

from ._checks import optional
from ._files.cytometry.panels import Panel, detectors_of, match_panels, shared_markers
from ._files.cytometry.settings import voltage_notes
from ._files.datasets import is_dataset, open_dataset
from ._files.errors import FileError
from ._files.options import Files, Reading, Sheet, is_path, sample_names
from ._files.values.spelling import Names
from ._input.grouping import check_one_table, one_table, with_grouping
from ._input.roles import Roles, column_names, listed, weights_by_sample, wildcards
from ._input.samples import split_names
from ._input.table import MARKERS
from ._reference.reference import Reference
from ._store.archive import is_archive
from ._store.records import load as load_stored
from ._text import listing
from ._types import Name

# The attributes of a frame from `read`: its notes, any spillover matrix that was not applied, and
# its detectors' settings.
NOTES, SPILLOVER, SETTINGS = "coopt_notes", "_coopt_spillover", "_coopt_settings"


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


def _from_files(source: Files | Sheet, roles: Roles, weights: list[Any] | None = None) -> Sources:
    """`weights` has the sampling weights of each file, if they are given apart."""
    optional("polars", "cli")
    from ._files.load import load
    from ._files.study_sheet import load_study

    if isinstance(source, Sheet):
        files = source.files.compensated(roles.compensate)
        loaded, roles = load_study(replace(source, files=files), roles)
    else:
        check_one_table(len(source.paths), roles)
        files = source.compensated(roles.compensate)
        loaded = load(files, roles, weights)
    tables = tuple(loaded.tables.values()) if roles.by is not None else (loaded.tables,)
    # Only a gate brings columns in that are neither compared nor special.
    columns = loaded.compared if roles.where else None
    markers: dict[Name, str] = dict(loaded.markers.items())
    roles = replace(roles, columns=columns, exclude=None, markers=markers, compensate=None)
    return Sources(tables, roles.with_names(loaded.special), list(dict.fromkeys(files.notes)))


def read_frame(files: Files, roles: Roles) -> Any:
    optional("polars", "cli")
    from ._files.load import load, to_frame

    with _in_python():
        loaded = load(files, roles)
    frame = to_frame(*loaded.tables.values())
    setattr(frame, NOTES, tuple(dict.fromkeys(files.notes)))
    setattr(frame, MARKERS, loaded.markers)
    setattr(frame, SPILLOVER, loaded.unapplied[0])
    setattr(frame, SETTINGS, loaded.settings[0])
    return frame


def table_of(source: Any, notes: list[str], clock: Name | None = None) -> Any:
    """A table as it is, or what is at a path, or in one file with its reading options. A file's
    column `clock` keeps the offsets of its times."""
    if is_path(source):
        with _in_python():
            return table_of(Files([os.fsdecode(source)]), notes, clock)
    if not isinstance(source, Files):
        return source
    if is_archive(source.paths[0]):
        return load_stored(source.paths[0], (Reference,), "reference")
    if is_dataset(source.paths[0]):
        if source.reading != Reading():
            notes.append("Options for reading do not apply to a folder or pattern of files.")
        return open_dataset(source.paths[0], notes)
    if isinstance(clock, str):
        source = replace(source, reading=replace(source.reading, clock=clock))
    read = _from_files(source, Roles())
    notes += read.notes
    return next(iter(read.data[0].values()))


def _stands_in(path: Any) -> bool:
    return is_path(path) and (is_archive(text := os.fsdecode(path)) or is_dataset(text))


def _check_nothing_to_compensate(roles: Roles) -> None:
    if roles.compensate is not None:
        raise ValueError(
            "compensate= applies to FCS files, and no sample is the path of a file. Pass the "
            "paths, or give the option to coopt.read."
        )


def _opened(sources: Sequence[Any], roles: Roles, notes: list[str]) -> tuple[list[Any], Roles]:
    """Each by itself. Arguments take its spelling of columns, as when files are read together."""
    tables, plain_files = [], 0
    for source in sources:
        files = Files([os.fsdecode(source)]) if is_path(source) else source
        if not isinstance(files, Files):
            tables.append(source)
            continue
        if not _stands_in(files.paths[0]):
            files, plain_files = files.compensated(roles.compensate), plain_files + 1
        with _in_python() if is_path(source) else nullcontext():
            tables.append(table := table_of(files, notes))
        if not isinstance(table, Reference):
            roles = _respelt(roles, Names(getattr(table, "columns", table), files.paths[0]))
    if not plain_files:
        _check_nothing_to_compensate(roles)
    return tables, replace(roles, compensate=None)


def _respelt(roles: Roles, names: Names) -> Roles:
    def spelt(argument: Any) -> Any:
        if isinstance(argument, list) and len(argument) <= len(names.names):
            return list(map(spelt, argument))
        place = names.find(argument) if isinstance(argument, str) else None
        return argument if place is None else names.names[place]

    design = {what: spelt(argument) for what, argument in roles.design.items()}
    return replace(roles, by=spelt(roles.by), weights=spelt(roles.weights), design=design)


def with_stand_ins(data: tuple[Any, ...], roles: Roles) -> Sources:
    """Opens stored references and folders, which the file reader cannot take with other files."""
    notes: list[str] = []
    data = one_table(data, roles)
    if len(data) == 1 and isinstance(data[0], Files | Sheet):
        if isinstance(data[0], Sheet) or not any(map(_stands_in, data[0].paths)):
            return Sources(data, roles, notes)
        check_one_table(len(data[0].paths), roles)
        names: Sequence[Name] = sample_names(data[0].paths)
        design = {what: _split(argument) for what, argument in roles.design.items()}
        roles = replace(roles, columns=roles.columns or None, design=design)
        tables, roles = _opened(data[0].apart(), roles, notes)
    else:
        names, given = split_names(data, roles.by)
        if not any(map(_stands_in, given)):
            return Sources(data, roles, notes)
        if all(map(is_path, data)):
            names = sample_names(list(map(os.fsdecode, data)))
        tables, roles = _opened(given, roles, notes)
    named = dict(zip(names, tables, strict=True))
    return Sources((named,) if roles.by is None else tuple(tables), roles, notes)


def _split(names: str | list[str]) -> str | list[str]:
    """The command's lists of columns."""
    return names if isinstance(names, str) else [n.strip() for o in names for n in o.split(",")]


def _carried(table: Any, attribute: str) -> Any:
    return getattr(table, "__dict__", {}).get(attribute, ())


def _by_detector(what: str, argument: Any, panels: list[Panel]) -> list[Any] | None:
    """With detectors in the place of their markers. A real name goes before a marker."""
    names = {name for panel in panels for name in panel.names}
    markers = [pair for panel in panels for pair in panel.markers.items()]

    def resolved(item: Any) -> list[Any]:
        if not isinstance(item, str) or item in names:
            return [item]
        if detectors := detectors_of(item, markers):
            return detectors
        if "," in item:
            return [name for part in item.split(",") for name in resolved(part.strip())]
        pattern = wildcards(item)
        marked = [name for name, marker in markers if pattern.fullmatch(marker)]
        return marked if marked and not any(map(pattern.fullmatch, names)) else [item, *marked]

    return None if argument is None else [n for i in listed(what, argument) for n in resolved(i)]


def _with_markers(
    tables: dict[Name, Any], files: Panel | None, roles: Roles, notes: list[str]
) -> tuple[dict[Name, Any], Roles]:
    """Matches frames from `read` by their markers, with each other and with any files."""
    frames = {name: table for name, table in tables.items() if _carried(table, MARKERS)}
    panels = [] if files is None else [files]
    for name, frame in frames.items():
        markers = {
            n: marker for n, marker in _carried(frame, MARKERS).items() if n in frame.columns
        }
        panels.append(Panel(f"sample {name!r}", frame.columns, markers))
    panels, tables = match_panels(panels, notes), dict(tables)
    of_frames = panels if files is None else panels[1:]
    for (name, frame), panel in zip(frames.items(), of_frames, strict=True):
        if list(panel.names) != frame.columns:
            tables[name] = dict(zip(panel.names, frame.get_columns(), strict=True))
    names = list(dict.fromkeys(name for panel in panels for name in panel.names))
    return tables, replace(
        roles,
        columns=_by_detector("columns", roles.columns, panels),
        exclude=_by_detector("exclude", roles.exclude, panels),
        markers=dict(shared_markers(names, panels, notes).items()),
    )


def _some_files(files: Files, places: list[int], samples: int, roles: Roles) -> Sources:
    """Reads the samples that are paths, which have these places among all."""
    each = weights_by_sample(roles, samples)
    with _in_python():
        read = _from_files(files, roles, each and [each[place] for place in places])
    if each is None:
        return read
    taken = dict(zip(places, read.roles.design["sampling_weights"], strict=True))
    weights = [taken.get(place, given) for place, given in enumerate(each)]
    return read._replace(roles=read.roles.with_names({"sampling_weights": weights}))


def open_sources(data: tuple[Any, ...], roles: Roles) -> Sources:
    data, roles, notes = _with_files_read(one_table(data, roles), roles)
    return Sources(*with_grouping(data, roles), notes)


def _with_files_read(data: tuple[Any, ...], roles: Roles) -> Sources:
    if len(data) == 1 and isinstance(data[0], Files | Sheet):
        return _from_files(data[0], roles)
    names, tables = split_names(data, roles.by)
    paths = {place: os.fsdecode(table) for place, table in enumerate(tables) if is_path(table)}
    notes = list(dict.fromkeys(note for table in tables for note in _carried(table, NOTES)))
    matrices = [matrix for table in tables if (matrix := _carried(table, SPILLOVER))]
    if not all(matrix.matches(matrices[0]) for matrix in matrices[1:]):
        notes.append(
            "The samples' spillover matrices differ, and that alone can make the samples differ. "
            "Read each with compensate=True, or pass their paths."
        )
    tubes = [
        (f"sample {name!r}", settings)
        for name, table in zip(names, tables, strict=True)
        if (settings := _carried(table, SETTINGS))
    ]
    marked = any(_carried(table, MARKERS) for table in tables)
    named, files = dict(zip(names, tables, strict=True)), None
    if paths:
        listed_files = Files(list(paths.values()), notes=notes, read_before=tubes)
        read = _some_files(listed_files, list(paths), len(tables), roles)
        if len(paths) == len(tables) and not isinstance(data[0], Mapping):
            return read
        loaded = list(read.data[0].values())
        named |= {names[place]: table for place, table in zip(paths, loaded, strict=True)}
        narrowed = roles.columns is not None or roles.exclude is not None
        roles, notes = read.roles, read.notes
        if len(paths) < len(tables) and narrowed and roles.columns is None:
            # The tables in memory take the columns that were chosen from the files.
            special = {n for a in roles.special.values() for n in column_names(a, loaded[0]) or ()}
            roles = replace(roles, columns=[name for name in loaded[0] if name not in special])
        markers = {str(name): marker for name, marker in roles.markers.items()}
        files = Panel(listing(paths.values()), list(loaded[0]), markers)
    else:
        _check_nothing_to_compensate(roles)
        held = (name for table in tables if _carried(table, SETTINGS) for name in table.columns)
        notes += voltage_notes(tubes, dict.fromkeys(held))
        if not marked:
            return Sources(data, roles, notes)
    if marked:
        named, roles = _with_markers(named, files, roles, notes)
    return Sources((named,) if roles.by is None else tuple(named.values()), roles, notes)
