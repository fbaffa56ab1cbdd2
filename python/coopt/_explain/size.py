"""The size: how well a model of the log odds tells apart rows that it has not seen."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _core
from .._blas import serial_blas
from .._design.cases import cases_of
from .._design.columns import Coded
from .._design.study import Study
from .._normal import student_quantile
from .._run import Run
from .._types import Array, Floats
from .answers import Explanation, Size, Sizes
from .folds import Folds, folds_of
from .sides import Sides, cluster_variance
from .smooth_odds import SmoothOdds

MOST_ROWS = 120_000
MOST_CLUSTERED_ROWS = 40_000
MOST_VALUES = 2e7
# One sample of many is set against at most this many times its own rows.
REST_PER_ROW = 4
# Folds share what they learn from, which widens the spread of their mean by about this.
SHARED_LEARNING = 1.15
# In nats: an interaction this clear would be found in any fold, so its columns are joined.
CLEAR_INTERACTION = 8.0
JOINED_CELLS = {2: 8, 3: 4}
ALIKE_ODDS = 0.06


class Fold(NamedTuple):
    """See `src/explain/boosting.rs`."""

    learn: Array
    check: Array
    score: Array
    start: Array


def _joined_columns(study: Study, explanation: Explanation, codes: list[Array]) -> Iterator[Coded]:
    """Trees grow one split at a time, and cannot find columns that matter only together."""
    columns = study.columns
    clear = (f.places for f in explanation.findings if f.region and f.evidence > CLEAR_INTERACTION)
    for places in list(dict.fromkeys(own for own in clear if len(own) in JOINED_CELLS))[:3]:
        side = JOINED_CELLS[len(places)]
        joined = np.zeros(len(codes[0]), np.uint16)
        for place in places:
            cells = columns.ranks[columns.span(place)] * side
            cells = cells if columns.ordered[place] else np.arange(len(cells), dtype=np.float64)
            joined = joined * side + cells.clip(max=side - 1).astype(np.uint16)[codes[place]]
        yield Coded(joined, side ** len(places), False)


class _Learner:
    def __init__(self, study: Study, explanation: Explanation, folds: Folds) -> None:
        self.folds, cases = folds, folds.cases
        coded = [own._replace(codes=own.codes[cases.rows]) for own in study.columns.coded]
        codes = [own.codes for own in coded]
        self.smooth = SmoothOdds(study.columns, codes, cases.counts)
        self.core = _core.Cases([*coded, *_joined_columns(study, explanation, codes)], len(cases))
        self.scored = [
            np.flatnonzero(folds.fold == n).astype(np.uint32) for n in range(folds.parts)
        ]
        # Every sample counts alike in the rest.
        self.evened = 1 / np.maximum(np.bincount(cases.labels, cases.weights), 1e-300)[cases.labels]

    def log_odds(self, sample: int, run: Run) -> Floats:
        """Of one sample against the rest, at each case, from the folds that do not hold it."""
        folds, cases = self.folds, self.folds.cases
        second, used = cases.labels == sample, np.ones(len(cases), bool)
        if len(cases.sample_rank) > 2:
            used = (
                second
                | (np.cumsum(~second) <= max(REST_PER_ROW * second.sum(), 1000))
                | (cases.counts > 1)
            )
        sides = Sides.of(cases, sample).times(self.evened * used)
        scales = (2 * sides.information / np.maximum(sides.totals(), 1e-300))[
            second.astype(np.intp)
        ]
        weights, squares = sides.weights * scales, sides.squares * scales**2
        learnt, share = (
            [own[used[own]] for own in self.scored],
            cases.counts @ second / cases.counts.sum(),
        )
        starts = self.smooth.starts(learnt, self.scored, second, weights, squares, share)
        tasks = []
        for fold, (start, _) in enumerate(starts):
            others = used & (folds.fold != fold)
            checks = others & (folds.slot == (fold + 1) % folds.parts) & (folds.slots > 2)
            learn, check = (
                np.flatnonzero(own).astype(np.uint32) for own in (others & ~checks, checks)
            )
            tasks.append(Fold(learn, check, self.scored[fold], start))
        odds = np.zeros(len(cases))
        boosted = self.core.boost(tasks, second, weights, cases.counts, run)
        for task, scores, (_, guess) in zip(tasks, boosted, starts, strict=True):
            odds[task.score] = scores if scores.any() else 1e-3 * guess
            if len(scores):
                # Rows that are much alike go to one side together, which spares their noise.
                own, typical = odds[task.score], np.median(odds[task.score])
                alike = np.abs(own - typical) < min(ALIKE_ODDS, own.std() / 5)
                odds[task.score] = np.where(alike, typical, own)
        return odds


def _agreements(folds: Folds, odds: Floats) -> Floats:
    """By fold, sample and sample: how often the first's rows go to it, less to the second."""
    cases, samples = folds.cases, len(odds)
    cells = folds.fold.astype(np.intp) * samples + cases.labels
    own, length = odds[cases.labels, np.arange(len(cases))], folds.parts * samples
    sums = [np.bincount(cells, cases.weights * np.sign(own - other), length) for other in odds]
    with np.errstate(invalid="ignore"):
        means = np.array(sums) / np.bincount(cells, cases.weights, length)
    return means.T.reshape(folds.parts, samples, samples)


