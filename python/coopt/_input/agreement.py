"""One column that the samples hold in different types, brought to one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._text import column_label
from .._types import Name
from .column import Column, different_types, from_objects, pool, self_ordered, type_family
from .decimals import shortest
from .literals import read_text, text_family
from .times import common_unit, in_unit, tick

# Enough to see ties in 1% of rows, which is what counts, on about 20 of them.
ROWS_SEEN_FOR_TIES = 2000

Conversion = Callable[[Column], Column]


class Agreement(NamedTuple):
    # What is said, before the names of the columns that it was done to.
    note: str
    conversion: Conversion | None = None


def plainly_alike(parts: list[Column]) -> bool:
    first = parts[0]
    return len(parts) == 1 or (
        first.kind != "category"
        and all(p.values.dtype == first.values.dtype for p in parts)
        and all(p.kind == first.kind for p in parts)
    )


def _decoded(column: Column) -> Column:
    if not all(isinstance(level, bytes) for level in column.levels):
        return column
    texts = tuple(level.decode(errors="surrogateescape") for level in column.levels)
    return replace(column, levels=texts)


def _family(column: Column) -> str:
    if column.kind == "category":
        return type_family(type(column.levels[0]))
    return {"M": "dates", "m": "durations"}.get(column.values.dtype.kind, "numbers")


def _of_text(parts: list[Column], name: Name) -> Agreement | None:
    """Text beside another type would share no value with it, however alike the two print."""
    texts = [part for part in parts if part.is_text]
    others = [p for p in parts if not any(isinstance(level, str) for level in p.levels)]
    if not texts or not others:
        return None
    if all(isinstance(part.item(int(np.argmin(part.missing()))), bytes) for part in others):
        return Agreement("Bytes were read as UTF-8 text, as other samples hold", _decoded)
    family = text_family(tuple(level for part in texts for level in part.seen_levels()))
    wanted = set(map(_family, others))
    if family is not None and (wanted == {family} or {family, *wanted} == {"numbers", "booleans"}):
        note = f"Text was read as {family}, as other samples hold"
        return Agreement(note, partial(read_text, family))
    if all(part.declared for part in parts):
        return None
    raise different_types(parts, name)


def _measured(column: Column) -> Column:
    return column.as_time() or column.as_number() or column


def _of_categoricals(parts: list[Column]) -> Agreement | None:
    """Levels that are one number or one day, but of types that are never equal."""
    if any(part.kind != "category" or part.is_text for part in parts):
        return None
    levels = {level for part in parts for level in part.levels}
    families = {type_family(type(level)) for level in levels}
    if families == {"numbers"}:
        distinct = len(
            {value if isinstance(value, int) else shortest(float(value)) for value in levels}
        )
    elif families in ({"dates"}, {"durations"}):
        distinct = len(np.unique(from_objects(list(levels), "levels").values))
    else:
        return None
    note = "Levels of different types were compared by their values in"
    return Agreement(note, _measured) if distinct < len(levels) else None


def _overlap(levels: tuple[Any, ...]) -> bool:
    intervals = sorted(levels) if self_ordered(levels) and hasattr(levels[0], "overlaps") else ()
    return any(low.overlaps(high) for low, high in pairwise(intervals))


def _of_levels(parts: list[Column], name: Name) -> Agreement | None:
    if not any(part.ordered for part in parts) or any(p.kind != "category" for p in parts):
        return None
    pooled = pool(parts, name)
    if _overlap(pooled.levels) and not any(_overlap(part.levels) for part in parts):
        raise ValueError(
            f"{column_label(name)} was cut into other intervals in each sample, which alone would "
            "set them apart. Pass the values themselves, or cut all at the same edges."
        )
    if pooled.ordered:
        return None
    if all(self_ordered(part.levels) for part in parts):
        raise different_types(parts, name)
    return Agreement(
        "Compared with no order, since the samples do not give their levels one order:"
    )


def _rounded(dtype: np.dtype[Any], column: Column) -> Column:
    """Values beyond the range of `dtype` stay as they are."""
    if column.values.dtype.kind != "f":
        return column
    with np.errstate(over="ignore"):
        rounded = column.values.astype(dtype)
    overflowed = np.isinf(rounded)
    return Column(
        column.kind, np.where(overflowed, column.values, rounded) if overflowed.any() else rounded
    )


def _of_floats(parts: list[Column]) -> Agreement | None:
    """Floats are rounded to the narrowest type, if that reveals ties between the samples.

    0.1 is not the same number in 32 and in 64 bits, which would set whole samples apart.
    """
    floats = [p.values for p in parts if p.kind == "number" and p.values.dtype.kind == "f"]
    if len({values.dtype.itemsize for values in floats}) < 2:
        return None
    narrow, wide = (pick(floats, key=lambda v: v.dtype.itemsize) for pick in (min, max))
    seen, near = (values[:: len(values) // ROWS_SEEN_FOR_TIES + 1] for values in (wide, narrow))
    with np.errstate(over="ignore"):
        rounded = seen.astype(narrow.dtype)
    revealed = np.isin(rounded, near) & (rounded != seen) & np.isfinite(rounded)
    if revealed.sum() <= 0.01 * len(seen):
        return None
    note = "Compared at the lowest precision that any sample stores them in:"
    return Agreement(note, partial(_rounded, narrow.dtype))


def _in_unit(dtype: np.dtype[Any], column: Column) -> Column:
    timed = column.values.dtype.kind == dtype.kind
    return Column("time", in_unit(column.values, dtype)) if timed else column


def _of_times(parts: list[Column]) -> Agreement | None:
    times = [part.values[~part.missing()] for part in parts if part.kind == "time"]
    if len({values.dtype.kind for values in times}) != 1:
        return None
    dtype = common_unit(times)
    finer = [values for values in times if tick(values.dtype) < tick(dtype)]
    if all((values.astype(dtype) == values).all() for values in finer):
        return None
    note = f"Rounded down to whole {np.datetime_data(dtype)[0]}, since no finer unit spans"
    return Agreement(note, partial(_in_unit, dtype))


def agreement(parts: list[Column], name: Name) -> Agreement | None:
    """What must be done, or said, for the parts to be compared by their values."""
    parts = [part for part in parts if not part.missing().all()]
    if any(part.kind == "vector" for part in parts):
        return None
    return (
        _of_text(parts, name)
        or _of_categoricals(parts)
        or _of_levels(parts, name)
        or _of_floats(parts)
        or _of_times(parts)
    )
