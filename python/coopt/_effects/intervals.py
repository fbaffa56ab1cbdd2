"""Intervals for means, shares, ratios and medians. Each end is (tails, features), or NaN."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._normal import student_quantile
from .._types import Floats
from .estimator import Coefficient, Sides


class Interval(NamedTuple):
    estimate: Floats
    low: Floats
    high: Floats

    def times(self, factor: float) -> "Interval":
        with np.errstate(over="ignore"):
            return Interval(*(part * factor for part in self))


def critical_values(tails: tuple[float, ...], freedom: Floats) -> Floats:
    """(tails, features)."""
    return np.array([[student_quantile(tail, f) for f in freedom.tolist()] for tail in tails])


def student(found: Coefficient, tails: tuple[float, ...]) -> Interval:
    """Values that never vary say nothing of how they might, and get no interval."""
    errors = np.sqrt(np.where(found.variance > 0, found.variance, np.nan))
    reach = critical_values(tails, found.freedom) * errors
    return Interval(found.estimate, found.estimate - reach, found.estimate + reach)


class Precision(NamedTuple):
    """What the design makes of two shares, as if they were of independent rows."""

    # (2, features).
    sizes: Floats
    # (features,).
    correlation: Floats
    # (tails, features) each: the critical value, and that many standard errors of the difference.
    critical: Floats
    reach: Floats

    @classmethod
    def of(
        cls,
        found: Coefficient,
        sides: Sides,
        rows: Floats,
        tails: tuple[float, ...],
        is_binomial: bool,
    ) -> "Precision":
        """`rows` (2,) are the sides' effective rows. Units that are alike inside shrink those by
        the design effect that is seen (Korn and Graubard, 1998), or else by the other side's."""
        varies = sides.spreads > 1e-12
        sizes, freedom = np.repeat(rows[:, None], varies.shape[1], axis=1), found.freedom
        if is_binomial:
            freedom = np.full(len(freedom), math.inf)
        else:
            effects = (sides.variances * sizes / np.maximum(sides.spreads, 1e-12) * varies).clip(1)
            sizes /= np.where(varies, effects, effects[::-1])
        product = 2 * np.sqrt(sides.variances.prod(axis=0)) + 1e-300
        shared = (sides.variances.sum(axis=0) - found.variance) * varies.all(axis=0)
        # Newcombe's (1998) correction for pairs, without which agreeing ones would seem certain.
        shared = np.maximum(shared - 1 / rows.prod(), np.minimum(shared, 0))
        critical = critical_values(tails, freedom) + 0 * found.variance
        return cls(
            sizes, (shared / product).clip(-1, 1), critical, critical * np.sqrt(found.variance)
        )

    def of_limits(self, first: Floats, second: Floats) -> Floats:
        """The correlation to join two shares' limits with. Wilson's are lopsided, and can cancel
        where shares go together closely, so they may not come out nearer than the model's own."""
        most = (first**2 + second**2 - self.reach**2) / (2 * first * second + 1e-300)
        return np.asarray(np.minimum(self.correlation, most.clip(0)))


def _joined(first: Floats, second: Floats, correlation: Floats) -> Floats:
    """How far a difference's limit lies, from how far one limit of each side does: the method of
    variance estimates recovery (Zou and Donner, 2008)."""
    return np.asarray(np.sqrt((first**2 + second**2 - 2 * correlation * first * second).clip(0)))


def _wilson(shares: Floats, precision: Precision) -> tuple[Floats, Floats]:
    """(2, tails, features) each: how far below and above the shares their limits lie."""
    shares, pull = shares[:, None], precision.critical**2 / precision.sizes[:, None]
    middle = (shares + pull / 2) / (1 + pull)
    reach = np.sqrt(pull * shares * (1 - shares) + pull**2 / 4) / (1 + pull)
    return (shares - middle + reach).clip(0), (middle + reach - shares).clip(0)


def _shares(sides: Sides) -> Floats:
    """A row can count for a little less than nothing, and rounding must not make a share."""
    return np.asarray(np.where(sides.means > 1e-13, sides.means.clip(max=1), 0.0))


def share_difference(sides: Sides, precision: Precision) -> Interval:
    """Of independent rows, this is Newcombe's (1998) interval."""
    shares = _shares(sides)
    (below, above), estimate = _wilson(shares, precision), shares[1] - shares[0]
    low, high = (
        _joined(*limits, precision.of_limits(*limits))
        for limits in ((below[1], above[0]), (above[1], below[0]))
    )
    return Interval(estimate, (estimate - low).clip(-1), (estimate + high).clip(max=1))


def share_ratio(sides: Sides, precision: Precision) -> Interval:
    """The ratios r at which the interval for one share less r times the other just reaches 0
    (Donner and Zou, 2012). A share of 0 gives a ratio of 0 or infinity, with one finite end."""
    shares = _shares(sides)
    below, above = _wilson(shares, precision)

    def lowest(over: int, under: int) -> Floats:
        correlation = precision.of_limits(below[over], above[under])
        middle = shares[over] * shares[under] - correlation * below[over] * above[under]
        first = (shares[over] ** 2 - below[over] ** 2).clip(0)
        second = shares[under] ** 2 - above[under] ** 2
        root = np.sqrt((middle**2 - first * second).clip(0))
        return np.asarray(first / np.maximum(middle + root, 1e-300))

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return Interval(shares[1] / shares[0], lowest(1, 0), 1 / lowest(0, 1))


def median_difference(
    medians: Floats, quantile: Callable[[int, float], float], precision: Precision
) -> Interval:
    """Each side's limits are the quantiles at the limits of a share of a half (Woodruff, 1952).
    `precision` is that of the shares above the medians, and `quantile` takes a side and a share."""
    reaches = precision.critical[:, 0] / (2 * np.sqrt(precision.sizes))
    below, above = np.full((2, *reaches.shape, 1), np.nan)
    with np.errstate(invalid="ignore"):
        for (side, tail), reach in np.ndenumerate(reaches):
            if reach < 0.5:
                below[side, tail] = max(medians[side] - quantile(side, 0.5 - reach), 0)
                above[side, tail] = max(quantile(side, 0.5 + reach) - medians[side], 0)
        estimate, correlation = medians[1:] - medians[:1], precision.correlation
        low, high = (
            _joined(below[1], above[0], correlation),
            _joined(above[1], below[0], correlation),
        )
        return Interval(estimate, estimate - low, estimate + high)
