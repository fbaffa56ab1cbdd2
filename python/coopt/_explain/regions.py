"""A box's figures, counted on all rows as the design weighs them."""

import math

import numpy as np

from .._binning.halved import CdfAxis
from .._binning.layout import Box
from .._design.study import Study
from .._normal import student_quantile
from .._trees.forest import runs_of
from .._trees.marginal_draws import base_mass
from .._types import Array, Floats, Mask
from .answers import RegionSummary
from .candidates import inside
from .sides import cluster_variance

# The best of many rules gains its price by chance, and often somewhat more.
SEARCH_MARGIN = 1.5


def held_rows(study: Study, box: Box) -> Mask:
    return inside(box, [column.codes for column in study.columns.coded])


def by_sample(study: Study, held: Mask, weights: Array | None) -> Floats:
    held_weights = None if weights is None else weights[held]
    return np.bincount(study.rows.labels[held], held_weights, len(study.sizes)).astype(np.float64)


def _tidied(study: Study, box: Box, held: Mask) -> Box:
    """In the order of the columns, and with only the levels that have rows in it."""

    def occupied(column: int) -> Array:
        return np.flatnonzero(np.bincount(study.columns.coded[column].codes[held]))

    ordered = study.columns.ordered
    return {
        c: box[c] if ordered[c] or not held.any() else runs_of(occupied(c)) for c in sorted(box)
    }


def _log_variance(
    study: Study, held: Mask, pair: tuple[int, int], shares: Floats
) -> tuple[float, float]:
    """Of the log ratio of two samples' shares, from the rows' weights or from whole clusters."""
    rows, cluster = study.rows, study.design.cluster
    in_pair = np.flatnonzero(np.isin(rows.labels, pair))
    labels = rows.labels[in_pair]
    side = (labels == pair[1]).astype(np.intp)
    weights = np.ones(len(in_pair)) if study.weights is None else study.weights[in_pair]
    scales = np.array([-1, 1]) / np.maximum(np.bincount(side, weights) * shares[list(pair)], 1e-300)
    parts = weights * (held[in_pair] - shares[labels]) * scales[side]
    if cluster is not None:
        return cluster_variance(parts, weights, side, cluster[in_pair])
    return float(parts**2 @ (1 / study.counts[in_pair])), math.inf


def interval(ratio: float, reach: float, gain: float, price: float) -> tuple[float, float]:
    """A search favours what is extreme, so the end nearer to no difference is moved further in,
    by as much as the price of the search could have added."""
    shrunk = ratio * math.sqrt(max(1 - SEARCH_MARGIN * price / max(gain, 1e-9), 0.0))
    return min(ratio, shrunk) - reach, max(ratio, shrunk) + reach


def _weighting(study: Study, raw: Floats, shares: Floats) -> str:
    design = study.design
    if np.allclose(raw, shares, rtol=0.005, atol=0):
        return ""
    ways = {
        "on average over subjects": design.subjects and not design.is_sampled,
        "weighted": design.is_sampled,
        "in the samples' common mix": design.covariates,
    }
    return " and ".join(way for way, applies in ways.items() if applies) or "weighted"


def counted_region(
    box: Box,
    study: Study,
    counts: Array,
    shares: Floats,
    gain: float,
    price: float,
    held: Mask | None = None,
) -> RegionSummary:
    """`box` is in the axes' bins."""
    sizes, freedom, pair = np.array(study.fitted.model.sizes), math.inf, None
    variances = 1 / (counts + 0.5) - 1 / (sizes + 1)
    logs = np.log((shares * sizes + 0.5) / (sizes + 0.5))
    if len(sizes) == 1:
        expected = sizes * base_mass(study.layout, box)
        ratio, variance = logs[0] - math.log(max(expected[0], 1e-300) / sizes[0]), variances[0]
    else:
        expected = sizes * counts.sum() / sizes.sum()
        ranked = sorted(study.balanced, key=shares.__getitem__)
        highest = max(study.balanced, key=shares.__getitem__)
        low, high = (0, 1) if len(sizes) == 2 else (ranked[0], highest)
        pair = study.samples[low], study.samples[high]
        ratio, variance = logs[high] - logs[low], variances[low] + variances[high]
        if held is not None and study.design.weights is not None:
            robust, freedom = _log_variance(study, held, (low, high), shares)
            variance = max(variance, robust * study.design.inflation)
        # The lowest and the highest of many shares were searched for too.
        price += 2 * math.log(len(sizes) / 2)
    reach = student_quantile(0.025, freedom) * math.sqrt(variance)
    has_quantiles = any(isinstance(study.layout.axes[column], CdfAxis) for column in box)
    return RegionSummary(
        box=box,
        rule=study.layout.describe(box, None),
        columns=tuple(study.layout.axes[column].name for column in box),
        counts=counts,
        shares=shares,
        expected=expected,
        pair=pair,
        log_ratio=float(ratio),
        interval=interval(float(ratio), reach, gain, price),
        probability=float(np.exp(-np.logaddexp(0, price - gain))),
        rounded_rule=study.layout.describe(box) if has_quantiles else "",
        weighting=_weighting(study, counts / sizes, shares),
    )


def region_of(study: Study, box: Box, gain: float, price: float) -> RegionSummary:
    """`box` is in codes. The rows of a base that stand in for a second sample are not counted."""
    held, samples = held_rows(study, box), len(study.samples)
    counts = by_sample(study, held, study.rows.weights)[:samples]
    weighted = counts if study.design.weights is None else by_sample(study, held, study.weights)
    shares = weighted / study.weighted[study.columns.span(0)].sum(axis=0)[:samples]
    # Sums of weights in another order could leave all of a sample at 99.9%.
    shares[counts == study.sizes[:samples]] = 1.0
    box = study.columns.as_bins(_tidied(study, box, held))
    return counted_region(box, study, counts.astype(np.int64), shares, gain, price, held)
