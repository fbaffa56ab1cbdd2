"""Cuts a stream into windows, whose edges do not depend on where the stream starts."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._input.column import Column
from .._input.literals import as_spelled
from .._input.roles import no_such_column
from .._input.table import Table
from .._text import column_label, number
from .._types import Array, Name

# By suffix: NumPy's unit, and how many of it.
PERIODS = {"s": ("s", 1), "m": ("m", 1), "h": ("h", 1), "d": ("D", 1), "w": ("D", 7)}
PERIODS |= {"mo": ("M", 1), "q": ("M", 3), "y": ("M", 12)}
MOST_WINDOWS = 20_000


class Cut(NamedTuple):
    # Windows are numbered in order, with no gaps.
    number: int
    name: str
    rows: Array
    finished: bool


def checked_every(every: Any, time: Any) -> None:
    if isinstance(every, int | np.integer) and not isinstance(every, bool) and every > 0:
        return
    if not isinstance(every, str) or not re.fullmatch(
        rf"[1-9]\d{{0,5}}({'|'.join(PERIODS)})", every
    ):
        raise ValueError(
            "every must be a number of rows, or a period such as '30m', '6h', '1d', '1w', '1mo', "
            f"'1q' or '1y', not {every!r}."
        )
    if time is None:
        raise ValueError(f"every={every!r} is a period, so name the column of dates with time=.")


def times_of(table: Table, name: Name, dated: bool) -> Column:
    if name not in table.known:
        raise ValueError(no_such_column("time", name, list(table.known)))
    if (column := table.known[name]).missing().all():
        return Column("time", np.full(len(column), np.datetime64("NaT", "s")))
    read = as_spelled(column) if column.kind == "category" else column
    found = read.as_time() or (None if dated else read.as_number())
    if found is None or (dated and found.values.dtype.kind != "M"):
        raise TypeError(
            f"time names {column_label(name)}, which holds no dates. Convert it to dates, or give "
            "every= a number of rows."
        )
    return found


def by_rows(order: Array, every: int, first: int) -> Iterator[Cut]:
    if len(order) > MOST_WINDOWS * every:
        raise ValueError(
            f"every={every} makes {len(order) // every:,} windows, and at most {MOST_WINDOWS:,} "
            "can be added. Put more rows in each."
        )
    for place, start in enumerate(range(0, len(order), every), first):
        rows, name = order[start : start + every], f"rows {place * every + 1}-{(place + 1) * every}"
        yield Cut(place, name, rows, len(rows) == every)


class Periods:
    """Periods of one length, numbered from 1970."""

    def __init__(self, every: str) -> None:
        count, suffix = re.findall(r"\d+|\D+", every)
        self.every, self.unit, self.step = (
            every,
            PERIODS[suffix][0],
            PERIODS[suffix][1] * int(count),
        )
        # Weeks start on Monday, and 1970 started on a Thursday.
        self.origin = -3 * (suffix == "w")

    def numbers(self, times: Array) -> Array:
        counts = times.astype(f"M8[{self.unit}]").astype(np.int64)
        numbers: Array = (counts - self.origin) // self.step
        return numbers

    def cuts(self, times: Array, rows: Array, first: int | None) -> Iterator[Cut]:
        """`times` are those of the `rows`, in order. Rows before window `first` are in none."""
        numbers = self.numbers(times)
        first, last = int(numbers[0]) if first is None else first, int(numbers[-1])
        if last - first >= MOST_WINDOWS:
            raise ValueError(
                f"every={self.every!r} makes {last - first + 1:,} windows up to "
                f"{number(times[-1])}, and at most {MOST_WINDOWS:,} can be added. Use a longer "
                "period, or drop stray dates."
            )
        wanted = np.arange(first, last + 2)
        starts = (wanted * self.step + self.origin).astype(f"M8[{self.unit}]")
        edges, days = np.searchsorted(numbers, wanted), times.astype("M8[D]")
        # A date with no time of day stands for the whole of that day.
        whole_days = len(starts) > 1 and self.unit in "DM" and (days == times).all()
        ends = bool(whole_days and days[-1] + 1 >= starts[-1])
        for place, start in enumerate(starts[:-1]):
            name = str(start) if self.unit == "M" else number(start)
            own = rows[edges[place] : edges[place + 1]]
            yield Cut(first + place, name, own, first + place < last or ends)


def cuts_of(table: Table, time: Name | None, every: int | str, first: int | None) -> list[Cut]:
    rows = np.arange(len(table))
    if time is not None:
        column = times_of(table, time, isinstance(every, str))
        rows = rows[~column.missing()]
        rows = rows[np.argsort(column.values[rows], kind="stable")]
    if not isinstance(every, str):
        return list(by_rows(rows, every, first or 0))
    return list(Periods(every).cuts(column.values[rows], rows, first)) if len(rows) else []
