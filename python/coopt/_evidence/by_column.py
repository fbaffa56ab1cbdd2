"""A p-value for each column alone, adjusted over all of them by Westfall and Young's maximum."""

import math
from typing import NamedTuple

import numpy as np

from .._blas import each, serial_blas
from .._design.study import Study
from .._design.unit_sums import UnitSums
from .._run import INLINE
from .._types import Array, Floats
from .cells import CELLS_EACH, turns_of
from .families import Noise
from .flipping import Flipping
from .relabelling import BATCH
from .schemes import Resampled
from .scores import scores_of
from .vectors import Vectors

# The prior probabilities that a column differs in one cell; and by its ranks, values or spread.
CELL = 0.45
SMOOTH = (0.4, 0.2, 0.15)
# And that its shift turns along some covariate.
TURNING = 0.15
# A column with this many levels is also tested on all of them together.
MANY_LEVELS = 3
# These bound the memory of one step.
FEATURES_AT_ONCE = 2000
SCORES_AT_ONCE = 4e6
# Scores are in single precision.
TIE = 1e-3
# No early stop or bound shortens these.
MOST_RESAMPLES = 1999


class _Features(NamedTuple):
    """Of some columns. Each has unit variance under the design."""

    # As `UnitSums` gives them.
    values: Array
    # (features,): on the scale of a squared score.
    prices: Array
    # (columns,): where each one's features start, and whether they are levels.
    starts: Array
    levelled: Array


def _features(study: Study, units: UnitSums, places: list[int]) -> _Features:
    parts, priors = [], []
    turns = turns_of(study, units.rows) if study.design.covariates and len(units.rows) else None
    for place in places:
        prior, cells, smooth = units.column(study.columns, place)
        parts += [cells] if smooth is None else [cells, smooth]
        priors.append(
            prior if smooth is None else np.append(CELL * prior, SMOOTH[: smooth.shape[-1]])
        )
        if place in study.rows.vectors and len(units.rows):
            parts.append(units.total(Vectors(study, place, units.rows).whitened()))
            priors[-1] = np.append(
                priors[-1], np.full(parts[-1].shape[-1], 1 / parts[-1].shape[-1])
            )
        if turns is not None:
            codes = {place: study.columns.coded[place].codes[units.rows]}
            linear = study.columns.linear(codes, np.ones(len(turns)), range(place, place + 1))[0]
            parts.append(units.total(units.residual(linear[:, :1]) * turns))
            priors[-1] = np.append(priors[-1], np.full(turns.shape[1], TURNING / turns.shape[1]))
    values = np.concatenate(parts, axis=-1, dtype=np.float64)
    values /= np.sqrt(units.spread @ values**2 + units.variance_floor)[..., None, :]
    lengths = np.array(list(map(len, priors)))
    return _Features(
        values.astype(np.float32),
        (-2 * np.log(np.concatenate(priors))).astype(np.float32),
        np.cumsum(lengths) - lengths,
        ~study.columns.ordered[places] & (lengths >= MANY_LEVELS),
    )


def _as_square(total: Array, freedom: Array | int) -> Array:
    """Wilson and Hilferty's (1931) cube root puts a chi-square on the scale of a squared score."""
    variance = 2 / 9 / freedom
    return np.asarray(((np.cbrt(total / freedom) - 1 + variance) / variance**0.5).clip(0) ** 2)


def _statistics(features: _Features, scores: Array, noise: Noise) -> Array:
    """(columns, resamples): the largest squared score, less its price."""
    squares, freedom = np.square(scores), 1
    best = total = squares[:, 0]
    if noise.priors is not None:
        best = (
            squares + 2 * np.log(noise.priors / noise.priors.max(), dtype=np.float32)[:, None]
        ).max(axis=1)
    elif (count := squares.shape[1]) > 1:
        total, freedom = noise.sample_weights.astype(np.float32) @ squares, count - 1
        # A one-sided score gains twice the logarithm of 2 on a two-sided one.
        best = np.maximum(
            squares.max(axis=1) - 2 * math.log(count), _as_square(total, freedom) + 1.4
        )
    statistics = np.maximum.reduceat(best - features.prices[:, None], features.starts)
    if features.levelled.any():
        lengths = np.diff(features.starts, append=len(best))[features.levelled, None]
        sums = np.add.reduceat(total, features.starts)[features.levelled]
        together = _as_square(sums * (1 - 1 / lengths), (lengths - 1) * freedom)
        statistics[features.levelled] = np.maximum(statistics[features.levelled], together)
    return np.asarray(statistics)


def _chunks(study: Study) -> list[list[int]]:
    columns = study.columns
    widths = np.where(columns.ordered, CELLS_EACH, np.minimum(columns.widths, FEATURES_AT_ONCE))
    chunk = np.cumsum(widths[: study.compared]) // FEATURES_AT_ONCE
    places = np.split(np.arange(study.compared), np.flatnonzero(np.diff(chunk)) + 1)
    return [chunk.tolist() for chunk in places]


def adjusted_pvalues(resampled: Resampled, planned: int) -> Floats:
    """(compared columns,): the share of resamples in which any column reaches each one."""
    study, layers, _, scheme = resampled
    # Where some layers see all rows, those that see a sample add nothing.
    if not study.rows.vectors:
        layers = [layer for layer in layers if not len(layer.rows)] or layers
    count, threads = scheme.enumerated or min(planned, MOST_RESAMPLES), study.run().threads
    noise = Noise(scheme.sample_weights, priors=study.contrasts.priors)
    chunks = each(
        lambda places: [_features(study, units, places) for units in layers],
        _chunks(study),
        threads,
    )

    def statistics(drawn: Array | None) -> Array:
        """(columns, resamples). None stands for the signs as they were observed."""
        contrasts = [drawn if drawn is None else layer.contrasts(drawn) for layer in layers]

        def of(features: _Features, contrasts: Array | None) -> Array:
            if contrasts is not None:
                return _statistics(features, scores_of(features.values, contrasts), noise)
            assert isinstance(scheme, Flipping)
            return _statistics(features, scheme.unskewed(features.values.transpose(2, 0, 1)), noise)

        return np.concatenate(
            each(lambda chunk: np.max(list(map(of, chunk, contrasts)), axis=0), chunks, threads)
        )

    observed = statistics(None if isinstance(scheme, Flipping) else scheme.observed)[:, 0]
    widest = max(layers[0].count, *(len(features.prices) for chunk in chunks for features in chunk))
    step = BATCH * max(int(SCORES_AT_ONCE / widest / len(study.contrasts) / BATCH), 1)
    reached, threshold = np.zeros(study.compared), observed - TIE * (1 + np.abs(observed))
    with serial_blas(), study.fitted.runner().bar("Testing columns") as report:
        for start in range(0, count, step):
            highest = statistics(scheme.draw(range(start, min(start + step, count)), INLINE)).max(
                axis=0
            )
            # Written so that a NaN on either side counts as reached.
            reached += (~(highest[:, None] < threshold)).sum(axis=0)
            report(start / count)
    return reached.clip(1) / count if scheme.enumerated else (reached + 1) / (count + 1)
