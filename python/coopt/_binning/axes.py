"""An axis puts one column's values in numbered bins, and puts runs of bins back in words."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from .._input.column import Column
from .._run import Run
from .._store.records import record
from .._text import column_label, listing, number, printable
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
        return column_label(self.name) + (f" ({printable(self.marker)})" if self.marker else "")

    @abstractmethod
    def bin(self, column: Column, run: Run) -> tuple[Array, Mask | None]:
        """Each row's bin, and which rows are outside the space, if any. Those get bin 0."""

    @abstractmethod
    def describe_values(self, runs: Runs, most: int) -> str: ...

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

    def describe(self, runs: Runs, most: int = 6) -> str:
        """At most `most` levels are listed."""
        present = self._present(runs)
        if not present:
            return f"{self.label} is missing"
        if self._all_but_missing(runs):
            return f"{self.label} is not missing"
        text = self.describe_values(present, most)
        return f"({text} or missing)" if runs[-1][1] > self.size else text

    def log_base(self, column: Column, bins: Array) -> Floats | float:
        """The log density of the base measure at rows in the space."""
        raise NotImplementedError

    def draw(self, start: Array, stop: Array, rng: np.random.Generator) -> Array:
        """One value from the base measure within each run."""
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

    def edge_text(self, place: int, run: tuple[int, int]) -> str:
        return number(self.edge(place))

    def describe_values(self, runs: Runs, most: int) -> str:
        texts = [self.describe_run(run) for run in runs]
        return texts[0] if len(texts) == 1 else f"({' or '.join(texts)})"

    def describe_run(self, run: tuple[int, int]) -> str:
        start, stop = run
        if start == 0:
            return f"{self.label} < {self.edge_text(stop, run)}"
        if stop == self.size:
            return f"{self.label} >= {self.edge_text(start, run)}"
        return f"{self.edge_text(start, run)} <= {self.label} < {self.edge_text(stop, run)}"


@record("level axis")
@dataclass(frozen=True)
class LevelAxis(Axis):
    """One bin for each level."""

    levels: tuple[Any, ...]
    ordered: bool
    # The base measure of each level. Only the paper's prior has one.
    masses: Floats | None = None

    def bin(self, column: Column, run: Run) -> tuple[Array, Mask | None]:
        column = column.as_category()
        place = {level: index for index, level in enumerate(self.levels)}
        places = [place.get(level, -1) for level in column.levels]
        table = np.array([*places, self.size if self.has_missing else -1])
        outside = (table < 0)[column.values]
        bins = np.maximum(table, 0).astype(empty_bins(0, self.bins).dtype)[column.values]
        return bins, outside if outside.any() else None

    def describe_values(self, runs: Runs, most: int) -> str:
        held = [place for start, stop in runs for place in range(start, stop)]
        first, last = number(self.levels[held[0]]), number(self.levels[held[-1]])
        if len(held) == 1:
            return f"{self.label} = {first}"
        if self.ordered and len(runs) == 1:
            if held[0] == 0:
                return f"{self.label} <= {last}"
            if held[-1] == self.size - 1:
                return f"{self.label} >= {first}"
            return f"{first} <= {self.label} <= {last}"
        if self._named_by_the_rest(len(held)):
            rest = sorted(set(range(self.size)) - set(held))
            return (
                f"{self.label} not in {{{listing((number(self.levels[i]) for i in rest), most)}}}"
            )
        return f"{self.label} in {{{listing((number(self.levels[i]) for i in held), most)}}}"

    def _named_by_the_rest(self, held: int) -> bool:
        return 0 < self.size - held < held and held > 3

    def meets(self, column: Column, runs: Runs) -> Mask:
        column, place = column.as_category(), {level: i for i, level in enumerate(self.levels)}
        held = in_runs(np.arange(self.size), runs)
        table = [
            held[place[level]] if level in place else self._unseen_meets(level, runs)
            for level in column.levels
        ]
        return np.array([*table, False])[column.values]

    def _unseen_meets(self, level: Any, runs: Runs) -> bool:
        (start, stop), held = runs[0], sum(stop - start for start, stop in runs)
        if not (self.ordered and len(runs) == 1):
            return self._named_by_the_rest(held)
        low, high = self.levels[start], self.levels[stop - 1]
        if held == 1 or not all(isinstance(value, Real) for value in (level, low, high)):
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
    """One bin within each run, in proportion to `masses`."""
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
