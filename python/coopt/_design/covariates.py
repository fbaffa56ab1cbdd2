"""The columns that samples are compared at equal values of."""

import numpy as np

from .._binning.axes import Axis, LevelAxis
from .._binning.measures import RESOLUTION
from .._binning.ranked import RankAxis, rank
from .._input.column import Column
from .._run import INLINE
from .._types import Array, Mask, Name
from .parts import labels_in

# A covariate with up to this many values is discrete.
FEW_VALUES = 12
# Rows beyond another sample's range have no counterpart if it would have this many there.
TELLING_ROWS = 7


def binned(name: Name, column: Column, counts: Array | None, as_levels: bool) -> tuple[Axis, Array]:
    missing = column.missing()
    axis: Axis
    if as_levels or column.kind == "category" or missing.all():
        column = column.as_category()
        seen = np.flatnonzero(np.bincount(column.values + 1, minlength=1)[1:])
        axis = LevelAxis(
            name, len(seen), bool(missing.any()), tuple(column.levels[n] for n in seen), False
        )
    else:
        ranks = rank(
            column.values[~missing], None if counts is None else counts[~missing], RESOLUTION
        )
        axis = RankAxis(name, len(ranks.counts), bool(missing.any()), ranks, ranks.round_edges())
    return axis, axis.bin(column, INLINE)[0]


def is_discrete(axis: Axis) -> bool:
    return isinstance(axis, LevelAxis) or axis.size <= FEW_VALUES


def has_counterpart(axis: Axis, bins: Array, labels: Array, counts: Array | None) -> Mask:
    """By one covariate alone: whether every sample has rows like each."""
    sizes = np.bincount(labels, counts)
    if is_discrete(axis):
        return np.asarray(labels_in(bins.astype(np.int64), labels) == len(sizes))
    present, weights = bins < axis.size, np.ones(len(bins)) if counts is None else counts
    kept = present | (len(np.unique(labels[~present])) == len(sizes))
    for sample, size in enumerate(sizes):
        own = bins[present & (labels == sample)]
        ends = (bins < own.min(), bins > own.max()) if len(own) else (present,)
        for beyond in ends:
            share = weights @ (beyond & present) / (sizes.sum() - size)
            if share * min(size, sizes.sum() - size) >= TELLING_ROWS or share > 0.99:
                kept &= ~(beyond & present)
    return np.asarray(kept)
