"""P-values of many tests, adjusted so that any false call has a chance of at most the level.

All statistics are log Bayes factors, and so on one scale. The chance that any of them reaches a
value is at most the sum of the chances that each does, which their own resamples give (Westfall and
Wolfinger, 1997), and the tests are taken in turn from the largest, as by Holm. Unlike Bonferroni's
rule, this can reach the least p-value of one test, however many there are.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .families import log_mean
from .pvalue import Resampling, Significance
from .relabelling import BATCH
from .scores import SCORES_AT_ONCE
from .verdict import Verdict

# Resamples of all tests together, and the fewest of each: all the relabellings of 8 pairs, or of 5
# subjects against 5. They also grow until the next number of them makes up the level.
ALL_RESAMPLES, FEWEST_RESAMPLES = 4000, 255
RESAMPLES_IN_LEVEL = 10
# Of what a statistic has above its cap: just enough to break ties between tests.
KEPT_EXCESS = 1e-6


class Tests(NamedTuple):
    """One test, or several on the same resamples."""

    # (tests,) and (tests, resamples).
    observed: Floats
    resampled: Floats
    # Whether the resamples are all that there are, with the observed one among them.
    enumerated: bool
    least_pvalue: float
    exact: bool
    # How far rounding can part equal values.
    tie: float

    @property
    def trials(self) -> int:
        return int(self.resampled.shape[1]) + (not self.enumerated)


def resamples_of_each(members: int, options: Resampling) -> int:
    if not options.stop_early or options.n_resamples > Resampling.n_resamples:
        return options.n_resamples
    fine_enough = math.ceil(RESAMPLES_IN_LEVEL / options.level) - 1
    return min(options.n_resamples, max(ALL_RESAMPLES // members, FEWEST_RESAMPLES, fine_enough))


def batches(resamples: int, values_each: int) -> list[range]:
    """Their numbers, in runs that fit in memory."""
    step = BATCH * math.ceil(SCORES_AT_ONCE / values_each / BATCH)
    return [range(at, min(at + step, resamples)) for at in range(0, resamples, step)]


def capped(tests: Tests) -> Tests:
    """By Markov's inequality, a Bayes factor that a share t of the resamples reach should be below
    1 / t. Each is held to that, or one test with a heavy tail, such as that of a segment which only
    some subjects have, would drown all others. Ties with the observed value become exact."""
    every = np.column_stack([tests.observed, tests.resampled])
    for values in every:
        values[np.abs(values - values[0]) <= tests.tie] = values[0]
        trials = np.sort(values[1:] if tests.enumerated else values)
        reached = len(trials) - np.searchsorted(trials, values - tests.tie)
        excess = (values - np.log(len(trials) / reached.clip(1))).clip(0)
        values -= (1 - KEPT_EXCESS) * excess
    return tests._replace(observed=every[:, 0], resampled=every[:, 1:], tie=0.0)


def adjusted(family: Sequence[Tests]) -> list[Floats]:
    """(tests,) for each member."""
    observed = np.concatenate([tests.observed for tests in family])
    order = np.argsort(-observed, kind="stable")
    ends = np.cumsum([len(tests.observed) for tests in family])[:-1]
    turns_of, pvalues = np.split(np.argsort(order), ends), np.zeros(len(order))
    for tests, turns in zip(family, turns_of, strict=True):
        # By turn: the resamples in which one of its tests that are still open reaches that value.
        reached, highest = np.zeros(len(order)), np.full(tests.resampled.shape[1], -np.inf)
        for test in np.argsort(-turns):
            highest = np.maximum(highest, tests.resampled[test])
            values = observed[order[: turns[test] + 1]] - tests.tie
            reached[: len(values)] = len(highest) - np.searchsorted(np.sort(highest), values)
        reached[turns] = reached[turns].clip(1) if tests.enumerated else reached[turns] + 1
        pvalues += reached / tests.trials
    pvalues = np.maximum.accumulate(pvalues).clip(max=1)
    return [pvalues[turns] for turns in turns_of]


class JointTest:
    """A member that cannot reach the level would only weaken the others (Tarone, 1990), so it is
    left out of the family, unless none can."""

    def __init__(self, members: Sequence[Tests], options: Resampling) -> None:
        self.options = options
        self.family = [m for m in members if m.least_pvalue <= options.level] or members
        self._pvalues = adjusted(list(map(capped, self.family))) if members else []

    def no_verdict(self, doubt: str) -> Verdict:
        return Verdict(Significance(0.0, 0.0, "bound", 0), self.options.level, doubt=doubt)

    def _verdict(self, statistic: float, pvalue: float, members: Sequence[Tests]) -> Verdict:
        """With the p-value rounded up to a whole number of resamples."""
        trials = max(tests.trials for tests in self.family)
        enumerated = all(tests.enumerated for tests in self.family)
        test = Significance(
            statistic,
            math.log(math.ceil(pvalue * trials - 1e-9) / trials),
            "enumeration" if enumerated else "resampling",
            trials if enumerated else trials - 1,
        )
        return Verdict(
            test,
            self.options.level,
            self.options.n_resamples,
            least_pvalue=min(tests.least_pvalue for tests in members),
            exact=all(tests.exact for tests in members),
        )

    def verdict(self) -> Verdict:
        """Of all tests together."""
        statistic = float(log_mean(np.concatenate([tests.observed for tests in self.family])))
        return self._verdict(statistic, min(map(np.min, self._pvalues)), self.family)

    def of(self, member: Tests) -> list[Verdict]:
        """Of each of its tests. A member that was left out is judged by itself."""
        for tests, pvalues in zip(self.family, self._pvalues, strict=True):
            if tests is member:
                each = zip(member.observed.tolist(), pvalues.tolist(), strict=True)
                return [self._verdict(statistic, pvalue, [member]) for statistic, pvalue in each]
        return JointTest([member], self.options).of(member)
