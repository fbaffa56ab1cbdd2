"""The result of `monitor`."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._answers.comparison import Comparison
from .._design.digest import joined
from .._design.reference import Reference
from .._files.options import is_path
from .._input.column import Column
from .._input.roles import no_such_column
from .._input.table import Table
from .._input.tables import read_table
from .._report.timeline import timeline_report
from .._run import Runner
from .._show.frames import data_frame
from .._show.timeline import Watch, Window, timeline_columns, timeline_data, timeline_text
from .._sources import table_of
from .._store.records import record, save
from .._store.writing import write_whole
from .._text import counted, listing
from .._trees.partitions import is_dask_frame
from .._types import Array, Name
from .judging import Settings, compared, judged, rows_of
from .windows import Cut, by_period, by_rows, times_of

# Batches are read and sent to workers this many at a time.
AT_ONCE = 8


@record("progress")
@dataclass(frozen=True)
class Progress:
    windows: tuple[Window, ...] = ()
    # Of a stream: the number of the first window that is not finished, and its rows so far.
    waiting: int | None = None
    pending: dict[Name, Column] | None = None
    notes: tuple[str, ...] = ()


def cuts_of(table: Table, settings: Settings, first: int | None) -> list[Cut]:
    every, rows = settings.every, np.arange(len(table))
    if settings.time is not None:
        if settings.time not in table.known:
            raise ValueError(no_such_column("time", settings.time, list(table.known)))
        column = times_of(table.known[settings.time], settings.time, isinstance(every, str))
        rows = rows[~column.missing()]
        rows = rows[np.argsort(column.values[rows], kind="stable")]
        if isinstance(every, str):
            return list(by_period(column.values[rows], rows, every, first)) if len(rows) else []
    assert isinstance(every, int)
    return list(by_rows(rows, every, first or 0))


def _after(pending: dict[Name, Column], table: Table) -> Table:
    """A column that only one of the two has is missing in the other."""
    rows = len(next(iter(pending.values())))
    blank = [Column("empty", np.full(count, np.nan)) for count in (rows, len(table))]
    columns = {
        name: joined([pending.get(name, blank[0]), table.columns.get(name, blank[1])], name)
        for name in dict.fromkeys([*table.columns, *pending])
    }
    return Table(columns, rows + len(table), table.named)


def _named(batches: Any, start: int) -> dict[Name, Any]:
    if isinstance(batches, Mapping):
        return dict(batches)
    if not isinstance(batches, list | tuple) and not is_path(batches):
        raise TypeError(
            "To cut one table into windows, pass every=. Else pass a mapping from names to "
            "batches, or a list of batches or files."
        )
    listed = [batches] if is_path(batches) else batches
    names: list[Name] = [
        Path(own).stem if is_path(own) else n for n, own in enumerate(listed, start)
    ]
    names = names if len(set(names)) == len(names) else list(map(os.fsdecode, listed))
    return dict(zip(names, listed, strict=True))


@record("timeline", "_reference", "_settings", "_progress", pickled="alone")
class Timeline:
    """Windows of data against one reference, from `monitor`; see docs/drift.md.

    Iterating gives the windows' names, and ``timeline[name]`` that window's `Comparison`. It is
    computed again from the batch, so only for those that were added since the timeline was loaded.
    """

    def __init__(self, reference: Reference, settings: Settings, progress: Progress) -> None:
        self._reference, self._settings, self._progress = reference, settings, progress
        # By name: the caller's own batch or stream, and which rows of it.
        self._sources: dict[Name, tuple[Any, Array | None]] = {}

    @property
    def alarms(self) -> tuple[Name, ...]:
        """The names of the windows with an alarm."""
        return tuple(own.name for own in self._progress.windows if own.alarm)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was learnt from the reference, and any rows that were left out."""
        return self._progress.notes

    def add(self, data: Any, *, threads: int | None = None, executor: Any = None) -> "Timeline":
        """A new timeline with more batches, or more rows of its stream. Alarms so far stay."""
        runner, progress = Runner(threads, None, executor), self._progress
        windows = [own for own in progress.windows if own.status != "unfinished"]
        if self._settings.every is None:
            batches = _named(data, len(windows))
            if again := [repr(own.name) for own in windows if own.name in batches]:
                raise ValueError(
                    f"The timeline has {listing(again)} already. Give each its own name."
                )
            new = [(Window(name, 0, "complete"), own, None) for name, own in batches.items()]
        else:
            progress, new = self._cut(data)
        notes = list(progress.notes)
        with runner.bar("Monitoring") as report:
            for start in range(0, len(new), AT_ONCE):
                tasks = []
                for turn, (window, source, rows) in enumerate(
                    new[start : start + AT_ONCE], len(windows)
                ):
                    batch = self._batch(source, rows, notes)
                    window = replace(window, rows=len(batch))
                    tasks.append((self._reference, window, batch, self._settings, turn, threads))
                windows += runner.map(judged, tasks)
                report(start / len(new))
        if not windows:
            raise ValueError("There is nothing to monitor. Pass a batch, or rows that have a time.")
        progress = replace(progress, windows=tuple(windows), notes=tuple(dict.fromkeys(notes)))
        timeline = Timeline(self._reference, self._settings, progress)
        timeline._sources = self._sources | {own.name: (source, rows) for own, source, rows in new}
        return timeline

    def _cut(self, data: Any) -> tuple[Progress, list[tuple[Window, Any, Any]]]:
        progress, notes = self._progress, list(self._progress.notes)
        if is_dask_frame(data):
            raise TypeError(
                "A stream must be in memory. Pass a mapping of Dask frames, one a window."
            )
        table = read_table(table_of(data, notes), "the stream")
        table = table if progress.pending is None else _after(progress.pending, table)
        cuts = cuts_of(table, self._settings, progress.waiting)
        if lost := len(table) - sum(len(own.rows) for own in cuts):
            notes.append(
                f"Left out {counted(lost, 'row')} with no time, or too late for a finished window."
            )
        progress = replace(progress, notes=tuple(notes))
        if cuts:
            last = cuts[-1]
            pending = None if last.finished else dict(rows_of(table, last.rows).columns)
            progress = replace(progress, waiting=last.number + last.finished, pending=pending)
        states = {True: "complete", False: "unfinished"}
        return progress, [
            (Window(own.name, 0, states[own.finished]), table, own.rows) for own in cuts
        ]

    def _batch(self, source: Any, rows: Array | None, notes: list[str]) -> Any:
        if is_dask_frame(source):
            return source
        table = read_table(table_of(source, notes), "a batch")
        table = table if rows is None else rows_of(table, rows)
        # A plain mapping, since it may be sent to a worker.
        columns = {
            name: table.columns[name] for name in table.columns if name != self._settings.time
        }
        return Table(columns, len(table), table.named)

    def __len__(self) -> int:
        return len(self._progress.windows)

    def __iter__(self) -> Iterator[Name]:
        return (own.name for own in self._progress.windows)

    def __getitem__(self, name: Name) -> Comparison:
        if name not in (names := list(self)):
            raise KeyError(f"There is no window {name!r}. They are {listing(map(repr, names))}.")
        window = self._progress.windows[turn := names.index(name)]
        if name not in self._sources:
            raise ValueError(
                f"A stored timeline holds no rows of window {name!r}, only its summary. Pass those "
                "rows and the reference to coopt.compare."
            )
        batch = self._batch(*self._sources[name], [])
        result = compared(self._reference, batch, self._settings, turn, None)
        if (result.pvalue, len(batch)) != (window.pvalue, window.rows):
            raise ValueError(f"The rows of window {name!r} have changed since it was added.")
        return result

    def to_frame(self, backend: str = "pandas") -> Any:
        """One row for each window, as a table of ``"pandas"``, ``"polars"`` or ``"pyarrow"``."""
        return data_frame(timeline_columns(self._progress.windows), backend)

    def to_dict(self) -> dict[str, Any]:
        """As plain data that strict JSON can hold; see docs/drift.md."""
        return timeline_data(watch_of(self))

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """One self-contained page, which with `path` is also written there. Needs matplotlib."""
        page = timeline_report(watch_of(self))
        if path is not None:
            write_whole(path, page)
        return page

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it, with its reference, to a file that `load` opens, whole or not at all."""
        save(self, path)

    def __repr__(self) -> str:
        return timeline_text(watch_of(self))


def watch_of(timeline: Timeline) -> Watch:
    settings, progress = timeline._settings, timeline._progress
    return Watch(progress.windows, settings.level, settings.tolerance, progress.notes)
