"""Verdicts on the paper's claims, from measured figures and their simulation error."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from . import page

# Areas under the ROC curve that are this close count as comparable.
MARGIN = 0.05

HIGHER = (0, np.inf)
LOWER = (-np.inf, 0)
COMPARABLE = (-MARGIN, MARGIN)
NOT_MUCH_LOWER = (-MARGIN, np.inf)
NOT_MUCH_HIGHER = (-np.inf, MARGIN)


@dataclass(frozen=True)
class Estimate:
    """A figure with its 95% interval."""

    value: float
    low: float
    high: float

    def __format__(self, spec):
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"


def mean(values):
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    centre = np.mean(values)
    return Estimate(centre, centre - half, centre + half)


def proportion(successes):
    test = stats.binomtest(int(np.sum(successes)), len(successes))
    return Estimate(test.statistic, *test.proportion_ci())


def difference(a, b):
    """Of two independent proportions, by Newcombe's rule, which holds up at 0 and 1."""
    value = a.value - b.value
    below = np.hypot(a.value - a.low, b.high - b.value)
    above = np.hypot(a.high - a.value, b.value - b.low)
    return Estimate(value, value - below, value + above)


def verdict(estimate, least, most):
    """Whether the whole interval is inside the claimed range, outside it, or neither."""
    if estimate.high < least or estimate.low > most:
        return "disagrees"
    inside = least <= estimate.low and estimate.high <= most
    # An interval of no width means too few replicates to see any error.
    return "agrees" if inside and estimate.low < estimate.high else "unresolved"


def table(claims):
    """Each claim is the paper's words, what is measured, its estimate, and the claimed range."""
    rows = [
        [words, quantity, _range(*claimed), f"{estimate:.3f}", f"**{verdict(estimate, *claimed)}**"]
        for words, quantity, estimate, claimed in claims
    ]
    return page.table(["the paper", "quantity", "claimed", "measured", "verdict"], rows)


def _range(least, most):
    if np.isinf(least):
        return f"below {most:g}"
    return f"above {least:g}" if np.isinf(most) else f"{least:g} to {most:g}"
