"""An axis puts one column's values in numbered bins, and puts runs of bins back in words."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._input.column import Column, self_ordered, type_family
from .._input.decimals import shortest
from .._input.gate.spelling import level_text, name_text, quoted, sense, value_text
from .._input.literals import as_spelled
from .._lazy import lazy
from .._run import Run
from .._store.records import record
from .._text import column_label, listing, printable
from .._types import Array, Floats, Mask, Name, Runs


def empty_bins(rows: int, bins: int) -> Array:
    return np.empty(rows, np.uint16 if bins < 2**16 else np.uint32)


def in_runs(bins: Array, runs: Runs) -> Mask:
    inside = np.zeros(len(bins), bool)
    for start, stop in runs:
        inside |= (bins >= start) & (bins <= stop - 1)
    return inside


@dataclass(frozen=True)
class Axis(ABC):
    name: Name
    # The bins of values. With `has_missing`, one more follows them.
    size: int
    has_missing: bool
    # What a detector measures.
    marker: str = field(default="", kw_only=True)

    @property
    def bins(self) -> int:
        return self.size + self.has_missing

    @property
    def label(self) -> str:
        label, marker = column_label(self.name), printable(self.marker)
        return (
            label
            if label.startswith((f"{marker}(", f"{marker} ")) or not marker
            else f"{label} ({marker})"
        )

    @property
    def term(self) -> str:
        """The label as a rule writes it."""
        return name_text(self.name, self.marker)

    @abstractmethod
    def bin(self, column: Column, run: Run) -> tuple[Array, Mask | None]:
        """Each row's bin, (rows,), and which are outside the space, if any. Those get bin 0."""

    @abstractmethod
    def describe_values(self, runs: Runs, most: int | None) -> str: ...

    @abstractmethod
    def meets(self, column: Column, runs: Runs) -> Mask:
        """Which values meet what `describe_values` says, be they in the space or not."""

    def _present(self, runs: Runs) -> Runs:
        return tuple((a, min(b, self.size)) for a, b in runs if a < self.size)

    def _all_but_missing(self, runs: Runs) -> bool:
        return self.has_missing and self._present(runs) == ((0, self.size),)

    def holds(self, column: Column, runs: Runs) -> Mask:
        """Which rows meet what `describe` says."""
        present, missing = self._present(runs), column.missing()
        if self._all_but_missing(runs):
            return ~missing
        meets = self.meets(column, present) if present else False
        return np.where(missing, runs[-1][1] > self.size, meets)

    def describe(self, runs: Runs, most: int | None = 6) -> str:
        """At most `most` levels are listed. With None nothing is cut short, not even digits."""
        present = self._present(runs)
        if not present:
            return f"{self.term} is missing"
        if self._all_but_missing(runs):
            return f"{self.term} is not missing"
        text = self.describe_values(present, most)
        return f"({text} or missing)" if runs[-1][1] > self.size else text

    def log_base(self, column: Column, bins: Array) -> Floats | float:
        """The log density of the base measure at rows in the space."""
        raise NotImplementedError

    def draw(self, start: Array, stop: Array, rng: np.random.Generator) -> Array:
        """One value from the base measure within each run of bins. All three are (draws,)."""
        raise NotImplementedError

    def _wrong_type(self, column: Column, wanted: str) -> TypeError:
        example = column.item(int(np.argmin(column.missing())))
        return TypeError(
            f"{self.label} holds values such as {example!r}, but its space is of {wanted}. "
            "Convert the column, or give it another space."
        )


@dataclass(frozen=True)
class RangeAxis(Axis):
    """Bins that lie side by side on a line."""

    @abstractmethod
    def edge(self, place: int) -> Any:
        """The lower end of a bin, or for `size` the upper end of the last."""

    def edge_text(self, place: int, run: tuple[int, int], exact: bool) -> str:
        return level_text(self.edge(place))

    def describe_values(self, runs: Runs, most: int | None) -> str:
        texts = [self.describe_run(run, most is None) for run in runs]
        return texts[0] if len(texts) == 1 else f"({' or '.join(texts)})"

    def describe_run(self, run: tuple[int, int], exact: bool) -> str:
        start, stop = run
        if start == 0 and stop == self.size:
            return f"{self.term} is not missing"
        if start == 0:
            return f"{self.term} < {self.edge_text(stop, run, exact)}"
        low = self.edge_text(start, run, exact)
        if stop == self.size:
            return f"{self.term} >= {low}"
        return f"{low} <= {self.term} < {self.edge_text(stop, run, exact)}"

    def _measured(self, column: Column, kind: str) -> Column:
        """The column as dates ("M"), durations ("m") or else numbers, which text may spell."""
        timed, read = kind in "Mm", as_spelled(column)
        if read.missing().all():
            return Column("empty", np.full(len(read), np.nan))
        measured = read.as_time() if timed else read.as_number()
        if measured is None or (timed and measured.values.dtype.kind != kind):
            raise self._wrong_type(column, "times" if timed else "numbers")
        return measured


def on_one_line(levels: tuple[Any, ...]) -> bool:
    """Whether the levels have an order of their own, as numbers and dates do."""
    families = {type_family(type(level)) for level in levels}
    if families <= {"numbers", "booleans"} or self_ordered(levels):
        return True
    return families != {"text"} and len(set(map(type, levels))) == 1


