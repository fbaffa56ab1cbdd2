"""The size: how well a model of the log odds tells apart rows that it has not seen."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._design.cases import cases_of
from .._design.study import Study
from .._normal import student_quantile
from .._types import Floats
from .answers import Explanation, Size, Sizes
from .folds import Folds, folds_of
from .learner import learn
from .odds_model import OddsModel
from .sides import cluster_variance

# The distinct rows that are learnt from, at which a size's noise is under 0.003. With clusters,
# their number sets the noise, and fewer rows do. A wide table is held to the last number of values.
MOST_LEARNT_ROWS = 120_000
MOST_CLUSTERED_ROWS = 40_000
MOST_VALUES = 2e7
# Folds share what they learn from, which widens the spread of their mean by about this.
SHARED_LEARNING = 1.15


class Gaps(NamedTuple):
    # (samples, samples): each pair's gap, and how far below it the bound at 5% lies.
    by_pair: Floats
    reaches: Floats
    # The gap of the pair that other folds pick, with its reach at 5% and at the test's level.
    picked: float = 0.0
    reach: float = 0.0
    strict_reach: float = 0.0
    model: OddsModel | None = None


def _agreements(folds: Folds, odds: Floats) -> Floats:
    """By fold, sample and sample: how often the first's rows go to it, less to the second."""
    cases, samples = folds.cases, len(odds)
    cells = folds.fold.astype(np.intp) * samples + cases.labels
    labelled, length = odds[cases.labels, np.arange(len(cases))], folds.parts * samples
    sums = [np.bincount(cells, cases.weights * np.sign(labelled - other), length) for other in odds]
    with np.errstate(invalid="ignore"):
        means = np.array(sums) / np.bincount(cells, cases.weights, length)
    return means.T.reshape(folds.parts, samples, samples)


def _mean_gaps(gaps: Floats) -> Floats:
    """Over the folds that hold both samples."""
    return np.asarray(np.nansum(gaps, axis=0) / np.maximum(np.isfinite(gaps).sum(axis=0), 1))


def newcombe_reaches(shares: Floats, rows: Floats, z: float) -> Floats:
    """How far below `shares + shares.T - 1` its bound lies, where each share is of so many `rows`.

    This is method 10 of Newcombe (1998), from Wilson's lower bound for each share.
    """
    root = z * np.sqrt((shares * (1 - shares)).clip(0) / rows + (z / rows / 2) ** 2)
    below = shares - (shares + z**2 / rows / 2 - root) / (1 + z**2 / rows)
    return np.asarray(np.hypot(below, below.T))


def _reaches(folds: Folds, odds: Floats, tail: float) -> Floats:
    """By sample and sample: how far below the pair's gap its bound lies."""
    cases, samples = folds.cases, len(odds)
    labels, weights, squares = cases.labels, cases.weights, cases.weights * cases.each
    labelled = odds[labels, np.arange(len(cases))]
    totals = np.maximum(np.bincount(labels, weights, samples), 1e-100)
    # By the other sample, and the one whose rows they are.
    shares, seen = np.zeros((2, samples, samples))
    for other in range(samples):
        right = (np.sign(labelled - odds[other]) + 1) / 2
        shares[other] = np.bincount(labels, weights * right, samples) / totals
        misses = squares * (right - shares[other][labels]) ** 2
        seen[other] = np.bincount(labels, misses, samples) / totals**2
    # Heavy rows can be the very ones that are wrong, so the effective number of rows is the lesser
    # of two.
    effective = totals**2 / np.maximum(np.bincount(labels, squares, samples), 1e-200)
    sizes = np.minimum(effective, ((shares * (1 - shares)).clip(0) + 1e-12) / (seen + 1e-300))
    reaches = newcombe_reaches(shares, sizes, SHARED_LEARNING * student_quantile(tail, math.inf))
    empty = totals <= 1e-100
    reaches[empty] = reaches[:, empty] = 1.0
    if cases.cluster is None:
        return reaches
    rows = [np.flatnonzero(labels == sample) for sample in range(samples)]
    for pair in itertools.combinations(np.flatnonzero(~empty).tolist(), 2):
        both = np.concatenate([rows[sample] for sample in pair])
        side = (labels[both] == pair[1]).astype(np.intp)
        mine, others = labels[both], np.array(pair)[1 - side]
        right = (np.sign(labelled[both] - odds[others, both]) + 1) / 2
        parts = weights[both] * (right - shares[others, mine]) / totals[mine]
        variance, freedom = cluster_variance(parts, weights[both], side, cases.cluster[both])
        reach = SHARED_LEARNING * student_quantile(tail, freedom) * math.sqrt(variance)
        reaches[pair] = reaches[pair[::-1]] = max(reaches[pair], reach)
    return reaches


def _most_rows(study: Study) -> int:
    most = MOST_LEARNT_ROWS if study.design.cluster is None else MOST_CLUSTERED_ROWS
    return int(min(most * study.effort, max(MOST_VALUES / len(study.layout.axes), 2000)))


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


def _held_out_gaps(study: Study, explanation: Explanation, level: float) -> Gaps:
    folds, samples = held_out_folds(study), len(study.sizes)
    model, odds = learn(study, explanation, folds)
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
        _mean_gaps(np.array([gap.ravel()[pick] for gap, pick in zip(gaps, picks, strict=True)]))
    )
    strict = float(
        (reaches if level == 0.05 else inflation * _reaches(folds, odds, level))
        .ravel()[picks]
        .max()
    )
    reach = float(reaches.ravel()[picks].max())
    return Gaps(_mean_gaps(gaps), reaches, picked, reach, strict, model)


def sizes_of(study: Study, explanation: Explanation, rejects: bool, level: float) -> Sizes:
    """Unless the test `rejects` at 5%, nothing is bounded above 0."""
    samples = len(study.sizes)
    found = Gaps(np.zeros((samples, samples)), np.zeros((samples, samples)))
    if study.compared and len(study.rows) and study.design.comparable:
        found = _held_out_gaps(study, explanation, min(level, 0.05))
    gaps, reaches, picked, reach, strict, model = found
    # No estimate is below what a reported region shows by itself.
    regions = [*explanation.regions, *(f.region for f in explanation.findings if f.region)]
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
        model,
    )
