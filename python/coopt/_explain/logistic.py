"""A logistic model, fitted by Newton's method."""

from typing import NamedTuple

import numpy as np

from .._types import Floats

MOST_STEPS = 12
# A step that loses likelihood is halved this often before the fit counts as done.
MOST_HALVINGS = 4
# In nats: a step that gains less is the last. The next would gain about the square of it.
NEGLIGIBLE_GAIN = 0.01


class LogisticFit(NamedTuple):
    # (terms,).
    slopes: Floats
    # In nats: how much likelier the fit is than its start, after the penalty.
    gain: float


def fit_logistic(
    terms: Floats, second: Floats, weights: Floats, ridge: float, start: Floats | None = None
) -> LogisticFit:
    """Maximises the log likelihood, less `ridge` / 2 times the sum of the squared slopes.

    `terms` is (terms, rows). Each row has `weights`, of which `second` are of the second side.
    """

    def merit(slopes: Floats) -> float:
        odds = slopes @ terms
        softplus = odds.clip(0) + np.log1p(np.exp(-np.abs(odds)))
        return float(second @ odds - weights @ softplus - ridge / 2 * slopes @ slopes)

    slopes = np.zeros(len(terms)) if start is None else start
    first = best = merit(slopes)
    for _ in range(MOST_STEPS):
        chance = 0.5 + 0.5 * np.tanh(slopes @ terms / 2)
        curvature = terms * (weights * chance * (1 - chance)) @ terms.T + ridge * np.eye(len(terms))
        step = np.linalg.solve(curvature, terms @ (second - weights * chance) - ridge * slopes)
        gain = 0.0
        for halvings in range(MOST_HALVINGS):
            tried = slopes + step / 2**halvings
            if (now := merit(tried)) > best:
                slopes, gain, best = tried, now - best, now
                break
        if gain < NEGLIGIBLE_GAIN:
            break
    return LogisticFit(slopes, best - first)
