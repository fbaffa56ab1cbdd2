"""Pockets: a row with its nearest neighbours, which one sample may have nearly to itself.

They find a small cluster in many columns at once, which no box of a few cuts holds. As with rare
cells, each has an exact Bayes factor, whose mean is 1 if the labels are independent draws.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Array, Floats

# The distinct rows in a pocket. Each is inside the next.
SIZES = (8, 16, 32)
# A pocket whose rows have more repeats than this is within the reach of other evidence.
MOST_POCKETED = 256
# A sample's share of a pocket that differs is Beta with this twice, and so most often near an end.
PSEUDO_ROWS = 0.3
# A centre moves to the mean of this many neighbours, which is nearer to the middle of a cluster.
MOVED_AMONG = 12
# For designs: the centres, and the pockets' sizes among up to this many rows.
MARKED_CENTRES, MARKED_SIZES, MARKED_ROWS = 256, (8, 16, 32), 2000
# Distances are held for this many pairs at a time, so that memory is linear in the rows.
PAIRS_AT_ONCE = 500_000
# In nats. A sum of factors up to this cannot overflow.
MOST_LOG = 600.0


def distances_from(centres: Array, points: Array, halves: Array) -> Array:
    """(centres, points): half the squared distances, less a constant for each centre. `halves` are
    half the points' squared lengths."""
    distances: Array = centres @ points.T
    return np.asarray(np.subtract(halves, distances, out=distances))


def neighbours(points: Array, centres: Array, count: int) -> Array:
    """(centres, count): the positions of each centre's nearest points, nearest first."""
    halves, step = np.einsum("ij,ij->i", points, points) / 2, max(PAIRS_AT_ONCE // len(points), 16)
    found = []
    for at in range(0, len(centres), step):
        distances = distances_from(centres[at : at + step], points, halves)
        near = np.argpartition(distances, count - 1, axis=1)[:, :count]
        order = np.argsort(np.take_along_axis(distances, near, 1), axis=1)
        found.append(np.take_along_axis(near, order, 1))
    return np.concatenate(found)


def _pockets(points: Array, centres: int, largest: int) -> Array:
    """(centres, largest): the rows of each. `points` are in a random order, and the first serve as
    centres, once they have moved to the middle of their nearest."""
    moved = points[neighbours(points, points[:centres], min(MOVED_AMONG, largest))].mean(axis=1)
    return neighbours(points, moved, largest)


def pocket_marks(points: Array, order: Array) -> Array:
    """(rows, pockets): 1 for the members, for a design, which can only sum features. `order` has
    the rows that may be members, at random. Among many rows, pockets are larger."""
    scale = max(len(order) / MARKED_ROWS, 1)
    sizes = [round(size * scale) for size in MARKED_SIZES if 2 * size * scale <= len(order)]
    centres = min(MARKED_CENTRES, len(order))
    marks = np.zeros((len(points), len(sizes), centres), np.float32)
    if sizes:
        members = order[_pockets(points[order], centres, sizes[-1])]
        for place, size in enumerate(sizes):
            marks[members[:, :size], place, np.arange(centres)[:, None]] = 1
    return marks.reshape(len(points), -1)


def _factors(totals: Array, shares: Floats) -> Floats:
    """(totals, samples, counts), with the counts up to the largest total."""
    steps = np.arange(totals.max())
    rising, both = (np.append(0, np.log(steps + n * PSEUDO_ROWS).cumsum()) for n in (1, 2))
    counts = np.minimum(np.arange(len(rising)), totals[:, None])[:, None]
    others = totals[:, None, None] - counts
    chance = counts * np.log(shares)[:, None] + others * np.log1p(-shares)[:, None]
    logs = rising[counts] + rising[others] - both[totals][:, None, None] - chance
    return np.asarray(np.exp(logs.clip(max=MOST_LOG)))


@dataclass(frozen=True)
class Pockets:
    # (centres, rows of the largest): places among the distinct rows, nearest first.
    members: Array
    sizes: tuple[int, ...]
    # The Bayes factors end to end; and (sizes, centres, samples): where each pocket's begin.
    factors: Floats
    starts: Array

    @classmethod
    def of(
        cls, points: Array, rows: Array, pooled: Floats, shares: Floats, centres: int
    ) -> "Pockets | None":
        """`rows` are those of the distinct `points` that may be members, in a random order.
        `pooled` (points,) are their repeats, and `shares` are the tested samples' overall."""
        sizes = tuple(size for size in SIZES if 2 * size <= len(rows))
        if not sizes:
            return None
        members = rows[_pockets(points[rows], centres, sizes[-1])]
        totals = pooled[members].cumsum(axis=1).T[np.array(sizes) - 1].astype(np.intp)
        kept = totals[-1] <= MOST_POCKETED
        if not kept.any():
            return None
        distinct, place = np.unique(totals[:, kept], return_inverse=True)
        factors = _factors(distinct, shares)
        tables = place.reshape(len(sizes), -1, 1) * len(shares) + np.arange(len(shares))
        return cls(members[kept], sizes, factors.ravel(), tables * factors.shape[-1])

    def logs(self, counts: Array) -> Floats:
        """(resamples,), from the counts (distinct rows, samples, resamples) as integers."""
        inside = np.zeros((len(self.members), *counts.shape[1:]), counts.dtype)
        total = np.zeros(counts.shape[-1])
        for starts, low, high in zip(self.starts, (0, *self.sizes), self.sizes, strict=False):
            for rows in self.members.T[low:high]:
                inside += counts[rows]
            total += self.factors[inside + starts[..., None]].sum(axis=(0, 1))
        return np.asarray(np.log(total / self.starts.size + 1e-300))
