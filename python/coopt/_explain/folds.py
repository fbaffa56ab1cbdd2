"""Deals the cases into slots, of which held-out folds are made. Subjects stay whole."""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._design.cases import Cases
from .._design.study import Study
from .._types import Array

# Both three and four folds can be made of these, and one slot is enough to stop the trees by.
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


def _row_keys(study: Study) -> Array:
    """(rows,): equal for rows that are repeats of one case."""
    design, columns = study.design, [column.codes for column in study.columns.coded]
    orderings = [ordering.bins for ordering in (design.along, design.visits) if ordering]
    columns += [study.rows.labels, *orderings]
    for values in design.strata, design.base_weights:
        if values is not None:
            columns.append(np.unique(values, return_inverse=True)[1].astype(np.uint32))
    return _core.hashes(columns, rows=len(study.rows), seed=study.seed, run=study.run())


def fold_of_rows(study: Study, folds: Folds) -> Array:
    """(rows,): a fold whose model has seen neither the row nor its cluster.

    Equal rows share out the folds of their case's repeats. Any fold will do for a row that no model
    saw, and it gets one at random, so that all rows are scored alike.
    """
    cases, cluster, random = folds.cases, study.design.cluster, study.random("scores")
    if cluster is not None:
        by_cluster = random.integers(folds.parts, size=cluster.max() + 1, dtype=np.uint8)
        by_cluster[cases.cluster] = folds.fold
        return np.asarray(by_cluster[cluster])
    fold = random.integers(folds.parts, size=len(study.rows), dtype=np.uint8)
    keys = _row_keys(study)
    # Each key's repeats lie end to end, once by row and once by case, and are matched by place.
    by_case = np.argsort(keys[cases.rows], kind="stable")
    case_keys, case_ends = keys[cases.rows][by_case], np.cumsum(cases.counts[by_case])
    rows = random.permutation(np.flatnonzero(np.isin(keys, case_keys)))
    rows = rows[np.argsort(keys[rows], kind="stable")]
    counts = study.counts[rows]
    before = np.cumsum(counts) - counts
    repeat = before - before[np.searchsorted(keys[rows], keys[rows])]
    repeat += np.floor(random.random(len(rows)) * counts)
    repeat += (case_ends - cases.counts[by_case])[np.searchsorted(case_keys, keys[rows])]
    case = np.searchsorted(case_ends, repeat, "right").clip(max=len(cases) - 1)
    seen = case_keys[case] == keys[rows]
    fold[rows[seen]] = folds.fold[by_case[case[seen]]]
    return fold
