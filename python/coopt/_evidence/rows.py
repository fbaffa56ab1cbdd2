"""The statistic of independent rows: trees, smooth features and rare cells, averaged."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _core
from .._blas import each
from .._design.study import Study
from .._run import Run
from .._types import Array, Floats
from .families import MOST_JOINT, Noise
from .rare import RareCells
from .scores import Scored, Scores, scored
from .shuffling import Dealt
from .smooth import Block, Smooth
from .trees import TreeStatistic, log_chance_of_sizes

# The prior weights of the three parts, and of the families within the smooth one.
TREES, SMOOTH, RARE = 0.66, 0.31, 0.03
WEIGHTS = {
    "shift": 5.0,
    "whitened shift": 5.0,
    "common shift": 2.0,
    "one shift": 4.0,
    "spread": 1.0,
    "common spread": 4.0,
    "one spread": 1.5,
    "quadratic": 1.0,
    "one dependence": 2.5,
    "wide kernel": 2.0,
    "narrow kernel": 3.0,
    "bump": 3.5,
}
# Smooth features are 0 outside this many distinct rows, and fewer of a wide table.
MOST_ROWS = 20_000
MOST_VALUES = 1e7
AMPLE_ROWS = 12
# Resamples are scored in single precision.
TIE = 2e-4
CONTRAST_BYTES = 6e7


def sub_gaussian_excess(share: float) -> float:
    """How many times its variance a label needs, to bound its tails as a normal's."""
    variance = share * (1 - share)
    if abs(share - 0.5) < 1e-3:
        return 1 / (4 * variance)
    # Kearns and Saul's constant.
    return (1 - 2 * share) / (2 * math.log((1 - share) / share)) / variance


def _lowest_hashes(hashes: Array, most: int) -> tuple[Array, Array, Array]:
    """The rows whose hashes are among the `most` lowest distinct ones; which of those each has;
    and the first row with each."""
    share = 1.2 * most / len(hashes)
    while True:
        rows = np.flatnonzero(hashes <= np.uint64(min(int(share * 2**64), 2**64 - 1)))
        _, firsts, place = np.unique(hashes[rows], return_index=True, return_inverse=True)
        if len(firsts) >= most or share >= 1:
            return rows[place < most], place[place < most], rows[firsts[:most]]
        share *= 16


