"""The one linear model of every design: contrasts, a nuisance, and independent units.

The nuisance is taken out of each contrast and each feature, and their products are summed by unit.
As in a split-plot analysis, a contrast has a part between units and a part inside them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._lazy import lazy
from .._types import Array, Floats
from .contrasts import Contrasts
from .covariates import covariate_terms
from .design import Design
from .least_squares import Projection, Terms, dense_room
from .parts import numbered

# A contrast of which less than this share is left is rounding.
NOTHING_LEFT = 1e-8
ALL = 1 - NOTHING_LEFT
# A part with less than this share of what is left of a contrast adds noise and little else.
LEAST_PART = 0.02
# The leading contrasts, which the nuisance's joint terms follow.
FOLLOWED_CONTRASTS = 3
# A covariate that varies inside units tells as much as this many more units would, at most.
INSIDE_UNITS = 4


class Part(NamedTuple):
    """What the nuisance leaves of a contrast, between units or inside them."""

    inside: bool
    projection: Projection
    # (rows,).
    residual: Floats
    # Its squared length, over that of the whole contrast.
    share: float


@dataclass(frozen=True)
class LinearModel:
    """Of some of a study's rows. Arrays are (rows,)."""

    # How many repeats each row stands for, and what they count for together.
    counts: Floats
    weights: Floats
    # Numbered from 0. None where every repeat of a row is independent.
    unit: Array | None
    nuisance: Terms
    contrasts: Contrasts
    inflation: float = 1.0

    @classmethod
    def of(
        cls,
        design: Design,
        labels: Array,
        contrasts: Contrasts,
        rows: Array,
        counts: Floats,
        flexibility: float = 1.0,
    ) -> "LinearModel":
        """`labels` and `contrasts` are of all the study's rows, and `counts` of the chosen ones.
        With less `flexibility`, covariates get the terms that this share of the units would."""
        weights = counts if design.base_weights is None else counts * design.base_weights[rows]
        unit = None if design.cluster is None else numbered(design.cluster[rows])
        contrasts = contrasts.take(rows)
        covariates = [
            (design.covariates[n], design.covariate_bins[n][rows]) for n in design.adjusted
        ]
        units = int(counts.sum())
        if unit is not None and covariates:
            distinct = numbered(unit, *(bins for _, bins in covariates)).max() + 1
            units = int(min(distinct, INSIDE_UNITS * (unit.max() + 1)))
        visit = None if design.visits is None else numbered(design.visits.bins[rows])
        nuisance = covariate_terms(
            covariates,
            None if design.strata is None else design.strata[rows],
            contrasts.table[:, :FOLLOWED_CONTRASTS][contrasts.level if covariates else slice(0)],
            weights,
            units if visit is None else units // int(visit.max() + 1),
            [place in design.as_levels for place in design.adjusted],
            flexibility,
        )
        if visit is not None:
            nuisance = _at_each_visit(nuisance, visit).with_factor(numbered(labels[rows]))
        return cls(counts, weights, unit, nuisance, contrasts, design.inflation)

    def reweighted(self, weights: Floats) -> "LinearModel":
        """Such as with 0 for the rows that lack a value."""
        return LinearModel(
            self.counts, weights, self.unit, self.nuisance, self.contrasts, self.inflation
        )

    @lazy
    def between(self) -> Projection:
        return Projection(self.nuisance, self.weights)

    @lazy
    def inside(self) -> Projection:
        """With a term for each unit as well."""
        assert self.unit is not None
        return Projection(self.nuisance.with_factor(self.unit), self.weights)

    def unit_means(self, values: Array) -> Floats:
        assert self.unit is not None
        totals = np.maximum(np.bincount(self.unit, self.weights), 1e-300)
        return np.asarray((np.bincount(self.unit, self.weights * values) / totals)[self.unit])

    def parts(self, contrast: Floats) -> list[Part]:
        """Those of which something is left."""
        centred = contrast - self.weights @ contrast / self.weights.sum()
        whole = float(self.weights @ centred**2)
        if whole <= NOTHING_LEFT**2 * float(self.weights @ contrast**2):
            return []
        means = centred if self.unit is None else self.unit_means(centred)
        parts = []
        for inside, values in (False, means), (True, centred - means):
            if self.weights @ values**2 > NOTHING_LEFT * whole:
                projection = self.inside if inside else self.between
                residual = projection.residual(values)
                share = float(self.weights @ residual**2) / whole
                parts.append(Part(inside, projection, residual, share))
        least = max(LEAST_PART * sum(part.share for part in parts), NOTHING_LEFT)
        return [part for part in parts if part.share > least]

    def squares(self, terms: Floats) -> Floats:
        """(units,): the squares of the units' sums of these terms, of which each row has one."""
        if self.unit is None:
            return np.asarray(terms**2 / self.counts)
        return np.asarray(np.bincount(self.unit, terms) ** 2)

    def effective_units(self, part: Part) -> float:
        """The number of equal units that would carry this part as evenly (Satterthwaite, 1946)."""
        information = self.weights * part.residual**2
        return float(information.sum() ** 2 / max(self.squares(information).sum(), 1e-300))

    def explained(self, part: Part, values: Array) -> float:
        """The share that a part explains of what the nuisance leaves of these values."""
        left = part.projection.residual(values.astype(np.float64))
        lengths = float(self.weights @ left**2) * float(self.weights @ part.residual**2)
        return min(float(self.weights @ (left * part.residual)) ** 2 / (lengths + 1e-300), ALL)

    def fit(self, part: Part, values: Array) -> float:
        """In nats: how well a part fits these values by least squares. Unlike `gain` it does not
        level off, so it can tell two parts apart that both fit."""
        rows = self.counts.sum() if self.unit is None or part.inside else self.unit.max() + 1
        return float(-rows / 2 / self.inflation * math.log1p(-self.explained(part, values)))

    def gain(self, part: Part, values: Array) -> float:
        """In nats, with the sign of the slope: the evidence that these values follow a part.

        It is the log likelihood ratio of a t-test on the units' sums, whose variance is taken
        under the null hypothesis, so that a rare cell cannot seem certain.
        """
        left = part.projection.residual(values.astype(np.float64))
        terms = self.weights * part.residual * left
        units, total = self.effective_units(part), float(terms.sum())
        variance = float(self.squares(terms).sum()) * self.inflation
        if variance <= NOTHING_LEFT**2 * float(self.squares(self.weights * part.residual).max()):
            return 0.0
        count = self.counts.sum() if self.unit is None else int(self.unit.max()) + 1
        units = min(max(units, total**2 / variance) + 1, count + 1)
        return math.copysign(-units / 2 * math.log1p(-(total**2) / variance / units), total)


def _at_each_visit(nuisance: Terms, visit: Array) -> Terms:
    """Strata and covariates may each have their own change from visit to visit."""
    rows, terms = nuisance.curves.shape
    visits = int(visit.max()) + 1
    if terms * visits <= dense_room(rows):
        by_visit = 1.0 * (visit[:, None] == np.arange(visits))
    else:
        by_visit = np.column_stack([np.ones(rows), visit / visits])
    curves = (nuisance.curves[:, :, None] * by_visit[:, None]).reshape(rows, -1)
    factors = tuple(numbered(codes, visit) for codes in nuisance.factors)
    return Terms(factors or (visit,), curves)
