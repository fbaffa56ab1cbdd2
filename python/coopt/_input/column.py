"""One column of data, reduced to one of four kinds."""

import datetime
import decimal
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._text import column_label
from .._types import Array, Mask, Name

Kind = Literal["number", "time", "category", "empty"]

# Integers beyond this lose their order as floats.
EXACT_IN_FLOAT = 2**53
ROWS_SEEN_FOR_TIES = 2000


@dataclass(frozen=True)
class Column:
    """Missing values are NaN, NaT, None among objects, and -1 among a category's codes."""

    kind: Kind
    values: Array
    levels: tuple[Any, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def missing(self) -> Mask:
        if self.kind == "category":
            return self.values < 0
        if self.values.dtype == object:
            return np.array([value is None for value in self.values], dtype=bool)
        mask: Mask = np.isnan(self.values)
        return mask

    def has_missing(self) -> bool:
        if self.values.dtype.kind == "f" and len(self):
            return bool(np.isnan(self.values.min()))
        return bool(self.missing().any())

    def take(self, rows: Array | slice) -> "Column":
        return Column(self.kind, self.values[rows], self.levels)

    def item(self, row: int) -> Any:
        value = self.values[row]
        if self.kind == "category":
            return self.levels[value] if value >= 0 else None
        return value.item() if self.kind != "time" and isinstance(value, np.generic) else value

    def as_category(self) -> "Column":
        if self.kind == "category":
            return self
        present, codes = ~self.missing(), np.full(len(self), -1, np.int32)
        levels, codes[present] = np.unique(self.values[present], return_inverse=True)
        if self.kind == "time":
            return Column("category", codes, tuple(levels))
        return Column("category", codes, tuple(map(_whole_if_so, levels.tolist())))

    def as_number(self) -> "Column | None":
        """The column as numbers, if it is numbers, booleans or a categorical of numbers."""
        if self.kind != "category":
            return None if self.kind == "time" else self
        if not all(isinstance(level, numbers.Real) for level in self.levels):
            return None
        return _numbers(np.array([*self.levels, None], dtype=object)).take(self.values)


def _whole_if_so(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _is_missing(value: Any) -> bool:
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return True
    if isinstance(value, decimal.Decimal):
        return value.is_nan()
    return isinstance(value, float | np.floating | np.datetime64 | np.timedelta64) and bool(
        np.isnan(value)
    )


def _family(kind: type) -> str:
    if issubclass(kind, datetime.date | np.datetime64):
        return "dates"
    if issubclass(kind, datetime.timedelta | datetime.time | np.timedelta64):
        return "durations"
    if issubclass(kind, bool | np.bool_):
        return "booleans"
    return "numbers" if issubclass(kind, numbers.Real | decimal.Decimal) else "text"


def _time(value: Any) -> Any:
    if isinstance(value, datetime.time):
        return datetime.datetime.combine(datetime.date.min, value, None) - datetime.datetime.min
    if hasattr(value, "to_numpy"):
        return value.to_numpy()
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        return value.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return value


def _numbers(values: Array) -> Column:
    """From objects that are numbers or None."""
    if any(isinstance(v, numbers.Integral) and abs(int(v)) > EXACT_IN_FLOAT for v in values):
        exact = [v.item() if isinstance(v, np.generic) else v for v in values]
        return Column("number", np.array(exact, dtype=object))
    return Column("number", values.astype(np.float64))


def _sorted_levels(levels: Any) -> tuple[Any, ...]:
    try:
        return tuple(sorted(levels))
    except TypeError:
        return tuple(sorted(levels, key=repr))


def from_objects(items: Sequence[Any], name: Name, categorical: bool = False) -> Column:
    try:
        distinct = dict.fromkeys(items)
    except TypeError:
        raise TypeError(
            f"{column_label(name)} holds lists or other nested values, or the rows differ in "
            "length. Give each row one plain value in each column, and pass each sample as an "
            "argument of its own, not in a list."
        ) from None
    present = [value for value in distinct if not _is_missing(value)]
    families = {_family(kind) for kind in set(map(type, present))}
    if not families:
        return Column("empty", np.full(len(items), np.nan))
    if categorical or families in ({"text"}, {"booleans"}):
        levels = _sorted_levels(v.item() if isinstance(v, np.generic) else v for v in present)
        codes = dict.fromkeys(distinct, -1) | {level: code for code, level in enumerate(levels)}
        values = np.fromiter(map(codes.__getitem__, items), np.int32, len(items))
        return Column("category", values, levels)
    cleaned = [None if _is_missing(value) else value for value in items]
    if families <= {"numbers", "booleans"}:
        return _numbers(np.array(cleaned, dtype=object))
    if families in ({"dates"}, {"durations"}):
        dtype = "M8" if families == {"dates"} else "m8"
        return Column("time", np.array([_time(value) for value in cleaned], dtype=dtype))
    examples = {_family(type(value)): value for value in reversed(present)}
    raise TypeError(
        f"{column_label(name)} mixes "
        + " and ".join(f"{family} (such as {value!r})" for family, value in examples.items())
        + ". Convert it to one type, with None or NaN for missing values."
    )


def from_array(array: Array, name: Name) -> Column:
    if isinstance(array, np.ma.MaskedArray):
        return with_gaps(from_array(np.asarray(array.data), name), np.ma.getmaskarray(array))
    kind = array.dtype.kind
    if kind in "fiu":
        return Column("number", array)
    if kind == "b":
        return Column("category", array.astype(np.int8), (False, True))
    if kind in "Mm":
        return Column("time", array)
    if kind in "OUST":
        return from_objects(array.tolist(), name)
    raise TypeError(
        f"{column_label(name)} has dtype {array.dtype}, which has no order or levels. "
        "Split it into real numbers, text or dates."
    )


def with_gaps(column: Column, missing: Mask) -> Column:
    """A copy in which these rows are missing."""
    if not missing.any():
        return column
    if column.kind == "category":
        return Column("category", np.where(missing, -1, column.values), column.levels)
    values = (
        column.values.astype(object if _needs_exactness(column) else np.float64)
        if column.kind != "time"
        else column.values.copy()
    )
    values[missing] = None
    return Column(column.kind, values)


def _needs_exactness(column: Column) -> bool:
    values = column.values
    if values.dtype.kind in "iu" and values.dtype.itemsize == 8 and len(values):
        return max(int(values.max()), -int(values.min())) > EXACT_IN_FLOAT
    return bool(values.dtype == object)


def at_common_precision(parts: list[Column]) -> list[Column] | None:
    """The parts with floats rounded to the narrowest type, if that reveals ties between them.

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
        return [_rounded(p, narrow.dtype) if p.values.dtype.kind == "f" else p for p in parts]


def _rounded(column: Column, dtype: np.dtype[Any]) -> Column:
    """Values beyond the range of `dtype` stay as they are."""
    rounded = column.values.astype(dtype)
    overflowed = np.isinf(rounded)
    return Column(
        column.kind, np.where(overflowed, column.values, rounded) if overflowed.any() else rounded
    )


def _pool_numbers(parts: list[Column]) -> Column:
    arrays = [part.values for part in parts]
    if not any(map(_needs_exactness, parts)):
        return Column("number", np.concatenate(arrays, dtype=np.float64, casting="unsafe"))
    if np.result_type(*arrays).kind in "iu":
        return Column("number", np.concatenate(arrays))
    exact = [np.where(part.missing(), None, part.values.astype(object)) for part in parts]  # type: ignore[call-overload]
    return Column("number", np.concatenate(exact))


def _pool_categories(parts: list[Column]) -> Column:
    levels = _sorted_levels({level for part in parts for level in part.levels})
    code = {level: place for place, level in enumerate(levels)}
    recoded = [
        np.array([*(code[level] for level in part.levels), -1], np.int32)[part.values]
        for part in parts
    ]
    return Column("category", np.concatenate(recoded), levels)


def pool(parts: list[Column], name: Name) -> Column:
    """The samples' columns end to end, in a new array. Numbers are float64 where that is exact."""
    kinds = {part.kind for part in parts} - {"empty"}
    if kinds <= {"number"}:
        return _pool_numbers(parts)
    known = [part for part in parts if not part.missing().all()] or parts[:1]
    if all(part.kind == "category" for part in known):
        return _pool_categories([part.as_category() for part in parts])
    if len({part.values.dtype.kind for part in known}) == 1 and known[0].kind == "time":
        gap = np.array(None, known[0].values.dtype)
        times = [p.values if p.kind == "time" else np.full(len(p), gap) for p in parts]
        return Column("time", np.concatenate(times))
    numeric = [column for part in parts if (column := part.as_number()) is not None]
    if len(numeric) == len(parts):
        return _pool_numbers(numeric)
    examples = [repr(part.item(int(np.argmin(part.missing())))) for part in known]
    raise TypeError(
        f"{column_label(name)} has different types in different samples, with values such as "
        f"{' and '.join(examples[:4])}. Convert it to one type in all of them."
    )
