"""The test that `compare` runs on a study, and what it shows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._blas import serial_blas
from .._design.bundles import MOST_LOOSE
from .._design.study import Study
from .._run import Runner
from .._store.records import record
from .._trees.model import Fitted
from .designed import DesignStatistic
from .flipping import Flipping
from .pvalue import Resampling, Scheme, Significance, Statistic, bounded, significance
from .relabelling import least_pvalue
from .rows import RowStatistic
from .schemes import Resampled, units_of
from .shuffling import RowShuffling
from .trees import TreeStatistic, shallower

# Single rows are shuffled up to this many distinct ones, times the samples but one.
MOST_SHUFFLED = 30_000
MOST_SHUFFLED_SAMPLES = 12


@record("verdict")
@dataclass(frozen=True)
class Verdict:
    test: Significance
    level: float = 0.05
    # The most resamples that were asked for.
    planned: int = 999
    # The least p-value that any data could give with this design.
    least_pvalue: float = 0.0
    # False if signs were flipped, which holds the level only in large samples.
    exact: bool = True
    # Why the design allows no test, if so.
    doubt: str = ""
    # The options of the call that bear on the answer, as Python.
    options: tuple[str, ...] = ()
    # The size that a difference must be shown to exceed, and whether it was.
    tolerance: float = 0.0
    exceeds: bool = True
    # Whether something new counts as a difference, however small it is, and there is some.
    is_new: bool = False
    # Whether the rows were resampled in bundles, after a bound had its chance.
    bundled: bool = False
    # The depth of the trees that gave the p-value, if that is less than the model's.
    tested_depth: int | None = None

    @property
    def at_floor(self) -> bool:
        """Whether no resample reached the statistic."""
        test = self.test
        screened = self.bundled or self.tested_depth is not None
        reached = test.pvalue * (test.n_resamples + 1) - screened
        return test.method == "resampling" and reached < 1.5

    @property
    def detected(self) -> bool:
        return self.test.pvalue <= self.level

    @property
    def differs(self) -> bool:
        return (self.detected and self.exceeds) or self.is_new

    @property
    def too_few(self) -> bool:
        return self.least_pvalue > self.level and not self.detected

    @property
    def unsettled(self) -> bool:
        """Whether more resamples, or a tighter bound, might well have shown a difference."""
        test = self.test
        if test.method == "bound":
            return not self.detected and test.statistic > 0 and not self.doubt
        return not self.detected and self.at_floor

    @property
    def inconclusive(self) -> bool:
        return bool(self.doubt) or self.too_few or self.unsettled

    @property
    def explains(self) -> bool:
        """Whether findings are shown. With too few units, they rest on the model."""
        return self.detected or (self.too_few and self.test.statistic > 0)


def _needs_bundles(study: Study) -> bool:
    samples = len(study.sizes)
    is_slow = len(study.rows) * (samples - 1) > MOST_SHUFFLED or samples > MOST_SHUFFLED_SAMPLES
    return is_slow and sum(study.sizes) > MOST_LOOSE


def in_bundles(
    screen: Statistic,
    bundles: Callable[[], tuple[Study, Resampled]],
    options: Resampling,
    runner: Runner,
) -> Verdict:
    """The bound of a statistic that is too slow to resample, or else a test on bundles of rows."""
    planned = options.n_resamples
    if found := bounded(screen, 1 / (planned + 1)):
        return Verdict(found, options.level, planned)
    study, resampled = bundles()
    statistic = DesignStatistic(study, resampled)
    test = significance(statistic, resampled.scheme, options, runner, screened=True)
    return Verdict(test, options.level, planned, bundled=True)


def _by_shallower(
    fitted: Fitted, shallow: Fitted, options: Resampling, seed: int, runner: Runner
) -> Verdict:
    """The bound of the whole model, or else permutations of its first levels."""
    model, planned = shallow.model, options.n_resamples
    verdict = partial(Verdict, level=options.level, planned=planned)
    if found := bounded(TreeStatistic(fitted), 1 / (planned + 1)):
        return verdict(found)
    scheme = RowShuffling(model.rows, model.sizes, seed)
    test = significance(TreeStatistic(shallow), scheme, options, runner, screened=True)
    return verdict(
        replace(test, statistic=fitted.root_statistic),
        least_pvalue=least_pvalue(np.array([model.sizes])),
        tested_depth=model.grids[0].max_depth,
    )


def tested(study: Study, options: Resampling, seed: int, runner: Runner) -> Verdict:
    model, planned, level = study.fitted.model, options.n_resamples, options.level
    statistic: Statistic
    scheme: Scheme
    if study.design.doubt:
        # The only bound that is certain.
        return Verdict(Significance(0.0, 0.0, "bound", 0), level, planned, doubt=study.design.doubt)
    if options.stop_early and (shallow := shallower(study.fitted)):
        return _by_shallower(study.fitted, shallow, options, seed, runner)
    with serial_blas():
        if study.design.is_plain or not study.compared:
            has_features = model.labels_only and len(model.rows) > 0 and study.compared > 0
            statistic = RowStatistic(study) if has_features else TreeStatistic(study.fitted)
            if has_features and options.stop_early and _needs_bundles(study):
                return in_bundles(
                    statistic, lambda: (study, units_of(study, planned)), options, runner
                )
            scheme = RowShuffling(model.rows, model.sizes, seed)
            least = least_pvalue(np.array([model.sizes]))
        else:
            resampled = units_of(study, planned)
            statistic, scheme = DesignStatistic(study, resampled), resampled.scheme
            least = resampled.scheme.least_pvalue
        test = significance(statistic, scheme, options, runner)
    return Verdict(test, level, planned, least, exact=not isinstance(scheme, Flipping))
