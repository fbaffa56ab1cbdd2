"""The result of `monitor`."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from .._answers.comparison import Comparison
from .._checks import optional
from .._dask.counting import SUBSAMPLE_ROWS
from .._files.options import is_path
from .._input.column import Column
from .._input.table import Table, is_dask_frame
from .._input.tables import read_table
from .._reference.reference import Reference
from .._report.timeline import timeline_report
from .._run import Runner
from .._show.frames import data_frame
from .._show.timeline import Watch, Window, timeline_columns, timeline_data, timeline_text
from .._sources import table_of
from .._store.records import record, save
from .._store.writing import write_whole
from .._text import listing
from .._types import Name
from .judging import Settings, compared, judged
from .stream import Batch, Step, next_step

# Batches are read and sent to workers this many at a time.
AT_ONCE = 16


@record("progress")
@dataclass(frozen=True)
class Progress:
    windows: tuple[Window, ...] = ()
    # Of a stream: the number of the first window that is not finished, and its rows so far.
    waiting: int | None = None
    pending: dict[Name, Column] | None = None
    notes: tuple[str, ...] = ()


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
        # By name: what gives a window's rows again, from the caller's own batch or stream.
        self._sources: dict[Name, Callable[[], Any]] = {}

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
        runner, progress, settings = Runner(threads, None, executor), self._progress, self._settings
        notes = list(progress.notes)
        windows = [own for own in progress.windows if own.status != "unfinished"]
        if settings.every is None:
            named = _named(data, len(windows))
            if again := [repr(own.name) for own in windows if own.name in named]:
                raise ValueError(
                    f"The timeline has {listing(again)} already. Give each its own name."
                )
            new = [
                Batch(Window(name, 0, "complete"), partial(table_of, own, notes))
                for name, own in named.items()
            ]
        else:
            last = Step([], progress.waiting, progress.pending, [])
            step = next_step(table_of(data, notes), settings.time, settings.every, last)
            progress = replace(progress, waiting=step.waiting, pending=step.pending)
            new, notes = step.batches, notes + step.notes
            windows = windows if new else list(progress.windows)
        with runner.bar("Monitoring") as report:
            for start in range(0, len(new), AT_ONCE):
                windows += self._judged(new[start : start + AT_ONCE], len(windows), runner)
                report(start / len(new))
        if not windows:
            raise ValueError("There is nothing to monitor. Pass a batch, or rows that have a time.")
        progress = replace(progress, windows=tuple(windows), notes=tuple(dict.fromkeys(notes)))
        timeline = Timeline(self._reference, settings, progress)
        timeline._sources = self._sources | {own.window.name: own.rows for own in new}
        return timeline

    def _judged(self, batches: list[Batch], first: int, runner: Runner) -> list[Window]:
        """A small window of a Dask frame is one task of its scheduler, and a large one is many."""
        found: dict[int, Any] = {}
        sent = {}
        for turn, batch in enumerate(batches, first):
            rows = self._without_time(batch.rows())
            count = len(rows) if self._settings.every is None else batch.window.rows
            window = replace(batch.window, rows=count)
            task = self._reference, window, rows, self._settings, turn, runner.threads
            if is_dask_frame(rows) and 0 < count <= SUBSAMPLE_ROWS:
                delayed = optional("dask", "dask").delayed
                judge = partial(judged, *task[:2], settings=self._settings, turn=turn)
                found[turn] = delayed(judge, pure=False)(rows, threads=runner.threads)
            elif is_dask_frame(rows) or runner.executor is None:
                found[turn] = judged(*task)
            else:
                sent[turn] = task
        if waiting := {turn: own for turn, own in found.items() if not isinstance(own, Window)}:
            found |= optional("dask", "dask").compute(waiting)[0]
        found |= zip(sent, runner.map(judged, list(sent.values())), strict=True)
        return [found[turn] for turn in sorted(found)]

    def _without_time(self, rows: Any) -> Any:
        time = self._settings.time
        if isinstance(rows, Reference):
            raise TypeError("A batch must be a table, and one is a reference. Pass that first.")
        if is_dask_frame(rows):
            return rows if time is None else rows.drop(columns=[time])
        table = read_table(rows, "a batch")
        # A plain mapping, since it may be sent to a worker.
        columns = {name: own for name, own in table.columns.items() if name != time}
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
        if not window.rows:
            raise ValueError(f"Window {name!r} has no rows, so there is nothing to compare.")
        batch = self._without_time(self._sources[name]())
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
    return Watch(progress.windows, settings.level, settings.allowed, progress.notes)
