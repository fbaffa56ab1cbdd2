"""A p-value for each column alone, adjusted over all of them by Westfall and Young's maximum."""

import math
from typing import NamedTuple

import numpy as np

from .._blas import each, serial_blas
from .._design.flipped import Flipped
from .._design.study import Study
from .._design.units import Units
from .._run import INLINE
from .._types import Array, Floats
from .cells import column_sums
from .flipping import Flipping
from .relabelling import BATCH
from .schemes import Resampled

# The prior probabilities that a column differs by a shift, by its spread, or in one cell.
SHIFT, SPREAD, CELL = 0.4, 0.15, 0.45
# A column with this many levels is also tested on all of them together.
MANY_LEVELS = 3
FEATURES_AT_ONCE = 2000
SCORES_AT_ONCE = 4e6
TIE = 1e-3
# No early stop or bound shortens these.
MOST_RESAMPLES = 1999


class _Features(NamedTuple):
    """Of some columns. Each has unit variance under the design."""

    values: Array
    prices: Array
    # Where each column's features start, and whether they are levels.
    starts: Array
    levelled: Array


def _features(study: Study, units: Units | Flipped, places: list[int]) -> _Features:
    columns, parts, priors = study.columns, [], []
    for place in places:
        (_, cells, smooth), table = column_sums(study, units, place)
        parts.append(cells.summed(table))
        priors.append(cells.prior)
        if smooth is not None:
            parts[-1] = np.hstack([parts[-1], table @ smooth])
            priors[-1] = np.append(CELL * cells.prior, [SHIFT, SHIFT / 2, SPREAD])
    values = np.hstack(parts)
    values /= np.sqrt(units.spread @ values**2 + units.grain)
    lengths = np.array(list(map(len, priors)))
    levelled = ~columns.ordered[places] & (lengths >= MANY_LEVELS)
    prices = -2 * np.log(np.concatenate(priors))
    return _Features(
        values.T.astype(np.float32),
        prices.astype(np.float32),
        np.cumsum(lengths) - lengths,
        levelled,
    )


def _statistics(features: _Features, contrasts: Array, plane_weights: Floats) -> Array:
    """By column and relabelling: the largest squared score, less its price."""
    units, planes, count = contrasts.shape
    squares = np.square(features.values @ contrasts.reshape(units, -1)).reshape(-1, planes, count)

    def as_square(total: Array, freedom: Array | int) -> Array:
        """Wilson and Hilferty's cube root puts a chi-square on the scale of one squared score."""
        variance = 2 / 9 / freedom
        return np.asarray(
            ((np.cbrt(total / freedom) - 1 + variance) / variance**0.5).clip(0) ** 2 + 1.4
        )

    best = total = squares[:, 0]
    if planes > 1:
        total = plane_weights.astype(np.float32) @ squares
        best = np.maximum(squares.max(axis=1) - 2 * math.log(planes), as_square(total, planes - 1))
    statistics = np.maximum.reduceat(best - features.prices[:, None], features.starts)
    if features.levelled.any():
        lengths = np.diff(features.starts, append=len(best))[features.levelled, None]
        sums = np.add.reduceat(total, features.starts)[features.levelled]
        together = as_square(sums * (1 - 1 / lengths), (lengths - 1) * max(planes - 1, 1)) - 1.4
        statistics[features.levelled] = np.maximum(statistics[features.levelled], together)
    return np.asarray(statistics)


def adjusted_pvalues(study: Study, resampled: Resampled, planned: int) -> Floats:
    (layers, scheme), n_resamples = resampled, min(planned, MOST_RESAMPLES)
    count, columns = scheme.enumerated or n_resamples, study.columns
    groups = (
        np.cumsum(np.where(columns.ordered, 20, np.minimum(columns.widths, 2000))[: study.compared])
        // FEATURES_AT_ONCE
    )
    chunks = [
        own.tolist()
        for own in np.split(np.arange(study.compared), np.flatnonzero(np.diff(groups)) + 1)
    ]
    threads, observed = study.run().threads, scheme.observed
    features = each(
        lambda chunk: [_features(study, units, chunk) for units in layers], chunks, threads
    )

    def statistics(contrasts: Array, features: list[list[_Features]]) -> Array:
        def of(own: list[_Features]) -> Array:
            return np.asarray(
                np.max([_statistics(f, contrasts, scheme.plane_weights) for f in own], axis=0)
            )

        return np.concatenate(each(of, features, threads))

    reached = np.zeros(study.compared)
    if isinstance(scheme, Flipping):
        # Each feature becomes its own observed score, as if there were one unit.
        summed = [[f._replace(values=scheme.unskewed(f.values)) for f in own] for own in features]
        own = statistics(np.ones((1, 1, 1), np.float32), summed)[:, 0]
    else:
        own = statistics(observed, features)[:, 0]
    widest = max(len(observed), *(len(f.values) for chunk in features for f in chunk))
    step = BATCH * max(int(SCORES_AT_ONCE / widest / observed.shape[1] / BATCH), 1)
    with serial_blas(), study.fitted.runner().bar("Testing columns") as report:
        for start in range(0, count, step):
            drawn = scheme.draw(range(start, min(start + step, count)), INLINE)
            highest = statistics(drawn, features).max(axis=0)
            reached += len(highest) - np.searchsorted(
                np.sort(highest), own - TIE * (1 + np.abs(own))
            )
            report(start / count)
    return reached / count if scheme.enumerated else (reached + 1) / (count + 1)
