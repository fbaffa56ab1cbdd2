"""Thresholds of one covariate or two at which the samples' mix jumps, as terms of a nuisance.

Smooth terms blur a threshold, such as an age of 65, and the blur passes for an effect. These are
chosen forward, as in Friedman's (1991) adaptive splines, with steps in place of hinges.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array, Floats

# Thresholds are learnt on this many rows, and pairs are screened on this many rows times pairs.
LEARNT_ROWS, SCREENED_VALUES = 50_000, 400_000


class _Step(NamedTuple):
    # The share of the targets' variance that it explains.
    gain: float
    column: int
    cut: float
    # Which of the factors that were tried it multiplies.
    factor: int


class _Rows:
    def __init__(self, points: Floats, weights: Floats) -> None:
        self.points, self.weights = points, weights / weights.sum()
        self.orders = np.argsort(points, axis=1)

    def standard(self, column: int, cut: float) -> Floats:
        """(rows,): a step with mean 0 and variance 1."""
        above = self.points[column] > cut
        share = float(self.weights @ above)
        return np.asarray((above - share) / math.sqrt(max(share * (1 - share), 1e-12)))

    def best_step(self, column: int, factors: Floats, left: Floats) -> _Step:
        """The step in this column whose product with one of `factors` (factors, rows) best fits
        `left` (targets, rows)."""
        order = self.orders[column]
        values, weights = self.points[column, order], self.weights[order]
        share, factors = np.cumsum(weights)[:-1], factors[:, order]
        sums = np.cumsum(factors[:, None] * (left[:, order] * weights), axis=2)
        gains = np.square(sums[..., :-1] - share * sums[..., -1:]).sum(axis=1)
        squares = np.cumsum(np.square(factors) * weights, axis=1)
        lengths = squares[:, :-1] * (1 - 2 * share) + squares[:, -1:] * share**2
        gains *= (values[1:] > values[:-1]) / (lengths + 1e-12)
        factor, place = np.unravel_index(gains.argmax(), gains.shape)
        return _Step(gains[factor, place], column, values[place : place + 2].mean(), int(factor))


def _best_pair(rows: _Rows, screen: _Rows, left: Floats, every: int) -> tuple[_Step, _Step]:
    """Each column is tried against the others' halves, and then the best two move in turn."""
    columns = range(len(rows.points))
    halves = np.array([screen.standard(n, np.median(screen.points[n])) for n in columns])
    first = max(
        screen.best_step(n, halves * (np.arange(len(halves)) != n)[:, None], left[:, ::every])
        for n in columns
    )
    second = first._replace(column=first.factor)
    for _ in range(4):
        factor = rows.standard(first.column, first.cut)[None]
        first, second = rows.best_step(second.column, factor, left), first
    return first, second


def thresholds(points: Floats, targets: Floats, weights: Floats, units: int, most: int) -> Floats:
    """(rows, terms): about `most` at most, from `points` (columns, rows) and `targets` (rows,
    contrasts). Each must gain more than the best of all would by chance."""
    learnt = slice(None, None, len(weights) // LEARNT_ROWS + 1)
    rows = _Rows(points[:, learnt], weights[learnt])
    every = min(rows.points.size * len(points) // SCREENED_VALUES + 1, len(rows.weights) // 100 + 1)
    screen = _Rows(rows.points[:, ::every], rows.weights[::every])
    roots, targets = np.sqrt(rows.weights), targets[learnt] - rows.weights @ targets[learnt]
    targets = targets / (np.sqrt(rows.weights @ np.square(targets)) + 1e-300)
    units = min(units, len(roots))
    # The best of all cuts gains about 10 by chance, and the best of all pairs half as much again.
    chance = (1.5 * math.log(units * len(points)) + targets.shape[1]) / units
    terms: list[Array] = []
    while len(terms) < most:
        known = np.array([np.ones(len(roots)), *rows.points, *(term[learnt] for term in terms)])
        rooted = known * roots
        slopes = np.linalg.lstsq(rooted @ rooted.T, rooted * roots @ targets, rcond=1e-10)[0]
        left = targets.T - slopes.T @ known
        steps: tuple[_Step, ...] = (
            max(rows.best_step(n, known[:1], left) for n in range(len(points))),
        )
        if len(points) > 1:
            pair = _best_pair(rows, screen, left, every)
            steps = pair if pair[0].gain > steps[0].gain + chance / 3 else steps
        if steps[0].gain <= chance:
            break
        above = [points[step.column] > step.cut for step in steps]
        terms += above if len(above) == 1 else [*above, above[0] & above[1]]
    return np.array(terms, np.float64).reshape(len(terms), len(weights)).T
