"""Sums of rows by unit."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .. import _core
from .._lazy import lazy
from .._run import INLINE
from .._types import Array, Floats, Mask

# From so many values a unit, a product for each is quicker than `reduceat`.
LARGE_UNIT = 1500


@dataclass(frozen=True)
class Entries:
    """What the rows add to the units, in the order of the units."""

    rows: Array
    unit: Array
    weights: Floats
    units: int

    @classmethod
    def of(cls, rows: Array, unit: Array, weights: Floats, units: int) -> "Entries":
        order = np.argsort(unit.astype(np.uint16) if units < 2**16 else unit, kind="stable")
        return cls(rows[order], unit[order].astype(np.uint32), weights[order], units)

    @lazy
    def sizes(self) -> Floats:
        return np.bincount(self.unit, self.weights, self.units).astype(np.float64)

    def tally(self, codes: Array, width: int) -> Floats:
        """By unit and code, from a code for each entry."""
        table = _core.tally(
            [codes],
            [width],
            group_of=self.unit,
            groups=self.units,
            weights=self.weights,
            run=INLINE,
        )
        return table.reshape(width, self.units).T

    def total(self, features: Array) -> Array:
        """By unit and feature, from features of each entry."""
        weights = self.weights.astype(features.dtype)
        starts = np.flatnonzero(np.diff(self.unit, prepend=np.uint32(2**32 - 1)))
        totals = np.zeros((self.units, features.shape[1]), features.dtype)
        if features.size > LARGE_UNIT * len(starts):
            ends = pairwise([*starts.tolist(), len(weights)])
            totals[self.unit[starts]] = [weights[at:to] @ features[at:to] for at, to in ends]
        elif features.size:
            weighted = features * weights[:, None]
            totals[self.unit[starts]] = (
                weighted if len(starts) == len(self.unit) else np.add.reduceat(weighted, starts)
            )
        return totals

    def first(self, most: int, wanted: Mask) -> "Entries":
        """About `most` entries, from the random order within the wanted units."""
        if len(self.rows) <= most:
            return self
        each = max(most // max(int(wanted.sum()), 1), 1)
        return self.keeping((self.places < each) & wanted[self.unit])

    @property
    def places(self) -> Array:
        """Each entry's place within its unit."""
        lengths = np.bincount(self.unit, minlength=self.units)
        return np.asarray(np.arange(len(self.rows)) - (np.cumsum(lengths) - lengths)[self.unit])

    def keeping(self, kept: Mask) -> "Entries":
        """Those that are kept stand for the rest of their units."""
        unit, weights = self.unit[kept], self.weights[kept]
        sums = [
            np.bincount(u, np.abs(w), self.units)
            for u, w in ((self.unit, self.weights), (unit, weights))
        ]
        return Entries(
            self.rows[kept], unit, weights * (sums[0] / (sums[1] + 1e-300))[unit], self.units
        )