def _mean_gaps(gaps: Floats) -> Floats:
    """Over the folds that hold both samples."""
    return np.asarray(np.nansum(gaps, axis=0) / np.maximum(np.isfinite(gaps).sum(axis=0), 1))


def _reaches(folds: Folds, odds: Floats, tail: float) -> Floats:
    """By sample and sample: how far below the pair's gap its bound lies."""
    cases, samples = folds.cases, len(odds)
    labels, weights, squares = cases.labels, cases.weights, cases.weights * cases.each
    own = odds[labels, np.arange(len(cases))]
    totals = np.maximum(np.bincount(labels, weights, samples), 1e-100)
    # By the other sample, and the one whose rows they are.
    shares, seen = np.zeros((2, samples, samples))
    for other in range(samples):
        right = (np.sign(own - odds[other]) + 1) / 2
        shares[other] = np.bincount(labels, weights * right, samples) / totals
        misses = squares * (right - shares[other][labels]) ** 2
        seen[other] = np.bincount(labels, misses, samples) / totals**2
    # Newcombe's interval for a difference, from Wilson's for each share. Heavy rows can be the
    # very ones that are wrong, so the effective number of rows is the lesser of two.
    variances = (shares * (1 - shares)).clip(0)
    effective = totals**2 / np.maximum(np.bincount(labels, squares, samples), 1e-200)
    sizes = np.minimum(effective, (variances + 1e-12) / (seen + 1e-300))
    z = SHARED_LEARNING * student_quantile(tail, math.inf)
    root = z * np.sqrt(variances / sizes + (z / sizes / 2) ** 2)
    below = shares - (shares + z**2 / sizes / 2 - root) / (1 + z**2 / sizes)
    reaches: Floats = np.hypot(below, below.T)
    empty = totals <= 1e-100
    reaches[empty] = reaches[:, empty] = 1.0
    if cases.cluster is None:
        return reaches
    rows = [np.flatnonzero(labels == sample) for sample in range(samples)]
    for pair in itertools.combinations(np.flatnonzero(~empty).tolist(), 2):
        both = np.concatenate([rows[sample] for sample in pair])
        side = (labels[both] == pair[1]).astype(np.intp)
        mine, others = labels[both], np.array(pair)[1 - side]
        right = (np.sign(own[both] - odds[others, both]) + 1) / 2
        parts = weights[both] * (right - shares[others, mine]) / totals[mine]
        variance, freedom = cluster_variance(parts, weights[both], side, cases.cluster[both])
        reach = SHARED_LEARNING * student_quantile(tail, freedom) * math.sqrt(variance)
        reaches[pair] = reaches[pair[::-1]] = max(reaches[pair], reach)
    return reaches


def _most_rows(study: Study) -> int:
    most = MOST_ROWS if study.design.cluster is None else MOST_CLUSTERED_ROWS
    return int(min(most, max(MOST_VALUES / len(study.layout.axes), 2000)))


