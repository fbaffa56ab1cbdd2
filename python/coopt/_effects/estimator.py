"""One coefficient of the linear model, for any feature, with a variance that follows the units.

By Frisch and Waugh's theorem the coefficient is a weighted sum of the feature. Its variance is a
sandwich over units, in which each unit's term is scaled up by what the fit takes from it, in the
manner of Bell and McCaffrey (2002). Plain rows so get Welch's interval, and pairs the paired one.
"""

from typing import NamedTuple

import numpy as np

from .._design.linear_model import NOTHING_LEFT, LinearModel
from .._design.parts import numbered
from .._types import Array, Floats

# A unit that keeps less than this share of its term is fitted exactly, and shows no variance.
LEAST_KEPT = 1e-6
# Such units may carry this share of a coefficient before its variance counts as unknown.
MOST_UNSEEN = 0.02


class Moments(NamedTuple):
    """Of features in groups of rows that the design cannot tell apart. Both (groups, features)."""

    means: Floats
    # The sums of squares about those means.
    squares: Floats


class Coefficient(NamedTuple):
    """Each is (features,)."""

    estimate: Floats
    # NaN where it is unknown.
    variance: Floats
    freedom: Floats


class Sides(NamedTuple):
    """The two weighted means that a difference is made of. Each is (2, features)."""

    means: Floats
    variances: Floats
    # The features' own variances, from row to row.
    spreads: Floats


def totals(group: Array, values: Floats, groups: int) -> Floats:
    """(groups, features), from values (rows, features)."""
    width = values.shape[1]
    cells = group if width == 1 else (group[:, None] * width + np.arange(width)).ravel()
    return np.asarray(np.bincount(cells, values.ravel(), groups * width).reshape(groups, width))


class Estimator:
    """Arrays are (groups,). `cell` numbers the samples or visits, each with its own variance."""

    def __init__(
        self,
        model: LinearModel,
        target: Floats,
        cell: Array,
        counts: Floats,
        is_sampled: bool,
        least_inside: float,
    ) -> None:
        """Pairs and repeated visits are compared inside units, if that keeps `least_inside` of
        what is known of the target."""
        self.model, self.cell, self.counts = model, cell, counts
        weights, self.projection, self.is_inside = model.weights, model.between, False
        self.residual = self.projection.residual(target)
        left = float(weights @ self.residual**2)
        least = least_inside * left
        if model.unit is not None and weights @ (target - model.unit_means(target)) ** 2 > least:
            inside = model.inside.residual(target)
            if (kept := float(weights @ inside**2)) > least:
                self.projection, self.is_inside = model.inside, True
                self.residual, left = inside, kept
        centred = target - weights @ target / max(weights.sum(), 1e-300)
        self.is_defined = left > NOTHING_LEFT * (weights @ centred**2) + 1e-20 * weights.sum()
        if not self.is_defined:
            return
        # What each group's mean counts for in the coefficient, and each of its rows.
        self.influence: Floats = weights * self.residual / left
        self.per_row: Floats = self.influence / np.maximum(counts, 1)
        self._weigh_units(is_sampled)

    def _weigh_units(self, is_sampled: bool) -> None:
        model, groups = self.model, len(self.cell)
        unit = np.arange(groups) if model.unit is None else model.unit
        units = int(unit.max()) + 1
        repeats = np.maximum(self.counts, 1) if model.unit is None else np.ones(units)
        shares = self.influence * self.residual
        information = np.bincount(unit, shares, units)
        counted = information > 1e-14
        taken = self.projection.leverage(self.residual, unit, units).by_unit
        kept = 1 - (taken / np.maximum(information, 1e-14) + information) / repeats
        is_seen = counted & (kept > LEAST_KEPT)
        self.has_variance = information[~is_seen].sum() <= MOST_UNSEEN
        self.leaves_units_out = bool((np.bincount(unit, model.weights, units)[~counted] > 0).any())
        self._scaling = is_seen / np.maximum(kept, LEAST_KEPT) * model.inflation
        # Units with the same cells are taken to have one variance, for Satterthwaite's freedom.
        cells = np.zeros(units, np.int64)
        np.bitwise_or.at(cells, unit, (model.weights > 0) << self.cell)
        self._kind = numbered(cells)
        if is_sampled:
            information = np.bincount(unit, shares * model.weights / self.counts.clip(1), units)
        seen = np.bincount(self._kind, information * is_seen)
        free = np.bincount(self._kind, information * is_seen * kept)
        squares = np.bincount(self._kind, information**2 / repeats * is_seen)
        self._freedoms = np.maximum(seen * free / np.maximum(squares, 1e-300), 1e-3)

    def _squared_terms(self, influence: Floats, left: Floats, squares: Floats) -> Floats:
        """(units, features), from the residuals of the groups' means."""
        if (unit := self.model.unit) is not None:
            return np.square(totals(unit, influence[:, None] * left, int(unit.max()) + 1))
        per_row = (influence / np.maximum(self.counts, 1))[:, None]
        return np.asarray(per_row**2 * (squares + self.counts[:, None] * left**2))

    def coefficient(self, moments: Moments) -> Coefficient:
        estimate = self.influence @ moments.means
        left = self.projection.residual(moments.means) - self.residual[:, None] * estimate
        terms = self._squared_terms(self.influence, left, moments.squares)
        parts = totals(self._kind, terms * self._scaling[:, None], len(self._freedoms))
        variance = parts.sum(axis=0)
        evenness = (1 / self._freedoms) @ np.square(parts / np.maximum(variance, 1e-300))
        freedom = np.minimum(1 / np.maximum(evenness, 1e-300), self._freedoms.sum())
        # Less than this is the rounding of the means.
        variance[variance < 1e-24 * (self.influence**2 @ moments.means**2)] = 0
        return Coefficient(estimate, variance if self.has_variance else variance * np.nan, freedom)

    def side_weights(self) -> Floats:
        """(2, groups): of a difference between two cells. Each side's sum to 1, and they are near
        the overlap weights (Chattopadhyay and Zubizarreta, 2023)."""
        return np.array([-self.influence * (self.cell == 0), self.influence * (self.cell == 1)])

    def side_sizes(self) -> Floats:
        """(2,): as many equal, independent rows (Kish, 1965)."""
        return np.asarray(1 / np.bincount(self.cell, self.per_row * self.influence, 2))

    def sides(self, moments: Moments) -> Sides:
        found, unit = [], self.model.unit
        for weights in self.side_weights():
            left = moments.means - (mean := weights @ moments.means)
            shares = weights / self.counts.clip(1) if unit is None else np.bincount(unit, weights)
            terms = self._squared_terms(weights, left, moments.squares)
            variance = self.model.inflation / (1 - shares).clip(LEAST_KEPT) @ terms
            spread = weights @ (left**2 + moments.squares / self.counts.clip(1)[:, None])
            found.append((mean, variance, spread.clip(0)))
        return Sides(*np.array(found).transpose(1, 0, 2))

    def one_more_row(self) -> float:
        """The variance that one more row of a rare level in each cell would add, as in Agresti
        and Caffo's (2000) interval."""
        squares = self.per_row * self.influence
        fourths = np.bincount(self.cell, squares * self.per_row**2)
        return float((fourths / np.maximum(np.bincount(self.cell, squares), 1e-300)).sum())
