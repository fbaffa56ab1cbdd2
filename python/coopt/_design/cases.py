"""The rows in a random order that ignores their given one, with repeats merged."""

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._types import Array, Floats
from .study import Study

# Of more rows than this, some are passed over unseen, and the given order then matters.
MOST_SORTED = 2_000_000


@dataclass(frozen=True)
class Cases:
    # Their places among the study's rows.
    rows: Array
    labels: Array
    counts: Floats
    # What each repeat counts for in its sample's shares.
    each: Floats
    cluster: Array | None
    # Each sample's place in an order that does not depend on how the samples were given.
    sample_rank: Array
    # Whether some rows were passed over.
    thinned: bool

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def weights(self) -> Floats:
        return self.counts * self.each

    def take(self, chosen: Array, counts: Floats) -> "Cases":
        return replace(
            self,
            rows=self.rows[chosen],
            labels=self.labels[chosen],
            counts=counts,
            each=self.each[chosen],
            cluster=None if self.cluster is None else self.cluster[chosen],
        )


def kept_shares(sizes: Array, most: int) -> Floats:
    """The share of each group to keep, so that `most` remain and small groups stay whole."""
    ordered = np.sort(sizes)
    caps = (most - np.cumsum(ordered) + ordered) / np.arange(len(sizes), 0, -1)
    return np.asarray(np.minimum(max(caps.max(), 1) / np.maximum(sizes, 1), 1.0))


def _mixed(keys: Array, values: Array) -> Array:
    keys = (keys ^ values.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray(keys ^ (keys >> np.uint64(29)))


def _order_of(keys: Array) -> Array:
    """Sorting values is several times as quick as `argsort`, so the positions ride in the lowest
    bits. The few keys that only those bits tell apart are then put right."""
    low = np.uint64((1 << len(keys).bit_length()) - 1)
    order = (np.sort(keys & ~low | np.arange(len(keys), dtype=np.uint64)) & low).astype(np.intp)
    nearly = keys[order]
    is_sorted = (nearly[1:] >= nearly[:-1]).all()
    return np.asarray(order if is_sorted else order[np.argsort(nearly, kind="stable")])


def cases_of(study: Study, most: int | None) -> Cases:
    """With `most`, a random part of about that many."""
    rows, design, random = study.rows, study.design, study.random("cases")
    samples, index = len(study.sizes), np.arange(min(len(rows), MOST_SORTED))
    codes = [coded.codes for coded in study.columns.coded]
    if len(rows) > MOST_SORTED:
        index = np.arange(len(rows), dtype=np.uint32)
    if len(rows) > MOST_SORTED and most is not None and rows.weights is None:
        shares = kept_shares(np.array(study.sizes), 2 * most).astype(np.float32)
        index = index[random.random(len(rows), np.float32) < shares[rows.labels]]
        codes = [column[index] for column in codes]
    labels = rows.labels[index]
    codes += [identity[index] for identity in rows.identities]
    counts = np.ones(len(index)) if rows.weights is None else rows.weights.astype(np.float64)
    keys = _core.hashes(codes, rows=len(index), seed=study.seed, run=study.run())
    marks = np.bincount(labels, (keys >> np.uint64(44)) * counts, samples)
    sample_rank = np.argsort(np.lexsort((marks, np.array(study.sizes))))
    keys = _mixed(keys, sample_rank[labels])
    orderings = [ordering.bins for ordering in (design.along, design.visits) if ordering]
    for values in [*orderings, design.cluster, design.strata]:
        keys = keys if values is None else _mixed(keys, values[index])
    order = _order_of(keys)
    breaks = np.diff(keys[order]) != 0
    if design.base_weights is not None and not breaks.all():
        # Equal rows of unequal weight stay apart. Ranks, unlike bits, survive a change of scale.
        order = np.lexsort((design.base_weights[index], keys))
        breaks |= np.diff(design.base_weights[index[order]]) != 0
    starts = np.flatnonzero(np.append(True, breaks))
    firsts = index[order[starts]]
    cases = Cases(
        rows=firsts,
        labels=rows.labels[firsts],
        counts=counts[order] if breaks.all() else np.add.reduceat(counts[order], starts),
        each=np.ones(len(firsts)) if design.weights is None else design.weights[firsts],
        cluster=None if design.cluster is None else design.cluster[firsts],
        sample_rank=sample_rank,
        thinned=len(index) < len(rows) or (most is not None and len(firsts) > most),
    )
    return cases if most is None else thinned(cases, most, random)


def thinned(cases: Cases, most: int, random: np.random.Generator) -> Cases:
    if len(cases) <= most:
        return cases
    shares = kept_shares(np.bincount(cases.labels), most)[cases.labels]
    counts = random.binomial(cases.counts.astype(np.int64), shares).astype(np.float64)
    return cases.take(np.flatnonzero(counts), counts[counts > 0])
