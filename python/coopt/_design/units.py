"""Units that swap labels, and their sums of features."""

from dataclasses import dataclass

import numpy as np

from .._lazy import lazy
from .._types import Array, Floats
from .column_features import Pieces, pieces_of, smooth_features
from .columns import Columns
from .entries import Entries
from .least_squares import Projection, Terms
from .unit_sums import (
    MANY_ROWS,
    MOST_SAMPLED,
    MOST_SAMPLED_OF_SUBJECTS,
    SHARE_FREEDOM,
    SMOOTH_FREEDOM,
    ColumnSums,
    summed_pieces,
)


@dataclass(frozen=True)
class Units:
    """Units that swap labels within their blocks. See `UnitSums`. Arrays are (units,)."""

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
    # Where the entries are only some of the rows: each column's sums (units, pieces) over all.
    tallied: list[tuple[Pieces, Array]] | None = None
    # Where labels are places along a column and not samples: their values (labels, contrasts).
    shapes: Floats | None = None
    # (the study's rows,).
    strata: Array | None = None
    # See `Study`.
    effort: float = 1.0

    @property
    def count(self) -> int:
        return len(self.label)

    @property
    def samples(self) -> int:
        return int(self.label.max()) + 1

    def _means(self, of: Array, weights: Floats, power: int = 1) -> Floats:
        """(units, contrasts): each contrast's mean among the units with the same `of`. Of samples,
        that is each one's share."""
        totals = np.maximum(np.bincount(of, weights), 1e-300)[:, None]
        if self.shapes is None:
            table = np.zeros((len(totals), self.samples))
            np.add.at(table, (of, self.label), weights)
        else:
            values = self.shapes[self.label] ** power * weights[:, None]
            table = np.column_stack([np.bincount(of, contrast) for contrast in values.T])
        return np.asarray((table / totals)[of])

    @lazy
    def expected(self) -> Floats:
        return self._means(self.group, self.entries.sizes)

    @lazy
    def label_variances(self) -> Floats:
        """(units, contrasts): what each one's label adds to the variance of a score."""
        block, alike = self.block + 1, np.ones(self.count)
        means, members = self._means(block, alike), np.bincount(block)[block]
        squares = means if self.shapes is None else self._means(block, alike, 2)
        variances = np.where(squares - means**2 > 1e-12, squares - means**2, 0.0)
        return np.asarray(variances * ((block > 0) * members / np.maximum(members - 1, 1))[:, None])

    @lazy
    def spread(self) -> Floats:
        """The same over all samples, and relative to the units that move."""
        spread = self.label_variances.sum(axis=1)
        return np.asarray(spread / spread[spread > 0].mean()) if spread.any() else spread

    @lazy
    def variance_floor(self) -> float:
        shares = np.bincount(self.label, self.entries.sizes * (self.spread > 0))
        if self.rows_each or self.shapes is not None or not shares.any():
            return 1e-9
        lopsided = shares.sum() / shares[shares > 0].min() / 2 - 1
        return float(lopsided) + 1e-9

    @lazy
    def sampled(self) -> Entries:
        """The entries that features of several columns are computed on."""
        if self.tallied is not None:
            return self.entries.keeping(self.spread[self.entries.unit] > 0)
        most = MOST_SAMPLED_OF_SUBJECTS if self.rows_each else MOST_SAMPLED
        return self.entries.first(int(most * self.effort), self.spread > 0)

    @property
    def rows(self) -> Array:
        return self.sampled.rows

    @property
    def is_sampled(self) -> bool:
        return self.sampled is not self.entries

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
                np.square(centred[kind]).mean(axis=0) + 1e-20
                for kind in (self.paired, ~self.paired)
            ]
            centred[~self.paired] *= np.minimum(2 * spreads[0] / spreads[1] + 0.01, 1)
        return centred

    def residual(self, features: Array) -> Array:
        factors = () if self.strata is None else (self.strata[self.rows],)
        terms = Terms(factors, np.zeros((len(features), 0)))
        return Projection(terms, self.sampled.weights).residual(features)

    def total(self, features: Array) -> Array:
        return self.centred(self.sampled.total(features), self.sampled.sizes)

    def counting(self, features: Array) -> None:
        return None

    def variances(self, squares: Floats, counting: Floats | None) -> Floats:
        if self.rows_each < MANY_ROWS:
            return squares + self.variance_floor
        each, weight = squares / self.freedom, SMOOTH_FREEDOM
        typical: Floats | float = float(np.median(each))
        if counting is not None:
            typical, weight = counting + max(np.median(each - counting), 0.0), SHARE_FREEDOM
        return np.asarray(
            (squares + weight * typical) * self.freedom / (self.freedom + weight) + 1e-12
        )

    def column(self, columns: Columns, place: int) -> ColumnSums:
        if self.tallied is not None:
            pieces, tally = self.tallied[place]
            return summed_pieces(pieces, self.centred(tally.astype(np.float64)))
        pieces, codes = pieces_of(columns, place), columns.coded[place].codes[self.entries.rows]
        table = self.entries.tally(pieces.of_code.take(codes), pieces.width)
        sums = summed_pieces(pieces, self.centred(table))
        if sums.smooth is None or not self.rows_each:
            return sums
        # A change inside pairs can be far smaller than a piece.
        smooth = smooth_features(columns, place).T[codes]
        return sums._replace(smooth=self.centred(self.entries.total(smooth)))

    def contrasts(self, drawn: Array) -> Array:
        return drawn
