"""One batch of a stream, in memory or on Dask, as its rows in each window."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._checks import optional
from .._input.column import Column
from .._input.table import Table
from .._input.tables import read_table
from .._reference.clock import Times, times_of
from .._reference.reference import Reference, holding
from .._types import Array, Name
from .accounts import content_of, hashes_of
from .tables import rows_of, watched_part
from .windows import Periods, grouped, in_order

# The name under which a stream's table holds the offsets of its clock. No file has such a header.
OFFSETS: Name = ("coopt", "offsets")


@dataclass(frozen=True)
class Reader:
    """How a stream's rows are read."""

    reference: Reference
    time: Name | None
    # None where windows are so many rows.
    periods: Periods | None
    zone: str | None

    def read(self, source: Any, notes: list[str]) -> tuple[Table, str | None]:
        """The watched columns, the time and its offsets; and the zone."""
        whole = read_table(source, "the stream")
        table = watched_part(whole, self.reference, self.time, notes)
        if self.time is None:
            return table, self.zone
        times = times_of(source, whole, self.time, self.periods is not None, self.zone)
        clock = {self.time: times.column, OFFSETS: Column("number", times.offsets)}
        return replace(table, columns={**table.columns, **clock}), times.zone

    def times(self, table: Table) -> Times:
        offsets = table.columns.get(OFFSETS)
        ahead = np.zeros(len(table)) if offsets is None else np.nan_to_num(offsets.values)
        return Times(table.columns[self.time], ahead)

    def ordered(self, table: Table) -> Array:
        """The rows that have a time, earliest first."""
        return np.arange(len(table)) if self.time is None else in_order(self.times(table))

    def by_window(self, table: Table) -> dict[int, Array]:
        assert self.periods is not None
        rows = self.ordered(table)
        return grouped(self.periods.numbers(self.times(table))[rows], rows)

    def hashes(self, table: Table) -> Array:
        return hashes_of(table.without(OFFSETS))


class Span(NamedTuple):
    """What a table holds, without its rows."""

    rows: int
    content: int
    # By window: its rows, and the clock's offset at the first.
    counts: dict[int, int]
    offsets: dict[int, float]
    # By window, the last day that it has, from 1970.
    last_days: dict[int, int]
    # Whether any time is not a plain date.
    timed: bool
    zone: str | None = None


def span_of(table: Table, reader: Reader, windows: dict[int, Array], content: int) -> Span:
    times = reader.times(table)
    local = times.local()
    days = local.astype("M8[D]")
    return Span(
        len(table),
        content,
        {window: len(rows) for window, rows in windows.items()},
        {window: float(times.offsets[rows[0]]) for window, rows in windows.items()},
        {window: int(days[rows[-1]].astype(np.int64)) for window, rows in windows.items()},
        bool((local > days).any()),
    )


class Feed(NamedTuple):
    span: Span
    # Gives a window's rows: a table, or a Dask frame as the caller gave it.
    rows: Callable[[int], Any]


def feed_in_memory(table: Table, reader: Reader, content: int = 0) -> Feed:
    windows = reader.by_window(table)
    span = span_of(table, reader, windows, content)
    return Feed(span, lambda window: rows_of(table, windows.get(window, np.zeros(0, np.intp))))


def _span_of_partition(partition: Any, reader: Reader) -> Span:
    table, zone = reader.read(partition, [])
    span = span_of(table, reader, reader.by_window(table), content_of(reader.hashes(table)))
    return span._replace(zone=zone)


def _inside(partition: Any, time: Name, periods: Periods, zone: str | None, window: int) -> Any:
    times = times_of(partition, read_table(partition, "the stream"), time, True, zone)
    return partition[~times.column.missing() & (periods.numbers(times) == window)]


def _frame_of(frame: Any, spans: list[Span], reader: Reader, window: int) -> Any:
    places = [place for place, span in enumerate(spans) if window in span.counts]
    how = reader.time, reader.periods, reader.zone, window
    return frame.partitions[places or [0]].map_partitions(_inside, *how, meta=frame._meta)


def feed_on_dask(frame: Any, reader: Reader) -> Feed:
    dask = optional("dask", "dask")
    reader.read(frame._meta, [])
    # The workers need only the names of the reference's columns.
    light = replace(reader, reference=holding(reader.reference, np.arange(1)))
    read = dask.delayed(partial(_span_of_partition, reader=light), pure=False)
    spans: list[Span] = list(dask.compute(*map(read, frame.to_delayed())))
    counts: Counter[int] = Counter()
    last_days: dict[int, int] = {}
    for span in spans:
        counts.update(span.counts)
        last_days |= {n: max(day, last_days.get(n, day)) for n, day in span.last_days.items()}
    whole = Span(
        sum(span.rows for span in spans),
        sum(span.content for span in spans) % 2**64,
        dict(counts),
        {window: offset for span in spans[::-1] for window, offset in span.offsets.items()},
        last_days,
        any(span.timed for span in spans),
        next((span.zone for span in spans if span.zone), None),
    )
    return Feed(whole, partial(_frame_of, frame, spans, reader))
