"""Columns that only count or tell the time. They always change, and that is never news."""

import re
from collections.abc import Iterator

import numpy as np

from .._types import Array, Floats
from .coding import Coded, Coder, ColumnCoder

# Fewer distinct values than this can rise in order by chance.
FEWEST_COUNTED = 20
# The least correlation of ranks with the time: of a counter, and of another date of each row,
# which may lag by some days.
COUNTING, DATING = 0.98, 0.8
# A part of a date has at most so many levels.
MOST_DATES = 366
WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september"]
MONTHS += ["october", "november", "december"]


def _fields(times: Array) -> Iterator[tuple[str, Array]]:
    """The parts of a date, in each way that programs number them."""
    days, months = (times.astype(f"M8[{unit}]") for unit in "DM")
    day, month = days.astype(np.int64), months.astype(np.int64)
    weekday = (day + 3) % 7
    for first in 0, 1:
        yield "weekday", weekday + first
        yield "weekday", (weekday + 1) % 7 + first
    yield "weekend", weekday > 4
    yield "day", (days - months).astype(np.int64) + 1
    yield "day", (days - days.astype("M8[Y]")).astype(np.int64) + 1
    thursday = days - weekday + 3
    yield "week", (thursday - thursday.astype("M8[Y]")).astype(np.int64) // 7 + 1
    yield "month", month % 12 + 1
    yield "quarter", month % 12 // 3 + 1
    yield "year", month // 12 + 1970
    # As in 202501.
    yield "year", (month // 12 + 1970) * 100 + month % 12 + 1
    yield "hour", (times - days).astype("m8[h]").astype(np.int64)


def _numbers_of_periods(times: Array) -> set[int]:
    days = np.unique(times.astype("M8[D]"))
    weeks = (days.astype(np.int64) + 3) // 7
    return {len(days), len(np.unique(weeks)), len(np.unique(days.astype("M8[M]")))}


def _as_numbers(values: Floats, coder: ColumnCoder) -> tuple[Floats, bool]:
    """Levels as the numbers, weekdays or months that they spell; and whether they are names."""
    if not coder.is_label:
        return values, False

    def meant(level: object) -> float:
        text = str(level).lower().rstrip(".")
        for names, first in (WEEKDAYS, 0), (MONTHS, 1):
            for place, name in enumerate(names):
                if len(text) > 2 and name.startswith(text):
                    return place + first
        if text.isdecimal() and len(text) < 5:
            return int(text)
        return float(level) if isinstance(level, bool) else np.nan

    levels = coder.typed.levels
    if len(levels) > MOST_DATES:
        return np.full(len(values), np.nan), False
    named = coder.is_text and not levels[0].isdecimal()
    return np.array(list(map(meant, levels)), np.float64)[values.astype(int)], named


def _is_dated_text(values: Floats, coder: ColumnCoder, fields: list[tuple[str, Array]]) -> bool:
    """As 2025-W02 is: each of its figures is a part of the row's date, and one is the year."""
    figures = [re.findall(r"[0-9]{1,6}", str(level)) for level in coder.typed.levels[:MOST_DATES]]
    if len({*map(len, figures)}) != 1 or len(coder.typed) > MOST_DATES:
        return False
    columns = np.array(figures, np.int64)[values.astype(int)].T
    parts = [{part for part, field in fields if (column == field).all()} for column in columns]
    return all(parts) and any("year" in found for found in parts)


def _is_calendar(values: Floats, coder: ColumnCoder, fields: list[tuple[str, Array]]) -> bool:
    if coder.is_text and _is_dated_text(values, coder, fields):
        return True
    numbers, named = _as_numbers(values, coder)
    label = str(coder.name).lower()
    # A constant 1 is not the month just because it is January, unless its name says so.
    varies = named or numbers.min() < numbers.max()
    return any(
        (varies or part == "year" or part in label) and bool((numbers == field).all())
        for part, field in fields
    )


def _rises_with(values: Floats, order: Floats, coder: ColumnCoder, periods: set[int]) -> bool:
    """`order` has each row's time, and `periods` the numbers of days, weeks and months in them."""
    distinct, ranks = np.unique(values, return_inverse=True)
    times, turns = np.unique(order, return_inverse=True)
    if len(distinct) < 2 or len(times) < 2:
        return False
    if coder.time_kind == "M":
        return bool(np.corrcoef(ranks, turns)[0, 1] > DATING)
    if not coder.is_label and (distinct != distinct.round()).any() and distinct[0] < 1e9:
        # A measurement with a steady trend is still a measurement.
        return False
    steps = np.diff(ranks[np.lexsort((ranks, turns))])
    # It never falls; and it rises often, or once in each period, as 20250106 does.
    is_stamp = len(distinct) > 3 and len(distinct) in {len(times), *periods}
    if (steps >= 0).all():
        return len(distinct) >= FEWEST_COUNTED or is_stamp
    # The names of batches need not sort, but none comes back.
    if coder.is_label and is_stamp and np.count_nonzero(steps) < len(distinct) <= len(values) / 2:
        return True
    is_unique = len(distinct) > max(0.9 * len(values), FEWEST_COUNTED)
    return is_unique and bool(np.corrcoef(ranks, turns)[0, 1] > COUNTING)


def _rises_by_row(values: Floats, coder: ColumnCoder) -> bool:
    steps = np.diff(values)
    if coder.time_kind == "M":
        return len(values) >= FEWEST_COUNTED and bool((steps >= 0).all() and steps.any())
    is_whole = not coder.is_label and coder.typed.values.dtype.kind in "iu"
    return is_whole and len(values) >= FEWEST_COUNTED and bool((steps > 0).all())


def counters(usual: Coded, coder: Coder, times: Array | None, order: Floats | None) -> list[int]:
    """Their places. `times` has the rows' local dates, and `order` any time that they have. With
    neither, only whole numbers and dates that rise with the rows are known to count."""
    found, known = [], np.ones(usual.values.shape[1], bool) if order is None else ~np.isnan(order)
    fields = [] if times is None else list(_fields(times[known]))
    periods = set() if times is None else _numbers_of_periods(times[known])
    for place, column in enumerate(coder.columns):
        values = usual.values[place, known]
        rows = ~np.isnan(values)
        if not rows.any():
            continue
        if order is None:
            counts = _rises_by_row(values, column)
        else:
            dates = fields if rows.all() else [(part, field[rows]) for part, field in fields]
            counts = _rises_with(values[rows], order[known][rows], column, periods)
            counts = counts or _is_calendar(values[rows], column, dates)
        if counts:
            found.append(place)
    return found if len(found) < len(coder.columns) else []
