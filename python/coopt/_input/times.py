"""Dates and durations in different units, whose casts NumPy lets overflow in silence."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .._text import column_label
from .._types import Array, Name

SECONDS = {"W": Fraction(604800), "D": Fraction(86400), "h": Fraction(3600), "m": Fraction(60)} | {
    unit: Fraction(1, 1000**power)
    for power, unit in enumerate(("s", "ms", "us", "ns", "ps", "fs", "as"))
}
# NumPy's own lengths, which matter only for durations.
MEAN_SECONDS = {"Y": Fraction(31556952), "M": Fraction(2629746), "generic": Fraction(1)}
# Times are signed 64-bit counts, and the least of those is NaT.
MOST_TICKS = 2**63 - 1


def tick(dtype: np.dtype[Any]) -> Fraction:
    """The seconds in one step of a type."""
    unit, count = np.datetime_data(dtype)
    return count * (SECONDS.get(unit) or MEAN_SECONDS[unit])


def evenly_spaced(values: Array) -> Array:
    """Dates in months or years as days, since months differ in length."""
    by_calendar = values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] in ("Y", "M")
    return values.astype("M8[D]") if by_calendar else values


def seconds(value: Any) -> Fraction:
    """A duration, or a date from 1970, exactly."""
    held = evenly_spaced(np.asarray(value))
    return int(held.astype(np.int64)) * tick(held.dtype)


def reach(values: Array) -> Fraction:
    """How many seconds from 0 the farthest value lies."""
    present = values[~np.isnat(values)]
    return max(-seconds(present.min()), seconds(present.max())) if len(present) else Fraction(0)


def common_unit(arrays: Sequence[Array]) -> np.dtype[Any]:
    """The finest of their units in which all values fit."""
    dtypes = {array.dtype for array in arrays}
    if len(dtypes) == 1:
        return dtypes.pop()
    finest, farthest = (
        min(tick(evenly_spaced(a[:0]).dtype) for a in arrays),
        max(map(reach, arrays)),
    )
    fitting = [unit for unit, step in SECONDS.items() if farthest < MOST_TICKS * step] or ["W"]
    unit = next((u for u in fitting if u != "W" and finest % SECONDS[u] == 0), fitting[-1])
    return np.dtype(f"{arrays[0].dtype.kind}8[{unit}]")


def in_unit(values: Array, dtype: np.dtype[Any]) -> Array:
    """Rounded down to the unit. Values beyond its range stop at its ends, on their own side."""
    if values.dtype == dtype:
        return values
    values = evenly_spaced(values)
    ratio = tick(values.dtype) / tick(dtype)
    if ratio <= 1:
        return values.astype(dtype)
    ticks, limit = values.astype(np.int64), int(MOST_TICKS / ratio)
    beyond = ~np.isnat(values) & (np.abs(ticks) > limit)
    cast = np.where(beyond, np.zeros(1, values.dtype), values).astype(dtype)
    cast[beyond] = (np.sign(ticks[beyond]) * MOST_TICKS).astype(dtype)
    return cast


def from_scalars(items: Sequence[Any], kind: str, name: Name) -> Array:
    """From NumPy's and Python's dates (kind "M") or durations ("m"), and None."""
    units = {item.dtype for item in items if isinstance(item, np.generic)}
    if not units:
        return np.array(items, f"{kind}8")
    make: Any = np.datetime64 if kind == "M" else np.timedelta64
    rows: dict[np.dtype[Any], dict[int, Any]] = {}
    for row, item in enumerate(items):
        if item is not None:
            scalar = make(item)
            rows.setdefault(scalar.dtype, {})[row] = scalar
    arrays = [np.array(list(by_row.values()), dtype) for dtype, by_row in rows.items()]
    values = np.full(len(items), "NaT", common_unit(arrays))
    for by_row, array in zip(rows.values(), arrays, strict=True):
        values[list(by_row)] = held = in_unit(array, values.dtype)
        if tick(array.dtype) < tick(held.dtype) and (in_unit(held, array.dtype) != array).any():
            raise ValueError(
                f"{column_label(name)} has times so fine, and others so far off, that no one unit "
                "holds both. Round the fine ones, or make the far ones missing."
            )
    return values
