"""A column's values against those that a rule writes."""

import math
import operator
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..._types import Array, Mask
from ..column import Column, needs_exactness, self_ordered
from ..decimals import stands_for
from ..literals import Moment, as_spelled, meaning
from ..times import MOST_TICKS, evenly_spaced, tick
from .spelling import level_text, sense
from .syntax import Phrase

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
}
# Beyond this many values in a set, the distinct values of the column are found first.
FEW_VALUES = 8


def _numbers(column: Column, sign: str, value: Decimal) -> Mask:
    test, near = OPERATORS[sign], float(value)
    if needs_exactness(column):
        met = (
            cell is not None and test(cell, near if isinstance(cell, float) else value)
            for cell in column.values.tolist()
        )
        return np.fromiter(met, bool, len(column))
    values = column.values.astype(np.float64, copy=False)
    equal = stands_for(values, near)
    return np.asarray(test(values, near) | equal if "=" in sign else test(values, near) & ~equal)


def compare_times(values: Array, sign: str, seconds: Fraction) -> Mask:
    """In the values' own unit, so that nothing is rounded and nothing overflows."""
    values = evenly_spaced(values)
    ticks, present = seconds / tick(values.dtype), ~np.isnat(values)
    if abs(ticks) > MOST_TICKS or (sign == "=" and ticks.denominator > 1):
        return np.asarray(present & (sign != "=" and OPERATORS[sign](0, ticks)))
    bound = math.ceil(ticks) if sign in ("<", ">=") else math.floor(ticks)
    return np.asarray(OPERATORS[sign](values.astype(np.int64), bound) & present)


def _measured(column: Column, sign: str, phrase: Phrase, label: str) -> Mask:
    value, kind = meaning(phrase.text), column.values.dtype.kind
    if column.kind != "time" and isinstance(value, Decimal | bool):
        return _numbers(column, sign, Decimal(value))
    if isinstance(value, Moment) and kind == ("M" if value.family == "dates" else "m"):
        return compare_times(column.values, sign, value.seconds)
    wanted = {
        "M": "dates, such as 2024-03-01 or 2024-03-01 14:30",
        "m": "durations, such as 2 hours",
    }
    raise ValueError(
        f"where compares {label} with {phrase.text!r}, but it holds "
        f"{wanted.get(kind, 'numbers, such as 2.5')}. Write one of those, and join conditions "
        "with 'and' or 'or'."
    )


class Levels:
    """Finds the levels that a phrase means. Quotes ask for exactly that text."""

    def __init__(self, levels: tuple[Any, ...]) -> None:
        self.levels = levels
        self.by_text: dict[str, list[int]] = {}
        for place, level in enumerate(levels):
            self.by_text.setdefault(level_text(level), []).append(place)
        self.by_meaning: dict[Any, list[int]] | None = None

    def _meaning(self, value: Any) -> list[int]:
        if self.by_meaning is None:
            self.by_meaning = {}
            for text, places in self.by_text.items():
                self.by_meaning.setdefault(sense(text), []).extend(places)
        return self.by_meaning.get(value, [])

    def find(self, phrase: Phrase) -> list[int]:
        written = self.by_text.get(phrase.text, [])
        if exact := [p for p in written if isinstance(self.levels[p], str) == phrase.quoted]:
            return exact
        value = None if phrase.quoted else sense(phrase.text)
        return written if value is None else self._meaning(value)


def among(column: Column, phrases: tuple[Phrase, ...], label: str) -> tuple[Mask, list[Phrase]]:
    """The rows that have one of these values, and the labels among them that no row has."""
    if column.kind == "category":
        levels, held = Levels(column.levels), np.zeros(len(column.levels) + 1, bool)
        found = [levels.find(phrase) for phrase in phrases]
        held[[place for places in found for place in places]] = True
        absent = [phrase for phrase, places in zip(phrases, found, strict=True) if not places]
        return held[column.values], absent
    if column.missing().all():
        return np.zeros(len(column), bool), list(phrases)
    rows: Array | slice = slice(None)
    if len(phrases) > FEW_VALUES and column.values.dtype != object:
        distinct, rows = np.unique(column.values, return_inverse=True)
        column = Column(column.kind, distinct)
    held = np.zeros(len(column), bool)
    for phrase in phrases:
        held |= _measured(column, "=", phrase, label)
    return held[rows], []


def _by_order(column: Column, sign: str, phrase: Phrase, label: str) -> Mask:
    levels, test = column.levels, OPERATORS[sign]
    if places := Levels(levels).find(phrase):
        return np.asarray(test(column.values, places[0]) & (column.values >= 0))
    if self_ordered(levels) and hasattr(levels[0], "freq"):
        try:
            period = type(levels[0])(phrase.text, levels[0].freq)
        except (ValueError, OverflowError):
            period = None
        if isinstance(period, type(levels[0])):
            return np.array([*(test(level, period) for level in levels), False])[column.values]
    raise ValueError(
        f"where compares {label} with {phrase.text!r}, which is not one of its levels. They run "
        f"from {level_text(levels[0])!r} to {level_text(levels[-1])!r}."
    )


def beyond(column: Column, sign: str, phrase: Phrase, label: str) -> Mask:
    """The rows on one side of a bound."""
    if column.missing().all():
        return np.zeros(len(column), bool)
    if column.kind == "category":
        if column.ordered and column.as_number() is None and column.as_time() is None:
            return _by_order(column, sign, phrase, label)
        read = as_spelled(column)
        measured = read.as_number() or read.as_time()
        if measured is None:
            raise ValueError(
                f"where uses {sign} on {label}, whose levels have no order. Use = or in {{...}}, "
                "or make it an ordered categorical."
            )
        column = measured
    return _measured(column, sign, phrase, label)
