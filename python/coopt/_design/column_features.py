"""Label-blind features of one column: its cells, and smooth functions of its rank."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array, Floats, Mask
from .columns import Columns

MOST_LEVELS = 2000
MOST_SPIKES = 6
# Fewer pooled rows than this cannot be surprising.
FEWEST_ROWS = 5
MIDDLE_CUTS = np.arange(1, 8) / 8
# Smooth features are steps between these ranks and the ends of the cells.
STEPS = np.arange(1, 32) / 32


class Cells(NamedTuple):
    """Runs of one column's codes, with the prior probability that each is the one to differ."""

    start: Array
    stop: Array
    prior: Floats

    def summed(self, table: Floats) -> Floats:
        """From sums by code on the last axis, to sums by cell."""
        below = np.zeros((*table.shape[:-1], table.shape[-1] + 1))
        np.cumsum(table, axis=-1, out=below[..., 1:])
        return np.asarray(below[..., self.stop] - below[..., self.start])


def _spikes(counts: Floats, single: Mask) -> Array:
    """Tied values at either end, or far commoner than their neighbours: sentinels and caps."""
    beside = np.maximum(
        np.append(0, counts[:-1] * single[:-1]), np.append(counts[1:] * single[1:], 0)
    )
    beside[[0, -1]] = 0
    spikes = np.flatnonzero(single & (counts >= np.maximum(FEWEST_ROWS, 4 * beside)))
    return spikes[np.argsort(-counts[spikes] / (beside[spikes] + 1), kind="stable")][:MOST_SPIKES]


def cells_of(columns: Columns, column: int) -> Cells:
    """Levels; or tails of doubling size, cuts through the middle, spikes and missing values."""
    counts = columns.pooled[columns.span(column)]
    if not columns.ordered[column]:
        held = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), MOST_LEVELS)]
        held = held[:1] if len(held) == 2 else held[counts[held] >= min(FEWEST_ROWS, counts.max())]
        return Cells(held, held + 1, np.full(len(held), 1 / len(held)))
    values, below = len(counts) - 1, np.cumsum(counts[:-1])
    tails = 2.0 ** np.arange(3, max(math.log2(below[-1] / 10), 3))
    shares = np.concatenate([tails, below[-1] * MIDDLE_CUTS, below[-1] - tails])
    cuts = np.unique((np.searchsorted(below, shares) + 1).clip(1, values - 1))
    # Levels that no row has would make cells that are empty, or that hold every value.
    cuts = cuts[(below[cuts - 1] > 0) & (below[cuts - 1] < below[-1])]
    is_low = below[cuts - 1] <= below[-1] / 2
    special = _spikes(counts[:-1], columns.single_valued(column))
    special = np.append(special, values) if counts[-1] else special
    if not len(cuts) + len(special):
        special = np.flatnonzero(counts)[:1]
    prior = np.concatenate([np.full(len(kind), 1 / max(len(kind), 1)) for kind in (cuts, special)])
    return Cells(
        np.concatenate([np.where(is_low, 0, cuts), special]),
        np.concatenate([np.where(is_low, cuts, values), special + 1]),
        prior / prior.sum(),
    )


class Pieces(NamedTuple):
    """A column's codes in a few runs, within which no feature changes."""

    of_code: Array
    # In pieces, not in codes.
    cells: Cells
    # Of an ordered column, (pieces, 3): the means of its smooth features.
    smooth: Floats | None

    @property
    def width(self) -> int:
        return int(self.of_code[-1]) + 1


def smooth_features(columns: Columns, column: int) -> Floats:
    """(3, codes): an ordered column's normal score, its clipped value and its squared score."""
    span = columns.span(column)
    scores = columns.scores[span]
    return np.array([scores, columns.clipped(column), scores**2 - columns.present[span]])


def pieces_of(columns: Columns, column: int) -> Pieces:
    cells, span, width = cells_of(columns, column), columns.span(column), columns.widths[column]
    starts, smooth = np.zeros(width + 1, bool), None
    starts[cells.start] = starts[cells.stop] = starts[[0, -2, -1]] = True
    if columns.ordered[column]:
        starts[np.searchsorted(columns.ranks[span][:-1], STEPS)] = True
        values, counts = smooth_features(columns, column), columns.pooled[span] + 1e-9
        firsts = np.flatnonzero(starts[:-1])
        smooth = (np.add.reduceat(values * counts, firsts, 1) / np.add.reduceat(counts, firsts)).T
    place = (np.cumsum(starts) - 1).astype(np.uint16)
    return Pieces(place[:-1], Cells(place[cells.start], place[cells.stop], cells.prior), smooth)
