"""The next windows of a stream, and the rows that wait for more.

The last window is judged as it stands and stays open, with its rows kept, until a later row or the
caller closes it. So the windows do not depend on how the stream was split into batches.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._dask.counting import SUBSAMPLE_ROWS
from .._input.column import Column
from .._input.table import Table, is_dask_frame
from .._show.timeline import Window
from .._store.records import record
from .._types import Name
from .accounts import Accounts, Receipt, come_again, content_of
from .feeds import Feed, Reader, feed_in_memory, feed_on_dask
from .tables import rows_of, stacked
from .windows import DAY, LONG_GAP, MOST_WINDOWS, NEARBY, TRICKLE, Periods, seconds_of

# An unfinished window's values are stored with the timeline, up to this many.
MOST_PENDING = 2e7
# An export can run a little past the window that it completes. So small a share of its rows waits.
SPILL = 0.1


@record("stream position")
@dataclass(frozen=True)
class Position:
    # The number of the first window that is not closed.
    waiting: int | None = None
    # Its rows so far, and any with a date too far ahead to believe yet.
    pending: dict[Name, Column] | None = None
    # How many of those are too far ahead, and how many of the window's were too many to keep.
    ahead: int = 0
    not_kept: int = 0
    zone: str | None = None
    # Whether the stream has had a time of day. If not, a date stands for the whole of its day.
    timed: bool = False


class Batch(NamedTuple):
    """A window that is yet to be judged."""

    name: Name
    size: int
    # Gives its rows, so that they are not held longer than they are needed.
    rows: Callable[[], Any]
    # In seconds from 1970 by the local clock, or NaN.
    start: float = math.nan
    finished: bool = True
    # An open window is judged again when more rows come, even if it seems finished.
    is_open: bool = False


class Step(NamedTuple):
    batches: list[Batch]
    position: Position
    receipt: Receipt
    left_out: Counter[str]
    # The receipt of the same batch, if it was given before.
    earlier: Receipt | None = None


def _pending_table(position: Position, empty: Table) -> Table:
    if position.pending is None:
        return empty
    return Table(position.pending, len(next(iter(position.pending.values()))), empty.named)


def _kept(table: Table) -> dict[Name, Column] | None:
    return (
        {name: column.compact() for name, column in table.columns.items()} if len(table) else None
    )


def _by_rows(
    table: Table, reader: Reader, every: int, position: Position, done: int, complete: bool
) -> tuple[list[Batch], Position, Counter[str]]:
    """So many rows are `done`, in closed windows."""
    pending, left_out = _pending_table(position, rows_of(table, np.arange(0))), Counter[str]()
    if reader.time is not None and come_again(reader.hashes(pending), reader.hashes(table), False):
        left_out["repeated"] = len(pending)
    else:
        table = stacked([pending, table])
    order = reader.ordered(table)
    left_out["no_time"] = len(table) - len(order)
    if len(order) > MOST_WINDOWS * every:
        raise ValueError(
            f"every={every} makes {len(order) // every:,} windows, and at most {MOST_WINDOWS:,} "
            "can be added. Put more rows in each."
        )
    batches = []
    for start in range(0, len(order), every):
        rows = order[start : start + every]
        finished = len(rows) == every or complete
        name = f"rows {done + start + 1}-{done + start + (len(rows) if finished else every)}"
        get = partial(rows_of, table, rows)
        batches.append(Batch(name, len(rows), get, finished=finished, is_open=not finished))
    waits = batches and batches[-1].is_open
    return (
        batches,
        replace(position, pending=_kept(batches[-1].rows()) if waits else None),
        left_out,
    )


def _held(rows: Any, reader: Reader) -> Table:
    table: Table = reader.read(rows.compute(), [])[0] if is_dask_frame(rows) else rows
    return table


def _window_rows(feeds: list[Feed], reader: Reader, window: int) -> Any:
    """In order of time. Only a large window of a Dask frame stays one."""
    feeds = [feed for feed in feeds if window in feed.span.counts] or feeds[:1]
    parts, count = [feed.rows(window) for feed in feeds], feeds[-1].span.counts.get(window, 0)
    if is_dask_frame(parts[-1]) and count > SUBSAMPLE_ROWS:
        if len(parts) == 1:
            return parts[0]
        if count * len(parts[-1].columns) > 5 * MOST_PENDING:
            raise ValueError(
                "A window was begun in memory, and its other rows are too many to hold. Start a "
                "new timeline, and add whole windows to it."
            )
    table = stacked([_held(part, reader) for part in parts])
    return rows_of(table, reader.ordered(table))


def _without_repeats(
    old: Feed, new: Feed, reader: Reader, closed: list[Window], waiting: int
) -> tuple[Feed, int]:
    """The waiting rows, less those of any window that has been passed again; and how many those
    are."""
    overlaps = bool(closed) and new.span.counts.get(waiting - 1, 0) >= max(closed[-1].rows, 1)
    counts = {
        window: rows
        for window, rows in old.span.counts.items()
        if not rows <= new.span.counts.get(window, 0) <= MOST_PENDING
        or not come_again(
            reader.hashes(old.rows(window)),
            reader.hashes(_held(new.rows(window), reader)),
            overlaps,
        )
    }
    repeated = sum(old.span.counts.values()) - sum(counts.values())
    return old._replace(span=old.span._replace(counts=counts)), repeated


class Sorted(NamedTuple):
    """A stream's rows that are not in a closed window, by the number of each window."""

    counts: Counter[int]
    # Those that are to be judged, and those that lie too far ahead to be believed yet.
    believed: list[int]
    ahead: list[int]


