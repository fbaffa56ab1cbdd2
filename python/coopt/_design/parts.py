"""Subjects and runs of time. A *part* is one cluster's rows in one sample."""

from typing import NamedTuple

import numpy as np

from .._types import Array, Floats, Mask

# Samples whose typical parts differ in rows by more than this factor are not exchangeable.
# Smaller gaps did not move the level (benches/subjects.py, nulls).
UNEQUAL_ROWS = 1.3


def numbered(*keys: Array) -> Array:
    """Numbers the distinct combinations from 0, in their order."""
    joined = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        joined = joined * (int(key.max(initial=0)) + 1) + key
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
    # (rows,), and the rest (parts,).
    of_row: Array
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

    @property
    def moves(self) -> Mask:
        """Whether each has a part of another sample to swap with."""
        return np.asarray(labels_in(self.block, self.label) > 1)

    def even_rows(self) -> Floats | None:
        """The rows to keep of each part, if some samples' parts have more than others'. Shares of
        fewer rows are noisier, and a permutation would take that for a difference."""
        moves, kept = self.moves, self.rows.copy()
        for kind in moves & self.paired, moves & ~self.paired:
            samples = np.unique(self.label[kind])
            members = [np.flatnonzero(kind & (self.label == sample)) for sample in samples]
            typical = [np.exp(np.log(self.rows[parts]).mean()) for parts in members]
            if not members or max(typical) <= UNEQUAL_ROWS * min(typical):
                continue
            if self.paired[kind].all():
                least = np.full(len(kept), np.inf)
                np.minimum.at(least, self.block, self.rows)
                kept[kind] = least[self.block[kind]]
                continue
            fewest = self.rows[members[int(np.argmin(typical))]]
            for parts in members:
                ranks = (np.argsort(np.argsort(self.rows[parts], kind="stable")) + 0.5) / len(parts)
                matched = np.quantile(fewest, ranks, method="inverted_cdf")
                kept[parts] = np.minimum(kept[parts], matched)
        return kept if (kept < self.rows).any() else None


def places_within(group: Array) -> Array:
    """Each member's place among those of its group, in the order given."""
    sizes, places = np.bincount(group), np.empty(len(group), np.int64)
    order = np.argsort(group.astype(np.min_scalar_type(len(sizes))), kind="stable")
    places[order] = np.arange(len(group)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return places


def is_constant_in(group: Array, values: Array) -> bool:
    return bool((one_each(group, values)[group] == values).all())


def connected(block: Array, labels: Array) -> Array:
    """(samples,): the lowest sample that each is linked to, through blocks that hold both."""
    component = np.arange(int(labels.max()) + 1)
    while True:
        lowest = np.full(int(block.max()) + 1, len(component))
        np.minimum.at(lowest, block, component[labels])
        joined = component.copy()
        np.minimum.at(joined, labels, lowest[block])
        if (joined == component).all():
            return component
        component = joined[joined]


def alike_weights(part: Array, stratum: Array | None, counts: Array | None) -> Floats:
    """(rows,): each part counts for 1, shared equally among its strata."""
    cell = part if stratum is None else numbered(part, stratum)
    strata = np.bincount(one_each(cell, part))
    return np.asarray(1 / (np.bincount(cell, counts)[cell] * strata[part]))
