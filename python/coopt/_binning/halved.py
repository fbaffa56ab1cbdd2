"""Axes whose bins come from halving: a range itself, or a distribution's probability."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._input.column import Column
from .._input.gate.spelling import level_text
from .._input.times import MOST_TICKS, evenly_spaced, reach, seconds, tick
from .._run import INLINE, Run
from .._store.records import record
from .._text import number
from .._types import Array, Floats, Mask, Runs
from .axes import RangeAxis, empty_bins, in_runs
from .marginal import Marginal

SECOND = np.timedelta64(1, "s")


def _seconds_from(values: Array, origin: Array) -> Floats:
    finest = min(tick(values.dtype), tick(origin.dtype), tick(SECOND.dtype))
    if reach(values) + abs(seconds(origin)) < MOST_TICKS * finest:
        return np.asarray((values - origin) / SECOND)
    # The difference would overflow, and is so large that a float holds all that matters of it.
    whole = values.astype(np.int64) * float(tick(values.dtype)) - float(seconds(origin))
    return np.where(np.isnat(values), np.nan, whole)


def offsets(values: Array, origin: Any) -> Floats:
    """Values as floats: times in seconds from `origin`, and huge integers in units from it."""
    if origin is None:
        return values.astype(np.float64, copy=False)
    if values.dtype.kind in "Mm":
        return _seconds_from(evenly_spaced(values), evenly_spaced(np.asarray(origin)))
    return np.array([np.nan if v is None else v - origin for v in values.tolist()], np.float64)


def from_offsets(numbers: Floats, origin: Any) -> Array:
    if isinstance(origin, np.datetime64 | np.timedelta64):
        if abs(seconds(origin)) + np.abs(numbers).max(initial=0) > MOST_TICKS * 1e-9:
            origin = origin.astype(f"{origin.dtype.kind}8[us]")
        return np.asarray(origin + np.round(numbers * 1e6).astype("m8[us]"))
    return numbers if origin is None else np.array([origin + round(n) for n in numbers], object)


@record("halved axis")
@dataclass(frozen=True)
class HalvedAxis(RangeAxis):
    """`2**levels` equal parts of a range, whose base measure is flat or a given distribution."""

    span: tuple[float, float]
    origin: Any = None
    base: Marginal | None = None

    def numbers(self, column: Column) -> Floats:
        timed = isinstance(self.origin, np.datetime64 | np.timedelta64)
        if column.kind == "number" and not timed:
            return offsets(column.values, self.origin)
        measured = self._measured(column, self.origin.dtype.kind if timed else "f")
        return (
            measured.values if measured.kind == "empty" else offsets(measured.values, self.origin)
        )

    def bin(self, column: Column, run: Run) -> tuple[Array, Mask | None]:
        return self._halve(self.numbers(column), run)

    def _halve(self, values: Floats, run: Run) -> tuple[Array, Mask | None]:
        bins, levels = empty_bins(len(values), self.size), self.size.bit_length() - 1
        if _core.bin_by_halving(values, self.span, levels, bins, run):
            return bins, None
        return bins, ~((values >= self.span[0]) & (values <= self.span[1]))

    def positions(self, places: Array) -> Floats:
        """Points of the range, given in bins from its start, in an array of any shape."""
        share = places / self.size
        return self.span[0] * (1 - share) + self.span[1] * share

    def share_of_step(self, values: Floats, step: float) -> float:
        """The most of what is halved that lies within half a step of one of the values."""
        return step / (self.span[1] - self.span[0])

    def meets(self, column: Column, runs: Runs) -> Mask:
        (bins, outside), values = self.bin(column, INLINE), self.numbers(column)
        if outside is not None:
            bins[outside & (values > self.positions(np.array([self.size / 2])))] = self.size - 1
        return in_runs(bins, runs) & ~np.isnan(values)

    def edge(self, place: int) -> Any:
        return from_offsets(self.positions(np.array([place])), self.origin)[0]

    def _goes_up(self, value: Any, place: int) -> bool:
        column = Column("time" if isinstance(value, np.generic) else "number", np.array([value]))
        return bool(self.meets(column, ((place, self.size),))[0])

    def _exact_edge(self, place: int) -> Any:
        """The cut as the rows meet it, which `edge` has only to within rounding errors."""
        edge = self.edge(place)
        if self.origin is None:
            # Two roundings of a double, as `positions` makes. 17 digits spell any double.
            error = 4e-16 * np.abs(self.positions(np.array([1, self.size - 1]))).max()
            for decimal in 0.0, *(float(f"{edge:.{digits}g}") for digits in range(1, 18)):
                if abs(decimal - edge) <= error and self._goes_up(decimal, place):
                    return decimal
            return edge
        step: Any = 1
        if isinstance(edge, np.generic):
            step = np.ones(1, np.int64).astype(edge.dtype.str.replace("M", "m"))[0]
            if seconds(edge).denominator == 1 and self._goes_up(edge, place):
                return edge
        # Floats blur a wide range of whole steps, so the first that goes up is searched for.
        low, high = -1, 1
        while self._goes_up(edge + low * step, place) or not self._goes_up(
            edge + high * step, place
        ):
            low, high = 2 * low, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (low, middle) if self._goes_up(edge + middle * step, place) else (middle, high)
            )
        return edge + high * step

    def edge_text(self, place: int, run: tuple[int, int], exact: bool) -> str:
        if exact:
            return level_text(self._exact_edge(place))
        low, high = self.positions(np.array([max(place - (run[1] - run[0]) / 2, 0.25), place]))
        return number(self.edge(place), high - low)

    def log_base(self, column: Column, bins: Array) -> Floats | float:
        if self.base is None:
            return -math.log(self.span[1] / 2 - self.span[0] / 2) - math.log(2)
        within = self.base.masses(np.array(self.span))[0]
        return self.base.log_density(self.numbers(column)) - math.log(within)

    def draw(self, start: Array, stop: Array, rng: np.random.Generator) -> Array:
        if self.base is None:
            return from_offsets(self.positions(rng.uniform(start, stop)), self.origin)
        low, high = self.positions(start), self.positions(stop)
        shares = rng.uniform(self.base.cdf(low), self.base.cdf(high))
        return np.clip(self.base.quantile(shares), low, high)


@record("cdf axis")
@dataclass(frozen=True)
class CdfAxis(HalvedAxis):
    """`2**levels` parts of equal probability under `base`. Its span is 0 to 1."""

    def bin(self, column: Column, run: Run) -> tuple[Array, Mask | None]:
        assert self.base is not None
        values = self.numbers(column)
        finite = np.where(np.isfinite(values), values, np.nan)
        return self._halve(np.clip(self.base.cdf(finite), 0.0, 1.0), run)

    def positions(self, places: Array) -> Floats:
        assert self.base is not None
        return self.base.quantile(places / self.size)

    def share_of_step(self, values: Floats, step: float) -> float:
        assert self.base is not None
        return float((self.base.cdf(values + step / 2) - self.base.cdf(values - step / 2)).max())

    def log_base(self, column: Column, bins: Array) -> Floats:
        assert self.base is not None
        return self.base.log_density(self.numbers(column))

    def draw(self, start: Array, stop: Array, rng: np.random.Generator) -> Array:
        return self.positions(rng.uniform(start, stop))
