"""The reference's own windows, cut as the timeline's are."""

import math
import re

import numpy as np

from .._reference.clock import Times, times_of
from .._reference.reference import Reference
from .._text import counted
from .._types import Array, Name
from .history import MEMORY, seasons_of
from .learning import Past
from .windows import DAY, HOUR, Periods, grouped, in_order, seconds_of

# A history takes so many windows with at least so many rows.
FEWEST_WINDOWS, TINY_ROWS = 4, 20
# The first or last window is cut short if it spans less than this share of the usual time.
WHOLE = 0.85
STANDARD = ("1h", "6h", "1d", "1w", "1mo", "1q", "1y")
DATE_IN_NAME = re.compile(r"(?<!\d)(\d{4})[-_]?(\d\d)[-_]?(\d\d)(?!\d)")


def times_of_reference(reference: Reference) -> Times | None:
    if reference._time is None:
        return None
    table = reference._digest.table()
    try:
        return times_of(table, table, reference._time, False)
    except TypeError:
        return None


def _whole_windows(times: Times, periods: Periods) -> tuple[dict[int, Array], int]:
    """And how many rows have stray dates."""
    rows = in_order(times)
    windows = grouped(periods.numbers(times)[rows], rows)
    believed = periods.believed({window: len(inside) for window, inside in windows.items()})
    stray = len(rows) - sum(len(windows[window]) for window in believed)
    seconds = seconds_of(times.local())
    spans = {window: np.ptp(seconds[windows[window]]) for window in believed}
    usual = float(np.median(list(spans.values()))) if spans else 0.0
    short = [n for n in believed[:1] + believed[-1:] if spans[n] < WHOLE * usual]
    return {window: windows[window] for window in believed if window not in short}, stray


def past_windows(
    reference: Reference, times: Times, every: int | str, notes: list[str]
) -> list[Past] | None:
    """None if they are too few."""
    scale, unknown = reference.rows / reference.kept, seasons_of(math.nan, math.inf)
    past = []
    if not isinstance(every, str):
        rows, size = in_order(times), max(round(every / scale), 1)
        for place in range(len(rows) // size)[-MEMORY:]:
            name = f"rows {place * every + 1}-{(place + 1) * every}"
            past.append(Past(name, rows[place * size : (place + 1) * size], math.nan, unknown))
    elif times.is_dated:
        windows, stray = _whole_windows(times, periods := Periods(every))
        if stray:
            notes.append(
                f"The reference has {counted(stray, 'row')} with a stray date, far from the "
                "others, which its history leaves out."
            )
        for window in range(min(windows, default=0), max(windows, default=-1) + 1)[-MEMORY:]:
            rows = windows.get(window, np.zeros(0, np.intp))
            season = seasons_of(float(seconds_of(periods.start(window))), periods.seconds)
            past.append(Past(periods.name(window), rows, len(rows) * scale, season))
    return past if sum(len(w.rows) >= TINY_ROWS for w in past) >= FEWEST_WINDOWS else None


def _nearest(ratios: dict[str, float]) -> tuple[str, float]:
    """The period whose ratio is nearest to 1, and by what factor it is off."""
    factors = {every: max(ratio, 1 / ratio) for every, ratio in ratios.items() if ratio > 0}
    return min(factors.items(), key=lambda item: item[1], default=("", math.inf))


def length_of_batches(
    reference: Reference, times: Times, batch: Times | None, rows: int
) -> int | str:
    """The `every` that cuts the reference into windows like a batch of so many rows."""
    if not times.is_dated:
        return rows
    local = times.local()
    has_hours = bool((local > local.astype("M8[D]")).any())
    choices = [every for every in STANDARD if has_hours or Periods(every).seconds >= DAY]
    if batch is not None and batch.is_dated and len(order := in_order(batch)):
        seconds = seconds_of(batch.local()[order])
        # Without its ends, where a stray date would be.
        low, high = np.quantile(seconds, [0.02, 0.98], method="nearest")
        span = high - low + (0 if (seconds % DAY).any() else DAY)
        if span or not has_hours:
            fitting = [e for e in choices if 1.1 * Periods(e).seconds >= span] or choices[-1:]
            if fitting[0] in ("1w", "1mo") and span < 0.55 * Periods(fitting[0]).seconds:
                return f"{max(round(span / DAY), 1)}d"
            if span > 6 * HOUR:
                return fitting[0]
            # Under a day, the span may be that of opening hours, so the rows decide.
            choices = [every for every in fitting if Periods(every).seconds <= DAY]
    scale, ratios = reference.rows / reference.kept, {}
    for every in choices:
        if sizes := [len(inside) for inside in _whole_windows(times, Periods(every))[0].values()]:
            ratios[every] = scale * float(np.median(sizes)) / rows if len(sizes) > 1 else 0
    every, factor = _nearest(ratios)
    return every if factor < 2.5 else rows


def start_of_batch(name: Name, batch: Times | None) -> float:
    """The time of its middle row, or else a date in its name, in seconds from 1970; or NaN."""
    if batch is not None and batch.is_dated and len(order := in_order(batch)):
        return float(seconds_of(batch.local()[order[len(order) // 2]]))
    found = DATE_IN_NAME.search(str(name))
    try:
        return float(seconds_of(np.datetime64("-".join(found.groups())))) if found else math.nan
    except ValueError:
        return math.nan
