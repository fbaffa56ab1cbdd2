"""Units that swap labels, and their sums of features."""

from dataclasses import dataclass

import numpy as np

from .._lazy import lazy
from .._types import Array, Floats
from .column_features import Pieces
from .entries import MOST_THIN, Entries


@dataclass(frozen=True)
class Units:
    """Units that swap labels within their blocks."""

    entries: Entries
    # The rank of each one's sample, which does not depend on the order of the samples.
    label: Array
    # -1 for a unit that keeps its label.
    block: Array
    # The units that are compared with each other: a stratum, or one subject's parts.
    group: Array
    # Where units are means of clusters' rows: the rows of a typical one, and which are paired.
    rows_each: float = 0.0
    paired: Array | None = None
    # Where the entries are only some of the rows: each column's sums over all, by unit and piece.
    tallied: list[tuple[Pieces, Array]] | None = None

    @property
    def samples(self) -> int:
        return int(self.label.max()) + 1

    def _shares(self, of: Array, weights: Floats) -> Floats:
        """For each unit and sample: that sample's share among the units with the same `of`."""
        table = np.zeros((int(of.max()) + 1, self.samples))
        np.add.at(table, (of, self.label), weights)
        return np.asarray((table / np.maximum(table.sum(axis=1, keepdims=True), 1e-300))[of])

    @lazy
    def expected(self) -> Floats:
        return self._shares(self.group, self.entries.sizes)

    @lazy
    def variances(self) -> Floats:
        """For each unit and sample: what its label adds to the variance of a score."""
        block = self.block + 1
        shares, members = self._shares(block, np.ones(len(block))), np.bincount(block)[block]
        return np.asarray(
            shares * (1 - shares) * ((block > 0) * members / np.maximum(members - 1, 1))[:, None]
        )

    @lazy
    def spread(self) -> Floats:
        """The same over all samples, and relative to the units that move."""
        spread = self.variances.sum(axis=1)
        return np.asarray(spread / spread[spread > 0].mean()) if spread.any() else spread

    @lazy
    def grain(self) -> float:
        """Added to a feature's variance. Where one sample is small, a few of its rows in a rare
        cell give a huge score by chance, which would drown all real evidence."""
        shares = np.bincount(self.label, self.entries.sizes * (self.spread > 0))
        if self.rows_each or not shares.any():
            return 1e-9
        lopsided = shares.sum() / shares[shares > 0].min() / 2 - 1
        return float(lopsided) + 1e-9

    @lazy
    def thin(self) -> Entries:
        """The entries that features of several columns are computed on."""
        if self.tallied is not None:
            return self.entries.keeping(self.spread[self.entries.unit] > 0)
        return self.entries.first(MOST_THIN * (3 if self.rows_each else 1), self.spread > 0)

    @lazy
    def freedom(self) -> int:
        moving = self.block[self.spread > 0]
        return max(len(moving) - len(np.unique(moving)), 1)

    def centred(self, sums: Array, sizes: Floats | None = None) -> Array:
        """Less what each unit would have with the mean of its group."""
        sizes = self.entries.sizes if sizes is None else sizes
        order = np.argsort(self.group, kind="stable")
        starts = np.flatnonzero(np.diff(self.group[order], prepend=-1))
        totals = np.add.reduceat(sizes[order], starts)[:, None] + 1e-300
        means = (np.add.reduceat(sums[order], starts) / totals).astype(sums.dtype)
        place = np.searchsorted(self.group[order][starts], self.group)
        centred: Array = sums - sizes[:, None].astype(sums.dtype) * means[place]
        if self.paired is not None and self.paired.any() and not self.paired.all():
            # Pairs vary far less than unpaired subjects do, and would be drowned by them.
            spreads = [
                np.square(centred[own]).mean(axis=0) + 1e-20 for own in (self.paired, ~self.paired)
            ]
            centred[~self.paired] *= np.minimum(2 * spreads[0] / spreads[1] + 0.01, 1)
        return centred

    def table(self, codes: Array, width: int) -> Floats:
        """Centred sums by unit and code, from a code for each row of the study."""
        return self.centred(self.entries.tally(codes[self.entries.rows], width))

    def total(self, features: Array) -> Array:
        """Centred sums by unit and feature, from features of the `thin` entries."""
        return self.centred(self.thin.total(features), self.thin.sizes)
