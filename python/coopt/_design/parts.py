"""Subjects and runs of time. A *part* is one cluster's rows in one sample."""

from typing import NamedTuple

import numpy as np

from .._types import Array, Floats

# Samples whose typical parts differ in rows by more than this factor are thinned alike.
UNEQUAL_ROWS = 1.3


def numbered(*keys: Array) -> Array:
    """Numbers the distinct combinations from 0, in their order."""
    joined = np.zeros(len(keys[0]), np.int64)
    for own in keys:
        joined = joined * (int(own.max(initial=0)) + 1) + own
        if joined.max(initial=0) < 4 * len(joined):
            joined = (np.cumsum(np.bincount(joined) > 0) - 1)[joined]
        else:
            joined = np.unique(joined, return_inverse=True)[1]
    return joined


def one_each(group: Array, values: Array) -> Array:
    """One value for each group, of values that are equal within groups."""
    each = np.zeros(int(group.max()) + 1, values.dtype)
    each[group] = values
    return each


def labels_in(group: Array, labels: Array) -> Array:
    """For each member, the number of samples that its group has."""
    return np.bincount(one_each(numbered(group, labels), group))[group]


class Parts(NamedTuple):
    of_row: Array
    # By part.
    cluster: Array
    label: Array
    rows: Floats
    stratum: Array
    # Parts swap labels within blocks: one cluster's, or the unpaired ones of one stratum.
    block: Array
    paired: Array

    @classmethod
    def of(
        cls, cluster: Array, labels: Array, stratum: Array | None, counts: Array | None
    ) -> "Parts":
        part = numbered(cluster, labels)
        owner, rows = one_each(part, cluster), np.bincount(part, counts).astype(np.float64)
        strata = np.zeros(len(owner), np.int64) if stratum is None else one_each(part, stratum)
        paired = np.bincount(owner)[owner] > 1
        block = numbered(np.where(paired, owner.astype(np.int64) + 1, 0), strata)
        return cls(part, owner, one_each(part, labels), rows, strata, block, paired)

    def even_rows(self) -> Floats | None:
        """The rows to keep of each part, if some samples' parts have more than others'. Shares of
        fewer rows are noisier, and a test would take that for a difference."""
        moves = labels_in(self.block, self.label) > 1
        kept = self.rows.copy()
        for own in moves & self.paired, moves & ~self.paired:
            members = [np.flatnonzero(own & (self.label == g)) for g in np.unique(self.label[own])]
            typical = [np.exp(np.log(self.rows[m]).mean()) for m in members]
            if not members or max(typical) <= UNEQUAL_ROWS * min(typical):
                continue
            if self.paired[own].all():
                least = np.full(len(kept), np.inf)
                np.minimum.at(least, self.block, self.rows)
                kept[own] = least[self.block[own]]
                continue
            fewest = self.rows[members[int(np.argmin(typical))]]
            for each in members:
                ranks = (np.argsort(np.argsort(self.rows[each], kind="stable")) + 0.5) / len(each)
                kept[each] = np.minimum(
                    kept[each], np.quantile(fewest, ranks, method="inverted_cdf")
                )
        return kept if (kept < self.rows).any() else None


def patterns(part: Array, stratum: Array) -> Array:
    """For each row, a number for the set of strata that its part has rows in."""
    cell = numbered(part, stratum)
    marks = np.random.default_rng(0).integers(2**63, size=int(stratum.max()) + 1, dtype=np.uint64)
    sums = np.zeros(int(part.max()) + 1, np.uint64)
    np.add.at(sums, one_each(cell, part), marks[one_each(cell, stratum)])
    return np.asarray(np.unique(sums, return_inverse=True)[1][part])


def alike_mass(part: Array, stratum: Array | None, counts: Array | None) -> Floats:
    """Each part counts for 1, shared equally among its strata."""
    cell = part if stratum is None else numbered(part, stratum)
    strata = np.bincount(one_each(cell, part))
    return np.asarray(1 / (np.bincount(cell, counts)[cell] * strata[part]))