def _sorted(
    counts: Counter[int],
    periods: Periods,
    waiting: int | None,
    closed: list[Window],
    vouched: int | None,
    left_out: Counter[str],
) -> Sorted:
    """The `vouched` window is believed after a short gap, however few its rows, and a few rows
    after it close no window."""
    for window in [window for window in counts if waiting is not None and window < waiting]:
        is_stray = window < (waiting or 0) - len(closed) - LONG_GAP
        left_out["stray" if is_stray else "late"] += counts.pop(window)
    recent = [window.rows for window in closed if window.rows][-NEARBY:]
    believed = periods.believed(counts, waiting, recent)
    following = believed[-1] + 1 if believed else waiting or 0
    if vouched is not None and following <= vouched <= following + NEARBY:
        believed, following = [*believed, vouched], vouched + 1
    if vouched is not None and vouched in believed:
        after = [counts[window] for window in believed if window > vouched]
        if len(after) < TRICKLE and sum(after) <= SPILL * counts[vouched]:
            believed, following = believed[: len(believed) - len(after)], vouched + 1
    ahead = sorted(window for window in counts if window >= following)
    left_out["stray"] += sum(counts[window] for window in counts.keys() - {*believed, *ahead})
    return Sorted(counts, believed, ahead)


def _batches(
    found: Sorted, feeds: list[Feed], reader: Reader, empty: Table, first: int
) -> Iterator[Batch]:
    """From window `first`, with the empty ones."""
    periods, offsets = reader.periods, feeds[1].span.offsets | feeds[0].span.offsets
    assert periods is not None
    periods.check_count(first, found.believed[-1])
    for window in found.believed:
        for number in range(first, window + 1):
            start = float(seconds_of(periods.start(number, offsets[window])))
            batch = Batch(periods.name(number, offsets[window]), 0, lambda: empty, start)
            rows = partial(_window_rows, feeds, reader, number)
            yield (
                batch._replace(size=found.counts[window], rows=rows) if number == window else batch
            )
        first = window + 1