@record("level axis")
@dataclass(frozen=True)
class LevelAxis(Axis):
    """One bin for each level."""

    levels: tuple[Any, ...]
    ordered: bool
    # The base measure of each level, (size,). Only the paper's prior has one.
    masses: Floats | None = None
    # Whether the last bin holds every value that is not among the other levels.
    has_rest: bool = False
    # Whether the order is not the column's own, so that no bound in a rule can refer to it.
    imposed: bool = False

    @lazy
    def _places(self) -> dict[Any, int]:
        return {
            level: place for place, level in enumerate(self.levels[: self.size - self.has_rest])
        }

    def _place(self, level: Any) -> int:
        """-1 for a level that is not in the space."""
        place = self._places.get(level, -1)
        if place < 0 and isinstance(level, float):
            place = self._places.get(shortest(level), -1)
        return self.size - 1 if place < 0 and self.has_rest else place

    def _as_levels(self, column: Column) -> Column:
        """Text as what it spells, if that is what was compared."""
        if column.is_text and not any(isinstance(level, str) for level in self.levels):
            column = as_spelled(column)
        return column.as_category()

    def bin(self, column: Column, run: Run) -> tuple[Array, Mask | None]:
        column = self._as_levels(column)
        table = np.array([*map(self._place, column.levels), self.size if self.has_missing else -1])
        outside = (table < 0)[column.values]
        bins = np.maximum(table, 0).astype(empty_bins(0, self.bins).dtype)[column.values]
        return bins, outside if outside.any() else None

    @lazy
    def _senses(self) -> Counter[Any]:
        return Counter(sense(level_text(level)) for level in self.levels)

    def _text(self, place: int, bound: bool = False) -> str:
        """Bare, 1.0 would also mean the level 1."""
        level = self.levels[place]
        meant = sense(level) if isinstance(level, str) else None
        return (
            quoted(level)
            if meant is not None and self._senses[meant] > 1
            else value_text(level, bound)
        )

    def _as_range(self, runs: Runs) -> bool:
        return self.ordered and not self.imposed and len(runs) == 1

    def describe_values(self, runs: Runs, most: int | None) -> str:
        held = [place for start, stop in runs for place in range(start, stop)]
        if len(held) == self.size > 1 or self.size == self.has_rest:
            return f"{self.term} is not missing"
        if len(held) > 1 and self._as_range(runs):
            first, last = self._text(held[0], True), self._text(held[-1], True)
            if held[0] == 0:
                return f"{self.term} <= {last}"
            if held[-1] == self.size - 1:
                return f"{self.term} >= {first}"
            return f"{first} <= {self.term} <= {last}"
        sign = "not in" if self._named_by_the_rest(runs) else "in"
        if sign == "not in":
            held = sorted(set(range(self.size)) - set(held))
        elif len(held) == 1:
            return f"{self.term} = {self._text(held[0])}"
        return f"{self.term} {sign} {{{listing(map(self._text, held), most or len(held))}}}"

    def _named_by_the_rest(self, runs: Runs) -> bool:
        held = sum(stop - start for start, stop in runs)
        if self.has_rest:
            return runs[-1][1] == self.size
        return held == self.size > 1 or (self.size - held < held and held > 3)

    def meets(self, column: Column, runs: Runs) -> Mask:
        column, held = self._as_levels(column), in_runs(np.arange(self.size), runs)
        table = [
            held[place] if (place := self._place(level)) >= 0 else self._unseen_meets(level, runs)
            for level in column.levels
        ]
        return np.array([*table, False])[column.values]

    def _unseen_meets(self, level: Any, runs: Runs) -> bool:
        start, stop = runs[0]
        if not self._as_range(runs) or stop - start == self.size:
            return self._named_by_the_rest(runs)
        low, high = self.levels[start], self.levels[stop - 1]
        if stop - start == 1 or not on_one_line((level, low, high)):
            return False
        return bool(
            level <= high if start == 0 else low <= level and (stop == self.size or level <= high)
        )

    def log_base(self, column: Column, bins: Array) -> Floats:
        assert self.masses is not None
        with np.errstate(divide="ignore"):
            return np.log(self.masses)[bins]

    def draw(self, start: Array, stop: Array, rng: np.random.Generator) -> Array:
        assert self.masses is not None
        numeric = all(type(level) in (int, float) for level in self.levels)
        levels = np.array(self.levels, dtype=None if numeric else object)
        return levels[draw_bins(self.masses, start, stop, rng)]


def draw_bins(masses: Floats, start: Array, stop: Array, rng: np.random.Generator) -> Array:
    """One bin within each run, (draws,), in proportion to `masses`, (bins,)."""
    below = np.concatenate([[0.0], np.cumsum(masses)])
    places = np.searchsorted(below, rng.uniform(below[start], below[stop]), side="right") - 1
    return np.clip(places, start, stop - 1)


def check_complete(column: Column, name: Name) -> None:
    if column.has_missing():
        raise ValueError(
            f"{column_label(name)} has missing values (NaN or None), which this analysis does not "
            "take. Pass nan_policy='omit' to leave those rows out. With two samples or more, "
            "coopt.compare can keep them as a value of their own."
        )


def bin_inside(axis: Axis, column: Column, run: Run) -> Array:
    bins, outside = axis.bin(column, run)
    if outside is not None:
        raise ValueError(
            f"{axis.label} has {int(outside.sum()):,} of its values outside its space, such as "
            f"{column.item(int(np.argmax(outside)))!r}. Widen the space, or drop those rows."
        )
    return bins