class RowStatistic:
    def __init__(self, study: Study) -> None:
        self.trees, self.seed = TreeStatistic(study.fitted), study.seed
        self.batch, self.settles_below = self.trees.batch, self.trees.settles_below
        sizes, rows, run = np.array(study.sizes), study.rows, study.run()
        self.sizes = study.sizes
        # As in the core, the samples are in order of size.
        self.tested = np.argsort(sizes, kind="stable")[: 1 if len(sizes) == 2 else None]
        self.shares = sizes[self.tested] / sizes.sum()
        self.most = int(min(MOST_ROWS, max(MOST_VALUES / max(study.compared, 1), 500)))
        hashes = _core.hashes(rows.bins, rows=len(rows), seed=self.seed, run=run)
        held, place, firsts = _lowest_hashes(hashes, self.most)
        weights = None if rows.weights is None else rows.weights[held]
        counts = np.bincount(
            place * len(sizes) + rows.labels[held], weights, len(firsts) * len(sizes)
        )
        counts = counts.reshape(len(firsts), -1).astype(np.float64)
        self.pooled = counts.sum(axis=1)
        self.scores, self.rare = self._scores(study, firsts), RareCells.of(study.columns)
        self.widths = study.columns.widths
        smooth = self.scores.logs(self._contrasts(counts[:, self.tested, None]), 1)
        rare = self._rare_logs(self.rare.counts[:, self.tested, None]) if self.rare else 0.0
        self.observed = float(self._mixed(np.array([self.trees.observed]), smooth, rare)[0])
        self.tie = self.trees.tie + TIE * (1 + min(abs(self.observed), 50))
        self.places: tuple[Array, ...] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"places": None}

    def _scores(self, study: Study, rows: Array) -> Scores:
        smooth = Smooth(study.columns, study.compared, rows, self.pooled, study.random("features"))
        # Where one sample is small, a few of its rows in a narrow bump score hugely by chance.
        floor = 1 / float(self.shares.min()) / 2 - 1

        def finish(block: Block) -> Scored:
            np.subtract(block.values, smooth.shares @ block.values, out=block.values)
            return scored(
                block, self.pooled, lambda squares: squares + max(floor, 0) + 1e-9, WEIGHTS
            )

        marks = np.argsort(
            -(study.random("marks").random(len(rows)) ** (1 / self.pooled)), kind="stable"
        )
        threads = study.fitted.runner().workers if len(rows) > 500 else 1
        return Scores(
            each(lambda make: finish(make()), smooth.blocks(marks, WEIGHTS), threads),
            Noise(1 - self.shares),
        )

    def _contrasts(self, counts: Array) -> Array:
        shares = self.shares[:, None]
        counts -= (self.pooled[:, None, None] * shares).astype(counts.dtype)
        # Second-order terms overstate a handful of rows among very many, and would drown the trees.
        ample = np.maximum(shares * self.pooled.sum() / AMPLE_ROWS, 4 * len(self.sizes) * shares)
        counts *= (ample.clip(max=1) / np.sqrt(shares * (1 - shares))).astype(counts.dtype)
        return counts

    def _rare_logs(self, counts: Array) -> Floats:
        assert self.rare is not None
        return self.rare.logs(counts, self.shares)

    def _mixed(self, trees: Floats, smooth: Floats, rare: Floats | float) -> Floats:
        both = np.logaddexp(trees + math.log(TREES), smooth + math.log(SMOOTH))
        return np.asarray(np.logaddexp(both, rare + math.log(RARE)))

    def log_bound(self) -> float:
        """If the average reaches its observed value, one part reaches its share of that."""
        contrasts, level, rows = len(self.tested), self.observed, sum(self.sizes)
        if contrasts > 1:
            capped = math.log(SMOOTH / 2) + MOST_JOINT
            if level <= capped + 0.1:
                return 0.0
            level += math.log1p(-math.exp(capped - level))
        power = 1 / max(map(sub_gaussian_excess, self.shares))
        chance = min(log_chance_of_sizes((size, rows - size)) for size in self.sizes)
        moment = self.scores.log_moment(power) + (1 - power) * math.log(contrasts)
        trees = self.trees.log_bound() + self.trees.observed + math.log(TREES / 0.15) - level
        smooth = moment - chance + power * (math.log(SMOOTH / 0.6) - level)
        rare = math.log(RARE / 0.25) - chance - level
        return float(np.logaddexp.reduce([trees, smooth, rare]))

    def most_at_once(self, workers: int) -> int:
        fitting = int(CONTRAST_BYTES / (4 * len(self.pooled) * len(self.tested) * self.batch))
        return min(self.trees.most_at_once(workers), max(fitting, workers) * self.batch)

    def _all_samples(self, counts: Array, totals: Floats, resamples: int) -> Array:
        """The core leaves out the largest sample."""
        counts = counts.reshape(len(totals), -1, resamples)
        if len(self.tested) == 1:
            return counts
        rest = totals.astype(np.float32)[:, None, None] - counts.sum(axis=1, keepdims=True)
        return np.concatenate([counts, rest], axis=1)

    def of(self, resamples: Dealt, run: Run) -> Iterable[float]:
        trees, shuffles = np.array(self.trees.of(resamples, run)), resamples.shuffles
        if self.places is None:
            rows = _lowest_hashes(resamples.pool.hashes(self.seed, run), self.most)[2].astype(
                np.uint32
            )
            self.places = (
                rows,
                *(self.rare.members(resamples.pool, self.widths) if self.rare else (rows, rows)),
            )
        rows, members, starts = self.places
        counts = self._all_samples(shuffles.counts(rows, run), self.pooled, len(trees))
        smooth = self.scores.logs(self._contrasts(counts), run.threads)
        if self.rare is None:
            return self._mixed(trees, smooth, 0.0)
        counts = np.add.reduceat(shuffles.counts(members, run).reshape(len(members), -1), starts)
        return self._mixed(
            trees,
            smooth,
            self._rare_logs(self._all_samples(counts, self.rare.counts.sum(axis=1), len(trees))),
        )
