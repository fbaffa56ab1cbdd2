"""The model of the log odds that the size learns, as plain arrays that can score any rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._design.columns import Coded, Columns
from .._run import Run
from .._store.records import record
from .._types import Array, Floats

# By the number of columns that are joined: the cells of each, which make 64 in all.
JOINED_CELLS = {2: 8, 3: 4}
# The smooth features of so many values are made at a time: 16 MB.
VALUES_AT_ONCE = 4_000_000


@record("smooth odds")
@dataclass(frozen=True, eq=False)
class SmoothFit:
    """Log odds in the features of `Columns.linear`, and then in the numbers of any vectors. The
    ordered columns' come first."""

    level: float
    # (features,); (ordered,), of their squares; and (paired, paired), of their products. Each is
    # empty if it plays no part.
    slopes: Array
    curves: Array
    form: Array

    @classmethod
    def flat(cls) -> "SmoothFit":
        nothing = np.zeros(0, np.float32)
        return cls(0.0, nothing, nothing, nothing.reshape(0, 0))

    @property
    def is_flat(self) -> bool:
        return not (self.slopes.size or self.curves.size or self.form.size)

    def at(self, features: Array) -> Array:
        """(rows,), from (rows, features)."""
        paired = features[:, : len(self.form)]
        odds = features[:, : len(self.slopes)] @ self.slopes
        odds += np.square(features[:, : len(self.curves)]) @ self.curves
        # NumPy 2.4's einsum reads unset memory if its operands are empty, and can give NaN.
        if self.form.size:
            odds += np.einsum("ij,ij->i", paired @ self.form, paired)
        return np.asarray(odds)


@record("tree sum")
@dataclass(frozen=True, eq=False)
class TreeSum:
    """See `src/explain/sum.rs`. Its columns count among those of `SampleOdds.split`."""

    roots: Array
    children: Array
    columns: Array
    masks: Array
    values: Array


@record("sample odds")
@dataclass(frozen=True, eq=False)
class SampleOdds:
    """One sample against the mean of the others."""

    # By fold: what was learnt without it.
    smooth: tuple[SmoothFit, ...]
    trees: tuple[TreeSum, ...]
    # The places of the columns that trees split, and for each the coarse bins of its codes.
    split: tuple[int, ...]
    coarse_bins: tuple[Array, ...]
    # The lowest and the highest log odds that held-out rows bear out.
    limits: tuple[float, float]


def joined_column(columns: Columns, places: tuple[int, ...], codes: Sequence[Array]) -> Coded:
    """The cells of several columns, as the levels of one."""
    side = JOINED_CELLS[len(places)]
    joined = np.zeros(len(codes[0]), np.uint16)
    for place in places:
        cells = columns.ranks[columns.span(place)] * side
        cells = cells if columns.ordered[place] else np.arange(len(cells), dtype=np.float64)
        joined = joined * side + cells.clip(max=side - 1).astype(np.uint16)[codes[place]]
    return Coded(joined, side ** len(places), False)


@record("odds model")
@dataclass(frozen=True, eq=False)
class OddsModel:
    # By sample. Of two samples, one is enough.
    by_sample: dict[int, SampleOdds]
    # The places of the columns that are also joined. They count on after the table's own.
    joined: tuple[tuple[int, ...], ...]
    # One row's codes (columns,) and features (features,), which fix the features' centres.
    anchor_codes: Array
    anchor_features: Array
    # A checksum of the rows that each fold held.
    dealt: int

    @property
    def folds(self) -> int:
        return len(next(iter(self.by_sample.values())).trees)

    def _features(self, columns: Columns, codes: Sequence[Array]) -> Array:
        counts = np.zeros(len(codes[0]) + 1)
        counts[0] = 1
        anchored = [np.append(*both) for both in zip(self.anchor_codes, codes, strict=True)]
        features = columns.linear(anchored, counts)[0][1:]
        features += self.anchor_features[: features.shape[1]]
        return features

    def _smooth_odds(
        self,
        columns: Columns,
        codes: Sequence[Array],
        vectors: Sequence[Array],
        fits: Sequence[SmoothFit],
    ) -> Floats:
        odds = np.full(len(codes[0]), sum(fit.level for fit in fits))
        fits = [fit for fit in fits if not fit.is_flat]
        step = VALUES_AT_ONCE // max(len(self.anchor_features), 1) + 1
        for start in range(0, len(odds) if fits else 0, step):
            rows = slice(start, start + step)
            features = self._features(columns, [column[rows] for column in codes])
            if vectors:
                features = np.hstack([features, *(part[rows] for part in vectors)])
            odds[rows] += sum(fit.at(features) for fit in fits)
        return odds

    def log_odds(
        self,
        columns: Columns,
        codes: Sequence[Array],
        sample: int,
        folds: Sequence[int],
        run: Run,
        vectors: Sequence[Array] = (),
    ) -> Floats:
        """(rows,): of a sample against the mean of the others, averaged over these folds' fits."""
        if sample not in self.by_sample:
            return 0.0 - self.log_odds(columns, codes, 1 - sample, folds, run, vectors)
        fits = self.by_sample[sample]
        odds = self._smooth_odds(columns, codes, vectors, [fits.smooth[fold] for fold in folds])
        every = [*codes, *(joined_column(columns, places, codes).codes for places in self.joined)]
        bins = [table[every[n]] for n, table in zip(fits.split, fits.coarse_bins, strict=True)]
        for fold in folds:
            odds += _core.Cases.sum_trees(fits.trees[fold], bins, len(odds), run)
        return (odds / len(folds)).clip(*fits.limits)
