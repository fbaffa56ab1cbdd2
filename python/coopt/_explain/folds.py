"""Deals the cases into slots, of which held-out folds are made. Subjects stay whole."""

from typing import NamedTuple

import numpy as np

from .._design.cases import Cases
from .._types import Array

SLOTS = 12
# With more cases than this, a third of them is held out at a time, and not a quarter.
MANY_CASES = 10_000


class Folds(NamedTuple):
    # A row with repeats stands here once for each slot that has some of them.
    cases: Cases
    slot: Array
    slots: int
    parts: int

    @property
    def fold(self) -> Array:
        return np.asarray(self.slot % self.parts, np.uint8)


def _in_turn(kinds: Array, slots: int) -> Array:
    """Deals out each kind in turn, in the given order."""
    slot = np.empty(len(kinds), np.int64)
    slot[np.argsort(kinds, kind="stable")] = np.arange(len(kinds)) % slots
    return slot


def folds_of(cases: Cases, random: np.random.Generator) -> Folds:
    ranks, count = cases.sample_rank[cases.labels], 3 if len(cases) > MANY_CASES else 4
    if cases.cluster is not None:
        samples = len(cases.sample_rank)
        parts = np.unique(cases.cluster.astype(np.int64) * samples + ranks)
        clusters, firsts = np.unique(parts // samples, return_index=True)
        kinds = np.add.reduceat((parts % samples + 1) * 1001, firsts) + np.diff(
            firsts, append=len(parts)
        )
        fewest = int(np.bincount(parts % samples).min())
        slots = SLOTS if fewest >= SLOTS else max(fewest, 2)
        order, slot = random.permutation(len(clusters)), np.zeros(clusters[-1] + 1, np.int64)
        slot[clusters[order]] = _in_turn(kinds[order], slots)
        return Folds(cases, slot[cases.cluster], slots, min(4, slots))
    single = np.flatnonzero(cases.counts == 1)
    repeated = np.flatnonzero(cases.counts > 1)
    # At random: equal parts would make the folds copies of each other.
    parts = random.multinomial(cases.counts[repeated].astype(np.int64), [1 / SLOTS] * SLOTS)
    rows, slot = np.nonzero(parts)
    chosen = np.concatenate([single, repeated[rows]])
    counts = np.concatenate([np.ones(len(single)), parts[rows, slot]], dtype=np.float64)
    slot = np.concatenate([_in_turn(ranks[single].astype(np.uint16), SLOTS), slot])
    return Folds(cases.take(chosen, counts), slot, SLOTS, count)