def _left_open(batch: Batch, has_last_day: bool, reader: Reader) -> tuple[Batch, Table | None]:
    """The last window, and its rows, unless they are too many to keep."""
    rows = batch.rows()
    if is_dask_frame(rows) and batch.size * len(rows.columns) > MOST_PENDING:
        return batch._replace(finished=has_last_day, is_open=not has_last_day), None
    return batch._replace(finished=has_last_day, is_open=True), _held(rows, reader)


def _by_periods(
    new: Feed,
    empty: Table,
    reader: Reader,
    position: Position,
    closed: list[Window],
    complete: bool,
) -> tuple[list[Batch], Position, Counter[str]]:
    periods, waiting = reader.periods, position.waiting if closed else None
    assert periods is not None
    old = feed_in_memory(_pending_table(position, empty), reader)
    old, repeated = _without_repeats(old, new, reader, closed, waiting or 0)
    given, feeds = Counter(new.span.counts), [old, new]
    left_out = Counter(repeated=repeated, no_time=new.span.rows - given.total())
    most = (window for window, rows in given.items() if complete and 2 * rows > given.total())
    counts = given + Counter(old.span.counts)
    found = _sorted(counts, periods, waiting, closed, next(most, None), left_out)
    kept = [_held(_window_rows(feeds, reader, window), reader) for window in found.ahead]
    timed = position.timed or new.span.timed or old.span.timed
    position = replace(position, ahead=sum(map(len, kept)), not_kept=0, timed=timed)
    batches: list[Batch] = []
    if found.believed:
        first, last = found.believed[0] if waiting is None else waiting, found.believed[-1]
        batches = list(_batches(found, feeds, reader, empty, first))
        if not complete:
            day = max(feed.span.last_days.get(last, -math.inf) for feed in feeds)
            ends = periods.unit in "DM" and (day + 1) * DAY >= seconds_of(periods.start(last + 1))
            batches[-1], rows = _left_open(batches[-1], bool(ends) and not timed, reader)
            if rows is not None:
                kept.insert(0, rows)
            elif batches[-1].is_open:
                position = replace(position, not_kept=batches[-1].size)
        waiting = last if batches[-1].is_open else last + 1
    pending = _kept(stacked([*kept, empty]))
    return batches, replace(position, waiting=waiting, pending=pending), left_out


def next_step(
    data: Any,
    reader: Reader,
    every: int | str,
    position: Position,
    accounts: Accounts,
    closed: list[Window],
    complete: bool,
    notes: list[str],
) -> Step:
    """The batches start with the window that was open, if there is one."""
    feed, skipped = None, 0
    if not is_dask_frame(data):
        table, zone = reader.read(data, notes)
        hashes = reader.hashes(table)
        receipt = Receipt(None, len(table), content_of(hashes))
    elif reader.periods is None:
        raise TypeError(
            "A Dask frame is cut by periods, not by rows. Give every= a period such as '1d', or "
            "pass a mapping with a frame for each window."
        )
    else:
        feed, table = feed_on_dask(data, reader), reader.read(data._meta, notes)[0]
        receipt, zone = Receipt(None, feed.span.rows, feed.span.content), feed.span.zone
    # A window that was too large to keep is meant to be passed again.
    earlier = None if position.not_kept else accounts.receipt_of(receipt.rows, receipt.content)
    if earlier:
        feed, skipped = None, receipt.rows
    elif feed is None and not position.not_kept:
        skipped = accounts.longest_start(hashes)
    if skipped:
        table = rows_of(table, np.arange(skipped, len(table)))
    lost, position = position.not_kept, replace(position, zone=zone or position.zone)
    if isinstance(every, str):
        empty, feed = rows_of(table, np.arange(0)), feed or feed_in_memory(table, reader)
        batches, position, left_out = _by_periods(feed, empty, reader, position, closed, complete)
    else:
        done = sum(window.rows for window in closed)
        batches, position, left_out = _by_rows(table, reader, every, position, done, complete)
    left_out.update(repeated=skipped, not_kept=lost)
    return Step(batches, position, receipt, left_out, earlier)
