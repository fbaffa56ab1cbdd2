"""Subjects' means and spreads in each segment, judged by how much subjects vary in all segments.

A few subjects say little of one feature's variance, and all segments and columns together say much
(Smyth, 2004). The variances ignore the labels, so relabelling stays exact.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._design.column_features import smooth_features
from .._design.unit_sums import SHARE_FREEDOM
from .._design.units import Units
from .._run import INLINE
from .._types import Array, Floats
from .designed import noise_of
from .families import Noise
from .joint import Tests, batches
from .relabelling import Relabelling
from .schemes import Resampled
from .scores import Scores, scored
from .smooth import Block, Use

# The prior weights of the features of `smooth_features`: a column's rank, its value and its spread.
WEIGHTS = {"rank": 2.0, "value": 2.0, "spread": 1.0}
# The prior probability of these, beside all other families. Set by benches/rows.py, segment_power.
PRIOR = 0.7
# The quartiles of a standard normal lie this far apart.
QUARTILE_SPAN = 1.349


class Moments(NamedTuple):
    """Of one segment's subjects."""

    # (kinds, units, columns), centred.
    sums: Array
    # (kinds, columns): the variance of a unit's mean, and what it would be of independent rows.
    variances: Floats
    counting: Floats
    spread: Floats
    freedom: int
    scheme: Relabelling
    noise: Noise


def moments_of(plan: Resampled) -> Moments | None:
    """None unless subjects are permuted, and some column is ordered."""
    columns, units, scheme = plan.study.columns, plan.layers[0], plan.scheme
    places = np.flatnonzero(columns.ordered[: plan.study.compared]).tolist()
    if not (places and isinstance(units, Units) and units.rows_each):
        return None
    assert isinstance(scheme, Relabelling)
    sums, of_rows = [], []
    for place in places:
        features, counts = smooth_features(columns, place), columns.pooled[columns.span(place)]
        by_row = features.T[columns.coded[place].codes[units.entries.rows]]
        sums.append(units.centred(units.entries.total(by_row)))
        of_rows.append(np.cov(features, aweights=counts, ddof=0).diagonal())
    table = np.array(sums, np.float32).transpose(2, 1, 0)
    variances = units.spread @ np.square(table) / units.freedom
    counting = np.array(of_rows).T / units.rows_each
    return Moments(table, variances, counting, units.spread, units.freedom, scheme, noise_of(plan))


def _prior(every: Sequence[Moments], kind: int) -> tuple[float, float]:
    """What subjects typically add to a variance, and the degrees of freedom that this is worth.
    Both go by quantiles, since the features that do differ have large variances."""
    variances = np.concatenate([moments.variances[kind] for moments in every])
    counting = np.concatenate([moments.counting[kind] for moments in every])
    freedom = np.concatenate([np.full(len(m.counting[kind]), m.freedom) for m in every])
    # The median of a chi-square over its mean, by Wilson and Hilferty.
    added = max(float(np.median(variances / (1 - 2 / 9 / freedom) ** 3 - counting)), 0.0)
    low, high = np.quantile(np.log((variances + 1e-12) / (counting + added + 1e-12)), [0.25, 0.75])
    # The logarithm of a chi-square with f degrees of freedom has a variance near 2 / f + 2 / f².
    excess = ((high - low) / QUARTILE_SPAN) ** 2 - np.mean(2 / freedom + 2 / freedom**2)
    return added, min(2 / max(float(excess), 1e-9) + 1, SHARE_FREEDOM)


def _mixed(tests: Tests, moments: Moments, priors: list[tuple[float, float]]) -> Tests:
    blocks, freedom = [], moments.freedom
    for kind, (name, (added, worth)) in enumerate(zip(WEIGHTS, priors, strict=True)):
        squares = freedom * moments.variances[kind] + worth * (moments.counting[kind] + added)
        pulled = squares * freedom / (freedom + worth) + 1e-12
        block = Block(moments.sums[kind], [Use(name, "sparse")])
        blocks.append(scored(block, moments.spread, lambda _, known=pulled: known, WEIGHTS))  # type: ignore[misc]
    scores, scheme = Scores(blocks, moments.noise), moments.scheme

    def mixed(logs: Floats, drawn: Array) -> Floats:
        moderated = scores.logs(drawn, 1) + math.log(PRIOR)
        return np.asarray(np.logaddexp(logs + math.log(1 - PRIOR), moderated))

    each = batches(tests.resampled.shape[1], scheme.observed.size)
    resampled = np.hstack([mixed(tests.resampled[:, b], scheme.draw(b, INLINE)) for b in each])
    return tests._replace(observed=mixed(tests.observed, scheme.observed), resampled=resampled)


def with_moments(insides: Sequence[tuple[Tests, Moments | None]]) -> list[Tests]:
    """Each segment's test, with the evidence of its moments averaged in."""
    every = [moments for _, moments in insides if moments]
    priors = [_prior(every, kind) for kind in range(len(WEIGHTS))] if every else []
    return [_mixed(tests, moments, priors) if moments else tests for tests, moments in insides]
