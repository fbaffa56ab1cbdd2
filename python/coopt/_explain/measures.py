"""A column's quantiles and a pair's rank correlation, in the user's own units."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._binning.axes import LevelAxis
from .._binning.ranked import RankAxis
from .._design.facts import midway
from .._design.study import Study
from .._types import Array, Floats, Mask


def counts_among(study: Study, column: int, held: Mask) -> Floats:
    """(values, samples): a column's codes among some rows, as the design weighs them."""
    samples, width = len(study.sizes), study.columns.widths[column]
    codes = study.columns.coded[column].codes[held].astype(np.intp)
    weights = None if study.weights is None else study.weights[held]
    table = np.bincount(codes * samples + study.rows.labels[held], weights, width * samples)
    return table.reshape(width, samples)[:-1].astype(np.float64)


def shares_of(
    study: Study, column: int, samples: Sequence[int], table: Floats | None = None
) -> Floats:
    """By code of a value, for these samples together. A `table` is from `counts_among`."""
    table = study.weighted[study.columns.span(column)][:-1] if table is None else table
    counts = table[:, list(samples)].sum(axis=1)
    return np.asarray(counts / max(counts.sum(), 1e-300))


def _value(study: Study, column: int, code: int, within: float) -> Any:
    axis = study.layout.axes[column]
    [(place, _)] = study.columns.as_bins({column: ((code, code + 1),)})[column]
    if isinstance(axis, LevelAxis):
        return axis.levels[place]
    if not isinstance(axis, RankAxis):
        return axis.edge(place)  # type: ignore[attr-defined]
    low, high = axis.ranks.lowest[place], axis.ranks.highest[place]
    if low == high or not isinstance(low, float) or not math.isfinite(high - low):
        return low
    # No more digits than the bin can vouch for.
    return round(float(low + within * (high - low)), -math.floor(math.log10(high - low)))


def quantile(
    study: Study, column: int, samples: Sequence[int], share: float, table: Floats | None = None
) -> Any:
    """None if the samples have no values."""
    plain = share == 0.5 and study.design.weights is None and table is None
    if plain and len(samples) == 1 and column in study.data.exact:
        return study.data.exact[column].medians[samples[0]]
    shares = shares_of(study, column, samples, table)
    if not shares.any():
        return None
    below = np.cumsum(shares)
    low, high = (
        np.searchsorted(below, [share - 1e-12, share + 1e-12]).clip(max=len(below) - 1).tolist()
    )
    ends = [
        _value(study, column, c, 1 - (below[c] - share) / max(shares[c], 1e-300))
        for c in (low, high)
    ]
    return ends[0] if isinstance(study.layout.axes[column], LevelAxis) else midway(*ends)


def width(study: Study, column: int, samples: Sequence[int], tail: float) -> float:
    """The range that leaves out this share at either end, or NaN for levels."""
    low, high = (quantile(study, column, samples, share) for share in (tail, 1 - tail))
    if low is None or isinstance(study.layout.axes[column], LevelAxis):
        return math.nan
    with np.errstate(all="ignore"):
        span = high - low
    return float(span.astype(np.int64) if isinstance(span, np.timedelta64) else span)


def rank_correlation(first: Array, second: Array, weights: Floats) -> float:
    """Spearman's, of two columns of codes with no missing value."""

    def centred(codes: Array) -> Floats:
        shares = np.bincount(codes, weights) / weights.sum()
        return np.asarray((np.cumsum(shares) - shares / 2 - 0.5)[codes])

    if weights.sum() <= 0:
        return 0.0
    x, y = centred(first), centred(second)
    return float(
        weights @ (x * y) / math.sqrt(max(float(weights @ x**2) * float(weights @ y**2), 1e-300))
    )
