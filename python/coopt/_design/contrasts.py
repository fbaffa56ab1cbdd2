"""The functions of the labels that are tested: samples, shapes along a column, and changes."""

from dataclasses import dataclass

import numpy as np

from .._types import Array, Floats
from .covariates import mid_ranks
from .design import Design, Ordering, Shape
from .parts import numbered

# The prior probabilities of the shapes. Neighbouring steps say much the same, and only the best
# counts, so each gets about a sixth of the steps' share.
SHAPE_PRIORS: dict[Shape, float] = {"trend": 0.4, "hump": 0.15, "step": 0.075}
# The log odds of the ranks at which steps are tried: any step is correlated 0.89 with one of them.
# The first three come first because the widest families of features try no others.
STEP_LOG_ODDS = (
    0.0,
    -1.35,
    1.35,
    -0.45,
    0.45,
    -0.9,
    0.9,
    -1.8,
    1.8,
    -2.25,
    2.25,
    -2.7,
    2.7,
    -3.3,
    3.3,
)
BROAD_CONTRASTS = 5
# With more visits than this, only shapes over them are tried, and not each visit alone.
MOST_SINGLE_VISITS = 12


@dataclass(frozen=True)
class Contrasts:
    """Each is a value for each level, and each row has a level."""

    # (rows,).
    level: Array
    # (levels, contrasts).
    table: Floats
    # (contrasts,). None where each contrast is one sample against the rest.
    priors: Floats | None = None

    def __len__(self) -> int:
        return int(self.table.shape[1])

    def values(self, contrast: int) -> Floats:
        return np.asarray(self.table[:, contrast][self.level])

    def take(self, rows: Array) -> "Contrasts":
        return Contrasts(self.level[rows], self.table, self.priors)


def of_samples(labels: Array, samples: int) -> Contrasts:
    """Of two samples, one says it all."""
    return Contrasts(labels, np.eye(samples)[:, : 1 if samples == 2 else None])


def shape_values(shape: Shape, ranks: Floats) -> Floats:
    return ranks if shape == "trend" else np.square(ranks - 0.5)


def along(bins: Array, weights: Floats) -> Contrasts:
    """A trend and a hump in the ranks, and steps between them."""
    level = numbered(bins)
    ranks = mid_ranks(level, weights)
    if len(ranks) <= 2:
        return Contrasts(level, ranks[:, None], np.ones(1))
    shares = 1 / (1 + np.exp(-np.array(STEP_LOG_ODDS)))
    firsts = dict.fromkeys(np.searchsorted(ranks, shares).clip(1, len(ranks) - 1).tolist())
    steps = [1.0 * (np.arange(len(ranks)) >= first) for first in firsts]
    table = np.column_stack([shape_values("trend", ranks), shape_values("hump", ranks), *steps])
    priors = [SHAPE_PRIORS["trend"], SHAPE_PRIORS["hump"], *[SHAPE_PRIORS["step"]] * len(steps)]
    return Contrasts(level, table, np.array(priors))


def changes(samples: Contrasts, visits: Ordering, weights: Floats) -> Contrasts:
    """Each sample against the rest, times each way in which visits can differ."""
    shapes = along(visits.bins, weights)
    count, table, priors = len(shapes.table), shapes.table, shapes.priors
    assert priors is not None
    if count > 2 and not visits.ordered:
        table, priors = np.eye(count), np.full(count, 1 / count)
    elif 2 < count <= MOST_SINGLE_VISITS:
        table = np.hstack([table, np.eye(count)[:, 1:-1]])
        priors = np.append(priors, np.full(count - 2, SHAPE_PRIORS["step"] / 2))
    return Contrasts(
        samples.level.astype(np.int64) * count + shapes.level,
        np.asarray(np.kron(samples.table, table), np.float64),
        np.tile(priors, len(samples)) / len(samples),
    )


def tested_contrasts(design: Design, labels: Array, samples: int, weights: Floats) -> Contrasts:
    """`labels` and `weights` are of all rows."""
    if design.along is not None:
        return along(design.along.bins, weights)
    contrasts = of_samples(labels, samples)
    return contrasts if design.visits is None else changes(contrasts, design.visits, weights)
