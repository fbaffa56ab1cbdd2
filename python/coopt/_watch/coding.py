"""A window's columns as numbers that mean what the reference's do."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._input.agreement import agreement
from .._input.column import Column, pool
from .._input.table import Table
from .._input.times import evenly_spaced, tick
from .._reference.reference import Reference
from .._text import column_label, number
from .._types import Array, Floats, Name

# Values are held inside this, so that their fourth powers are finite.
LARGEST = 1e70
# So many of a column's values show its type.
TYPED_ROWS = 200


@dataclass(frozen=True)
class Coded:
    # (columns, rows). A level is its place among the reference's, a time is in seconds, and a
    # vector is its distance from their centre. NaN is missing, as is all of an absent column.
    values: Floats
    # By place: "lost", or "of another type".
    absent: dict[int, str]
    # By place: the levels that the reference lacks, whose codes follow its own.
    new_levels: dict[int, list[Any]]
    # By place: (rows, length).
    vectors: dict[int, Array]

    def take(self, rows: Array) -> "Coded":
        vectors = {place: matrix[rows] for place, matrix in self.vectors.items()}
        return replace(self, values=self.values[:, rows], vectors=vectors)


def as_floats(column: Column) -> Floats:
    """Of numbers or times."""
    values = column.values
    if column.kind == "time":
        values = evenly_spaced(values)
        return np.where(np.isnat(values), np.nan, values.view(np.int64) * float(tick(values.dtype)))
    if values.dtype == object:
        values = np.array([np.nan if v is None else max(min(v, LARGEST), -LARGEST) for v in values])
    # Adding 0 takes the sign from a negative zero.
    floats: Floats = values.astype(np.float64).clip(-LARGEST, LARGEST) + 0.0
    return floats


def _pooled(usual: Column, column: Column, name: Name) -> Column:
    found = agreement([usual, column], name)
    convert = found and found.conversion
    return pool([convert(usual), convert(column)] if convert else [usual, column], name)


class ColumnCoder:
    def __init__(self, name: Name, kept: Column, bounds: Column | None) -> None:
        self.name, self.is_label = name, kept.kind == "category"
        self.time_kind = kept.values.dtype.kind if kept.kind == "time" else None
        present = kept.take(~kept.missing())
        self.is_blank = not len(present)
        self.is_vector = kept.kind == "vector" and not self.is_blank
        self.centre = present.values.mean(axis=0, dtype=np.float64) if self.is_vector else None
        if self.is_label:
            levels = tuple(dict.fromkeys((*kept.levels, *(bounds.levels if bounds else ()))))
            self.typed = replace(kept, values=np.arange(len(levels), dtype=np.int32), levels=levels)
        else:
            self.typed = present.take(slice(TYPED_ROWS))
        self.is_text = self.typed.is_text
        self.places = {level: place for place, level in enumerate(self.typed.levels)}
        is_wide_float = kept.values.dtype == np.float64
        self.distinct = np.unique(as_floats(present)) if is_wide_float else np.zeros(0)

    def _of_labels(self, column: Column) -> tuple[Floats, list[Any]]:
        places = self.places
        if not (self.is_text and column.is_text):
            both, known = _pooled(self.typed, column, self.name).as_category(), len(self.typed)
            places = {both.levels[code]: n for n, code in enumerate(both.values[:known])}
            column = both.take(slice(known, None))
        column = replace(column, ordered=False).compact()
        new = [level for level in column.levels if level not in places]
        later = {level: place for place, level in enumerate(new, len(self.typed))}
        codes = [places[level] if level in places else later[level] for level in column.levels]
        return np.array([*codes, np.nan])[column.values], new

    def _of_numbers(self, column: Column) -> Floats:
        if column.kind != "number" or self.typed.kind != "number":
            both = _pooled(self.typed, column, self.name)
            column = both.take(slice(len(self.typed), None))
        values = as_floats(column)
        # 0.1 is not the same number in 32 and in 64 bits, and ties must stay ties.
        with np.errstate(over="ignore"):
            if self.typed.values.dtype == np.float32:
                return values.astype(np.float32).astype(np.float64).clip(-LARGEST, LARGEST)
            if column.values.dtype == np.float32 and len(self.distinct):
                narrow = self.distinct.astype(np.float32)
                near = np.searchsorted(narrow, values).clip(max=len(narrow) - 1)
                return np.where(narrow[near] == values, self.distinct[near], values)
        return values

    def coded(self, column: Column) -> tuple[Floats, list[Any]]:
        """Its values, and any new levels. Raises TypeError or ValueError if the types disagree."""
        gaps = column.missing()
        if self.is_blank or gaps.all():
            return np.where(gaps, np.nan, 0.0), []
        if self.is_vector or column.kind == "vector":
            if column.values.shape[1:] != self.typed.values.shape[1:]:
                raise TypeError("Only vectors of one length can be compared.")
            return np.linalg.norm(column.values - self.centre, axis=1), []
        return self._of_labels(column) if self.is_label else (self._of_numbers(column), [])

    @property
    def held(self) -> str:
        if self.is_vector:
            return f"vectors of {self.typed.values.shape[1]:,} numbers"
        return "labels" if self.is_label else "times" if self.time_kind else "numbers"

    @property
    def label(self) -> str:
        """Of its coded values."""
        label = column_label(self.name)
        return f"{label}'s distance from the usual centre" if self.is_vector else label

    def text(self, value: float, new_levels: list[Any] | None = None, step: float = 0.0) -> str:
        """A coded value as the user wrote it, or rounded to a hundredth of `step`."""
        if np.isnan(value):
            return "missing"
        if self.is_label:
            known, place = self.typed.levels, int(value)
            return number(
                known[place] if place < len(known) else (new_levels or [])[place - len(known)]
            )
        if self.time_kind and abs(value) < 1e15:
            return number(np.array(round(value)).astype(f"{self.time_kind}8[s]")[()])
        if abs(value) >= LARGEST:
            return f"beyond {value:g}"
        return number(float(str(np.float32(value)) if self._is_narrow(value) else value), step)

    def _is_narrow(self, value: float) -> bool:
        return bool(self.typed.values.dtype == np.float32 and abs(value) < 1e38)


class Coder:
    def __init__(self, reference: Reference) -> None:
        stored = reference._digest
        self.columns = [
            ColumnCoder(name, stored.columns[name], stored.known[name].bounds)
            for name in reference.columns
        ]
        self.names = list(reference.columns)

    def coded(self, table: Table) -> Coded:
        coded = Coded(np.full((len(self.columns), len(table)), np.nan), {}, {}, {})
        for place, coder in enumerate(self.columns):
            if coder.name not in table.columns:
                coded.absent[place] = "lost"
                continue
            column = table.columns[coder.name]
            try:
                coded.values[place], coded.new_levels[place] = coder.coded(column)
            except (TypeError, ValueError):
                coded.absent[place] = "of another type"
            if column.kind == "vector" and place not in coded.absent:
                coded.vectors[place] = column.values
        return coded
