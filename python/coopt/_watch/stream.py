"""The next windows of a stream, in memory or on Dask, and the rows that wait for more."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._checks import optional
from .._input.column import Column
from .._input.hashing import row_hashes
from .._input.table import Table, is_dask_frame
from .._input.tables import read_table
from .._reference.digest import joined
from .._show.timeline import Window
from .._text import counted
from .._types import Array, Name
from .windows import Cut, Periods, cuts_of, times_of

# An unfinished window's values are stored with the timeline, up to this many.
MOST_PENDING = 2e7

Pending = dict[Name, Column] | None


class Batch(NamedTuple):
    window: Window
    # Gives its rows, so that they are not held longer than they are needed.
    rows: Callable[[], Any]


class Step(NamedTuple):
    batches: list[Batch]
    # The number of the first window that is not finished, and its rows so far.
    waiting: int | None
    pending: Pending
    notes: list[str]


def _rows_of(table: Table, rows: Array) -> Table:
    return Table({n: own.take(rows) for n, own in table.columns.items()}, len(rows), table.named)


def _after(pending: dict[Name, Column], table: Table, time: Name | None, notes: list[str]) -> Table:
    """A column that only one of the two has is missing in the other."""
    rows = len(next(iter(pending.values())))
    blank = [Column("empty", np.full(count, np.nan)) for count in (rows, len(table))]
    columns = {
        name: joined([pending.get(name, blank[0]), table.columns.get(name, blank[1])], name)
        for name in dict.fromkeys([*table.columns, *pending])
    }
    hashes = row_hashes(columns.values(), rows + len(table))
    if time is not None and np.isin(hashes[:rows], hashes[rows:]).all():
        notes.append("The rows of an unfinished window were passed again, and count once.")
        return table
    return Table(columns, rows + len(table), table.named)


def _window(cut: Cut, rows: int) -> Window:
    return Window(cut.name, rows, "complete" if cut.finished else "unfinished")


def _left_out(rows: int) -> list[str]:
    why = "with no time, or too late for a finished window"
    return [f"Left out {counted(rows, 'row')} {why}."] * (rows > 0)


def _in_memory(table: Table, time: Name | None, every: int | str, last: Step) -> Step:
    notes: list[str] = []
    table = table if last.pending is None else _after(last.pending, table, time, notes)
    cuts = cuts_of(table, time, every, last.waiting)
    notes += _left_out(len(table) - sum(len(own.rows) for own in cuts))
    if not cuts:
        return last._replace(notes=notes)
    batches = [Batch(_window(c, len(c.rows)), partial(_rows_of, table, c.rows)) for c in cuts]
    pending = None if cuts[-1].finished else dict(batches[-1].rows().columns)
    return Step(batches, cuts[-1].number + cuts[-1].finished, pending, notes)


class _Span(NamedTuple):
    """What a partition holds: its rows in each window, and times that stand for all of its own."""

    rows: int
    counts: dict[int, int]
    times: Array


def _span(partition: Any, time: Name, periods: Periods) -> _Span:
    column = times_of(read_table(partition, "the stream"), time, True)
    times = column.values[~column.missing()].astype("M8[us]")
    numbers, counts = np.unique(periods.numbers(times), return_counts=True)
    timed = times[times != times.astype("M8[D]")][:1]
    ends = np.concatenate([[times.min(), times.max()], timed]) if len(times) else times
    return _Span(len(partition), dict(zip(numbers.tolist(), counts.tolist(), strict=True)), ends)


def _inside(partition: Any, time: Name, periods: Periods, number: int) -> Any:
    column = times_of(read_table(partition, "the stream"), time, True)
    return partition[~column.missing() & (periods.numbers(column.values) == number)]


def _frame_of(frame: Any, places: list[int], *how: Any) -> Any:
    return frame.partitions[places or [0]].map_partitions(_inside, *how, meta=frame._meta)


def _on_dask(frame: Any, time: Name, periods: Periods, last: Step) -> Step:
    dask, width = optional("dask", "dask"), len(frame.columns)
    times_of(read_table(frame._meta, "the stream"), time, True)
    spans = dask.compute(
        *(dask.delayed(_span)(p, time, periods) for p in frame[[time]].to_delayed())
    )
    times = np.sort(np.concatenate([own.times for own in spans]))
    cuts = list(periods.cuts(times, np.arange(len(times)), last.waiting)) if len(times) else []
    batches = []
    for cut in cuts:
        places = [place for place, own in enumerate(spans) if cut.number in own.counts]
        window = _window(cut, sum(spans[place].counts[cut.number] for place in places))
        batches.append(Batch(window, partial(_frame_of, frame, places, time, periods, cut.number)))
    notes = _left_out(sum(own.rows for own in spans) - sum(own.window.rows for own in batches))
    if not cuts:
        return last._replace(notes=notes)

    def held(batch: Batch) -> Table:
        rows = batch.rows()
        table = read_table(rows.compute() if is_dask_frame(rows) else rows, "the stream")
        return _rows_of(table, np.arange(len(table)))

    if last.pending is not None:
        if batches[0].window.rows * width > 5 * MOST_PENDING:
            raise ValueError(
                f"Window {cuts[0].name} was begun in memory, and its other rows are too many to "
                "hold. Start a new timeline, and add whole windows to it."
            )
        table = _after(last.pending, held(batches[0]), time, notes)
        batches[0] = Batch(
            _window(cuts[0], len(table)), partial(_rows_of, table, np.arange(len(table)))
        )
    pending = None
    if not cuts[-1].finished and batches[-1].window.rows * width <= MOST_PENDING:
        pending = dict(held(batches[-1]).columns)
    elif not cuts[-1].finished:
        notes.append(f"Window {cuts[-1].name} is too large to keep. Pass all of it next time.")
    return Step(batches, cuts[-1].number + cuts[-1].finished, pending, notes)


def next_step(data: Any, time: Name | None, every: int | str, last: Step) -> Step:
    if not is_dask_frame(data):
        return _in_memory(read_table(data, "the stream"), time, every, last)
    if time is None or not isinstance(every, str):
        raise TypeError(
            "A Dask frame is cut by periods, not by rows. Give every= a period such as '1d', or "
            "pass a mapping with a frame for each window."
        )
    return _on_dask(data, time, Periods(every), last)
