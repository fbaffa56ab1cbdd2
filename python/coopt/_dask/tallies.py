"""What a partition adds to the test and the explanation, beside its counts in the trees' cells.

Each row is dealt at random to one of its sample's bundles, and those are exchangeable units.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._binning.layout import Binned
from .._design.bundles import MOST_LOOSE, dealt_by_counts, planned_bundles
from .._design.cases import kept_shares
from .._design.column_features import Pieces, pieces_of
from .._design.columns import Columns
from .._design.entries import Entries
from .._design.unit_sums import MOST_SAMPLED
from .._design.units import Units
from .._run import INLINE
from .._types import Array, Floats
from .subsample import drawn

# A wide table has fewer bundles, so that their sums stay within this many values.
MOST_SUMS = 1e7
FEWEST_UNITS = 64


class Tallies(NamedTuple):
    subsample: Binned
    # By column: counts by bin and sample, and by unit and piece.
    margins: list[Array]
    sums: list[Array]
    # Random rows of the units that move. Their labels are those units.
    sampled: Binned


def _taken(rows: Binned, share: Floats, random: np.random.Generator) -> Binned:
    """`share` is by label."""
    chosen, weights = drawn(len(rows), rows.weights, share[rows.labels], random)
    return Binned([bins[chosen] for bins in rows.bins], rows.labels[chosen], weights)


def _joined(parts: list[Binned]) -> Binned:
    weights = [part.weights for part in parts if part.weights is not None]
    bins = list(map(np.concatenate, zip(*(part.bins for part in parts), strict=True)))
    labels = np.concatenate([part.labels for part in parts])
    return Binned(bins, labels, np.concatenate(weights) if weights else None)


def added(parts: list[Tallies]) -> Tallies:
    subsamples, margins, sums, thins = zip(*parts, strict=True)
    return Tallies(
        _joined(list(subsamples)),
        [np.sum(tables, axis=0) for tables in zip(*margins, strict=True)],
        [np.sum(tables, axis=0) for tables in zip(*sums, strict=True)],
        _joined(list(thins)),
    )


def _tally(bins: Array, width: int, rows: Binned, groups: int) -> Array:
    weights = None if rows.weights is None else rows.weights.astype(np.float64)
    table = _core.tally(
        [bins], [width], group_of=rows.labels, groups=groups, weights=weights, run=INLINE
    )
    return table.reshape(width, groups).astype(np.uint32)


@dataclass(frozen=True)
class Dealer:
    """Label-blind but for the samples' sizes. Without `pieces`, it takes only a subsample."""

    shares: Floats
    seed: int
    # By column.
    pieces: list[Pieces]
    piece_of_bin: list[Array]
    # By unit.
    sample: Array
    size: Array
    block: Array

    @classmethod
    def of(cls, columns: Columns | None, sizes: tuple[int, ...], most: int, seed: int) -> "Dealer":
        pieces = [pieces_of(columns, place) for place in range(len(columns))] if columns else []
        of_bins = [
            parted.of_code[columns.codes_of_bins(n)] for n, parted in enumerate(pieces) if columns
        ]
        units = np.clip(
            MOST_SUMS / (sum(parted.width for parted in pieces) + 1), FEWEST_UNITS, MOST_LOOSE
        )
        shares = kept_shares(np.array(sizes), most)
        return cls(shares, seed, pieces, of_bins, *planned_bundles(np.array([sizes]), int(units)))

    def _in_units(self, rows: Binned, random: np.random.Generator) -> Binned:
        if rows.weights is not None:
            dealt = dealt_by_counts(rows.weights, rows.labels, self.sample, self.size, random)
            bins = [column[dealt.rows] for column in rows.bins]
            return Binned(bins, dealt.unit.astype(np.uint16), dealt.weights.astype(np.uint32))
        totals = np.bincount(self.sample, self.size).astype(np.int64)
        places = (np.cumsum(totals) - totals)[rows.labels] + random.integers(totals[rows.labels])
        units = np.searchsorted(np.cumsum(self.size), places, "right")
        return Binned(rows.bins, units.astype(np.uint16), None)

    def tallies(self, rows: Binned, partition: tuple[int, int]) -> Tallies:
        random = np.random.default_rng([self.seed, *partition, 1])
        subsample, moves = _taken(rows, self.shares, random), self.block >= 0
        if not self.pieces:
            return Tallies(subsample, [], [], _taken(rows, 0 * self.shares, random))
        dealt, margins, sums = self._in_units(rows, random), [], []
        for place, lookup in enumerate(self.piece_of_bin):
            margins.append(_tally(rows.bins[place], len(lookup), rows, len(self.shares)))
            pieces = lookup.take(dealt.bins[place])
            sums.append(_tally(pieces, self.pieces[place].width, dealt, len(moves)).T)
        most = min(MOST_SAMPLED, self.shares @ np.bincount(self.sample, self.size))
        sampled = _taken(dealt, moves * min(most / self.size[moves].sum(), 1.0), random)
        return Tallies(subsample, margins, sums, sampled)

    def units(self, tallies: Tallies) -> tuple[Binned, Units]:
        """The sampled rows with their samples, and the units that they stand for."""
        sampled, sizes = tallies.sampled, tallies.sums[0].sum(axis=1)
        weights = np.ones(len(sampled)) if sampled.weights is None else sampled.weights * 1.0
        # A unit with no sampled rows still has its size.
        unit = np.append(sampled.labels, np.arange(len(sizes)))
        weights = np.append(weights, np.full(len(sizes), 1e-12))
        weights *= (sizes / np.bincount(unit, weights))[unit]
        rows = np.append(np.arange(len(sampled)), np.zeros(len(sizes), np.intp))
        entries = Entries.of(rows, unit, weights, len(sizes))
        tallied = list(zip(self.pieces, tallies.sums, strict=True))
        units = Units(entries, self.sample, self.block, 0 * self.block, tallied=tallied)
        return Binned(
            sampled.bins, self.sample[sampled.labels].astype(np.uint16), sampled.weights
        ), units
