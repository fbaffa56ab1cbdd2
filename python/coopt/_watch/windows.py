"""Cuts a stream into windows, whose edges do not depend on where the stream starts."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._input.column import Column
from .._input.literals import as_spelled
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


def times_of(column: Column, name: Name, dated: bool) -> Column:
    read = as_spelled(column) if column.kind == "category" else column
    found = read.as_time() or (None if dated else read.as_number())
    if found is None or (dated and found.values.dtype.kind != "M"):
        raise TypeError(
            f"time names {column_label(name)}, which holds no dates. Convert it to dates, or give "
            "every= a number of rows."
        )
    return found


def by_rows(order: Array, every: int, first: int) -> Iterator[Cut]:
    for place, start in enumerate(range(0, len(order), every), first):
        rows, name = order[start : start + every], f"rows {place * every + 1}-{(place + 1) * every}"
        yield Cut(place, name, rows, len(rows) == every)


def by_period(times: Array, rows: Array, every: str, first: int | None) -> Iterator[Cut]:
    """`times` are those of the `rows`, in order. Rows before window `first` are in none."""
    count, suffix = re.findall(r"\d+|\D+", every)
    unit, step = PERIODS[suffix][0], PERIODS[suffix][1] * int(count)
    # Weeks start on Monday, and 1970 started on a Thursday.
    origin = -3 * (suffix == "w")
    numbers = (times.astype(f"M8[{unit}]").astype(np.int64) - origin) // step
    first, last = int(numbers[0]) if first is None else first, int(numbers[-1])
    if last - first >= MOST_WINDOWS:
        raise ValueError(
            f"every={every!r} makes {last - first + 1:,} windows up to {number(times[-1])}, and at "
            f"most {MOST_WINDOWS:,} can be added. Use a longer period, or drop stray dates."
        )
    starts = (np.arange(first, last + 2) * step + origin).astype(f"M8[{unit}]")
    edges, days = np.searchsorted(numbers, np.arange(first, last + 2)), times.astype("M8[D]")
    # A date with no time of day stands for the whole of that day.
    ends = len(starts) > 1 and unit in "DM" and (days == times).all() and days[-1] + 1 >= starts[-1]
    for place, start in enumerate(starts[:-1]):
        name = str(start) if unit == "M" else number(start)
        own = rows[edges[place] : edges[place + 1]]
        yield Cut(first + place, name, own, first + place < last or bool(ends))
