"""Cuts time into windows, whose edges do not depend on where a stream starts."""

import itertools
import re
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._reference.clock import Times
from .._text import number
from .._types import Array

# By suffix: NumPy's unit, and how many of it.
PERIODS = {"s": ("s", 1), "m": ("m", 1), "h": ("h", 1), "d": ("D", 1), "w": ("D", 7)}
PERIODS |= {"mo": ("M", 1), "q": ("M", 3), "y": ("M", 12)}
HOUR, DAY, YEAR = 3600, 86400, 31556952
SECONDS = {"s": 1, "m": 60, "h": HOUR, "D": DAY, "M": YEAR // 12}
MOST_WINDOWS = 20_000

# Rows after a gap are weighed against so many windows before it, and with so many after them.
NEARBY = 8
# For each empty window before them, rows must make this share of a usual window, up to a half.
SHARE_FOR_A_GAP = 0.05
# A feed that only trickles is still a feed, if it does so in this many windows.
TRICKLE = 3
# A few rows that so many empty windows part from the rest do not start a stream.
LONG_GAP = 30
# No stream resumes after this. Such dates are placeholders, as 1970 and 9999 are.
AGES = 10 * YEAR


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


class Periods:
    """Periods of one length by the local clock, numbered from 1970."""

    def __init__(self, every: str) -> None:
        count, suffix = re.findall(r"\d+|\D+", every)
        self.every, self.unit = every, PERIODS[suffix][0]
        self.step = PERIODS[suffix][1] * int(count)
        self.seconds = self.step * SECONDS[self.unit]
        # Weeks start on Monday, and 1970 started on a Thursday.
        self.origin = -3 if suffix == "w" else 0

    def _skipped(self, offsets: Any) -> Any:
        """Periods of up to an hour are counted without whole ones of the clock's offset, so that
        none is lost or doubled when the clocks change."""
        return offsets - offsets % self.seconds if self.seconds <= HOUR else 0 * offsets

    def numbers(self, times: Times) -> Array:
        steady = times._replace(offsets=times.offsets - self._skipped(times.offsets)).local()
        counts = steady.astype(f"M8[{self.unit}]").astype(np.int64)
        numbers: Array = (counts - self.origin) // self.step
        return numbers

    def start(self, window: int, offset: float = 0.0) -> np.datetime64:
        """By a clock with this offset."""
        start = np.array(window * self.step + self.origin).astype(f"M8[{self.unit}]")[()]
        skipped = int(self._skipped(offset))
        return start + np.timedelta64(skipped, "s") if skipped else start  # type: ignore[return-value]

    def name(self, window: int, offset: float = 0.0) -> str:
        start = self.start(window, offset)
        return str(start) if self.unit == "M" else number(start)

    def check_count(self, first: int, last: int) -> None:
        if last - first >= MOST_WINDOWS:
            raise ValueError(
                f"every={self.every!r} makes {last - first + 1:,} windows from {self.name(first)} "
                f"to {self.name(last)}, and at most {MOST_WINDOWS:,} can be added. Use a longer "
                "period, or drop stray dates."
            )

    def _first(self, numbers: list[int], counts: dict[int, int]) -> int:
        """The place of the window that starts the stream, after any stray dates."""
        rows = np.array([counts[window] for window in numbers])
        before, largest = rows.cumsum(), np.maximum.accumulate(rows[::-1])[::-1]
        first = 0
        for place, (window, following) in enumerate(itertools.pairwise(numbers)):
            gap = following - window - 1
            is_few = gap > LONG_GAP and 2 * before[place] < largest[place + 1]
            if is_few or (gap * self.seconds > AGES and 2 * before[place] < before[-1]):
                first = place + 1
        return first

    def believed(
        self, counts: dict[int, int], waiting: int | None = None, recent: Sequence[int] = ()
    ) -> list[int]:
        """The windows, of those with these counts of rows, that hold no stray dates.

        A later row closes all windows before it, so the longer the gap that rows would leave, the
        more of them it takes. Windows before `waiting` are closed, and the last had `recent` rows.
        """
        numbers, believed, sizes = sorted(counts), [], list(recent)
        if waiting is None:
            numbers = numbers[self._first(numbers, counts) :] if numbers else []
        for place, window in enumerate(numbers):
            gap = 0 if waiting is None else window - waiting
            if gap and sizes:
                near = [counts[n] for n in numbers[place : place + NEARBY] if n < window + NEARBY]
                needed = statistics.median(sizes[-NEARBY:]) * min(SHARE_FOR_A_GAP * gap, 0.5)
                trickles = gap <= NEARBY and len(near) >= TRICKLE
                if (sum(near) < needed and not trickles) or (gap > 1 and gap * self.seconds > AGES):
                    continue
                # A whole batch can have the wrong year, so another has to bear it out.
                if gap > LONG_GAP and gap * self.seconds > YEAR / 2 and len(near) < 2:
                    continue
            believed.append(window)
            sizes.append(counts[window])
            waiting = window + 1
        return believed


def grouped(numbers: Array, rows: Array) -> dict[int, Array]:
    """These rows by the number of each one's window, in their order."""
    order = np.argsort(numbers, kind="stable")
    distinct, starts = np.unique(numbers[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(rows[order], starts[1:]), strict=False))


def in_order(times: Times) -> Array:
    """The rows that have a time, earliest first."""
    rows = np.flatnonzero(~times.column.missing())
    return rows[np.argsort(times.column.values[rows], kind="stable")]


def seconds_of(times: Any) -> Any:
    """From 1970, as floats."""
    return times.astype("M8[s]").astype(np.float64)
