"""Each row's log odds, from the model that the size learnt."""

import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._binning.layout import BRIEF_ROWS
from .._binning.vectors import VectorAxis
from .._blas import serial_blas
from .._design.study import Study
from .._input.column import Column
from .._input.positions import UNKNOWN, unknown_order
from .._input.table import is_dask_frame
from .._input.tables import read_table
from .._lazy import lazy
from .._text import listing
from .._types import Array, Floats
from .answers import Explanation
from .folds import fold_of_rows
from .learner import checksum, learn
from .odds_model import OddsModel
from .size import held_out_folds


def _new_columns(study: Study, rows: Any) -> tuple[list[Column], int]:
    if isinstance(rows, str | os.PathLike):
        raise TypeError(
            "rows must be a table or an array, not a path. Open it with coopt.read, with the "
            "options that the samples were read with."
        )
    layout, table = study.data.layout, read_table(rows, "rows")
    absent = [axis.label for axis in study.design.covariates if axis.name not in table.known]
    if absent:
        raise ValueError(
            f"rows lacks {listing(absent)}. Scores compare rows at equal values of adjust= and "
            "within=, so pass a table that has those columns too, under these names."
        )
    columns, count = layout.read(rows, "rows", layout.axes)
    return columns + [table.known[axis.name] for axis in study.design.covariates], count


def _new_codes(study: Study, rows: Any) -> tuple[list[Array], list[Array], int]:
    """With the rows' vectors. A value that no sample had tells nothing of them, so a typical one
    stands in for it."""
    given, count = _new_columns(study, rows)
    columns, run = study.columns, study.fitted.runner().plain(count < BRIEF_ROWS)
    codes, strange = [], []
    for place, (axis, column) in enumerate(zip(study.layout.axes, given, strict=True)):
        bins, outside = axis.bin(column, run)
        if columns.coded[place].values != axis.size:
            bins = columns.codes_of_bins(place)[bins]
        codes.append(bins.astype(np.uint16, copy=False))
        if outside is not None:
            counts = columns.pooled[columns.span(place)][:-1]
            median = np.searchsorted(counts.cumsum(), counts.sum() / 2)
            codes[-1][outside] = median if columns.ordered[place] else counts.argmax()
            strange.append(f"{axis.label} ({np.count_nonzero(outside):,})")
    if strange:
        warnings.warn(
            "Some rows have a level or a missing value that no sample had, and were scored with "
            f"the column's commonest level or median in its place: {listing(strange)}.",
            stacklevel=4,
        )
    pairs = zip(study.layout.axes, given, strict=True)
    vectors = [axis.standard(column) for axis, column in pairs if isinstance(axis, VectorAxis)]
    return codes, vectors, count


class Scorer:
    def __init__(self, study: Study, explanation: Explanation, stored: OddsModel | None) -> None:
        self.study, self.explanation, self._stored = study.held, explanation, stored
        self.whole = study

    @lazy
    def _learnt_again(self) -> OddsModel:
        """For a result that was stored without its model, or with other folds than today's."""
        return learn(self.study, self.explanation, held_out_folds(self.study)).model

    @lazy
    def _held_out(self) -> tuple[OddsModel, Array]:
        folds, model = held_out_folds(self.study), self._stored
        if model is None or model.dealt != checksum(folds):
            model = self._learnt_again
        return model, fold_of_rows(self.study, folds)

    def sample_index(self, sample: Any) -> int:
        index = 1 if sample is None else self.study.fitted.sample_index(sample, "sample")
        if not len(self.study.rows):
            raise ValueError("This result holds no rows to learn scores from. Run compare again.")
        design = self.study.design
        if design.visits is not None:
            raise ValueError(
                "across= asks how the samples change, which no single row shows, so there are no "
                "scores. Compare the samples at one visit, with where=."
            )
        if not design.comparable or index in design.unbalanced:
            raise ValueError(
                f"The design leaves {self.study.fitted.labels[index]} no rows that can be set "
                "against like rows of the others, so it has no size and no scores. See the notes."
            )
        return index

    def _against_pooled(self, against_mean: Callable[[int], Floats], sample: int) -> Floats:
        """The model sets a sample against the mean of the others, which is their pool only if they
        are of one size. Each one's odds give its part of all the densities, and so the pool."""
        study, odds = self.study, against_mean(sample)
        base, totals = study.design.base_weights, np.array(self.whole.sizes, np.float64)
        if base is not None:
            totals = np.bincount(study.rows.labels, study.counts * base, len(totals)).astype(float)
        others = np.delete(np.arange(len(totals)), sample)
        shares = totals[others] / totals[others].sum()
        if np.allclose(shares, shares[0]):
            return odds
        mean, pool = np.full((2, len(odds)), -np.inf)
        for other, share in zip(others.tolist(), shares, strict=True):
            part = -np.logaddexp(0, np.log(len(others)) - against_mean(other))
            mean = np.logaddexp(mean, part - np.log(len(others)))
            pool = np.logaddexp(pool, part + np.log(share))
        return np.asarray(odds + mean - pool)

    def _at(
        self,
        model: OddsModel,
        codes: list[Array],
        vectors: list[Array],
        sample: int,
        folds: Sequence[int],
    ) -> Floats:
        run = self.study.fitted.runner().plain(len(codes[0]) < BRIEF_ROWS)
        with serial_blas():
            return self._against_pooled(
                lambda one: model.log_odds(self.study.columns, codes, one, folds, run, vectors),
                sample,
            )

    def out_of_fold(self, sample: int, rows: Array) -> Floats:
        """At these rows of the study."""
        odds = np.zeros(len(rows))
        if not self.study.compared:
            return odds
        model, fold_of_row = self._held_out
        for fold in range(model.folds):
            if len(held := np.flatnonzero(fold_of_row[rows] == fold)):
                chosen = rows[held]
                codes = [column.codes[chosen] for column in self.study.columns.coded]
                odds[held] = self._at(
                    model, codes, self.study.rows.vectors_at(chosen), sample, [fold]
                )
        return odds

    def of_input(self, sample: int) -> Floats:
        if (inputs := self.whole.data.inputs) is None:
            raise unknown_order("scores()", "Pass the rows to score() instead.")
        if 8 * inputs.total > _core.available_memory():
            raise MemoryError(
                f"The scores of {inputs.total:,} rows do not fit in memory. "
                "Pass the rows that you need to score()."
            )
        positions, scores = inputs.positions(), np.full(inputs.total, np.nan)
        placed = np.flatnonzero(positions != UNKNOWN)
        scores[positions[placed]] = self.out_of_fold(sample, placed)
        return scores

    def of_new(self, rows: Any, sample: int) -> Floats:
        if is_dask_frame(rows):
            return np.concatenate([self.of_new(part.compute(), sample) for part in rows.partitions])
        codes, vectors, count = _new_codes(self.study, rows)
        if not count or not self.study.compared:
            return np.zeros(count)
        model = self._stored or self._learnt_again
        return self._at(model, codes, vectors, sample, range(model.folds))