def held_out_folds(study: Study) -> Folds:
    return folds_of(cases_of(study, _most_rows(study)), study.random("folds"))


def size_notes(study: Study) -> tuple[str, ...]:
    if not study.compared:
        return ()
    if study.held is not study:
        return (
            f"Sizes, spreads and correlations rest on {sum(study.held.sizes):,} random rows. "
            "Findings were sought in those, and counted in all.",
        )
    if not len(study.rows):
        return ("With no rows held, the size is that of the largest region, and has no bound.",)
    if len(study.rows) > _most_rows(study):
        return (
            f"Sizes rest on at most about {_most_rows(study):,} distinct rows, taken at random.",
        )
    return ()


def _learnt(
    study: Study, explanation: Explanation, level: float
) -> tuple[Floats, Floats, float, float, float]:
    """Each pair's gap and its reach; and the gap of the pair that other folds pick, with its reach
    at 5% and at `level`."""
    folds, samples, runner = held_out_folds(study), len(study.sizes), study.fitted.runner()
    order = np.argsort(folds.cases.sample_rank).tolist()
    odds = np.zeros((samples, len(folds.cases)))
    with serial_blas(), runner.bar("Sizing") as report:
        learner = _Learner(study, explanation, folds)
        for done, sample in enumerate(order[: 1 if samples == 2 else None]):
            run = Run(runner.workers, lambda share, done=done: report((done + share) / samples))  # type: ignore[misc]
            odds[sample] = learner.log_odds(sample, run)
    agreements = _agreements(folds, odds)
    gaps = (agreements + agreements.transpose(0, 2, 1)) / 2
    aside = list(study.design.unbalanced)
    gaps[:, aside] = gaps[:, :, aside] = -1
    inflation = study.design.inflation**0.5
    reaches = inflation * _reaches(folds, odds, 0.05)
    # The largest of many gaps is too large, so each fold judges the pair that the others pick.
    picks = [
        np.argmax(_mean_gaps(np.delete(gaps, fold, axis=0)) - np.eye(samples) * 9)
        for fold in range(folds.parts)
    ]
    picked = float(
        _mean_gaps(np.array([own.ravel()[pick] for own, pick in zip(gaps, picks, strict=True)]))
    )
    strict = float(
        (reaches if level == 0.05 else inflation * _reaches(folds, odds, level))
        .ravel()[picks]
        .max()
    )
    return _mean_gaps(gaps), reaches, picked, float(reaches.ravel()[picks].max()), strict


def sizes_of(study: Study, explanation: Explanation, rejects: bool, level: float) -> Sizes:
    """Unless the test `rejects` at 5%, nothing is bounded above 0."""
    samples = len(study.sizes)
    gaps, reaches = np.zeros((2, samples, samples))
    picked = reach = strict = 0.0
    if study.compared and len(study.rows) and study.design.comparable:
        gaps, reaches, picked, reach, strict = _learnt(study, explanation, min(level, 0.05))
    # No estimate is below what a reported region shows by itself.
    regions = [*explanation.regions, *(own.region for own in explanation.findings if own.region)]
    floors = np.zeros((samples, samples))
    for region in regions:
        floors = np.maximum(floors, np.abs(region.shares[:, None] - region.shares))
    floors[list(study.design.unbalanced)] = floors[:, list(study.design.unbalanced)] = 0
    estimates = np.maximum(gaps, floors).clip(0, 1)
    first, second = sorted(
        np.unravel_index(np.argmax(estimates - np.eye(samples) - (gaps == -1)), estimates.shape)
    )
    largest = Size(
        estimate=float(np.clip(max(picked, floors.max()), 0, 1)),
        at_least=max(picked - reach, 0.0) * rejects,
        pair=(study.samples[first], study.samples[second]),
    )
    return Sizes(
        largest,
        estimates,
        (gaps - reaches).clip(0, 1) * rejects,
        max(picked - strict, 0.0) * rejects,
        study.design.unbalanced,
    )
