"""P-values: by resampling, stopped early when clearly null, or bounded when clearly not."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .. import _core
from .._checks import core_seed, generator, one_of, whole_number
from .._input.tables import read_table
from .._run import Runner
from .._space.layout import unlabelled
from .._types import Seed
from .lookahead import at_horizon
from .model import Fitted, Model
from .plan import SMALL_BYTES, Cost, size_text

# Besag and Clifford's rule stops once this many resamples have reached the statistic.
ENOUGH = 25
# Equal statistics can differ by rounding, the more so the more rows there are.
TIE = 1e-9
TIE_PER_ROW = 2e-14
# A lookahead over this many nodes permutes so slowly that it settles for this bound.
SLOW_NODES = 1e6
SLOW_BOUND = 0.01
# In one call of the core.
MOST_BATCHES = 4096


@dataclass(frozen=True)
class Significance:
    """A p-value, and how it was found.

    Attributes
    ----------
    statistic : float
        The log Bayes factor. After a lookahead, that of its first step; see docs/scale.md.
    log_pvalue : float
        The natural logarithm of `pvalue`, which cannot underflow.
    method : str
        ``"resampling"`` when all resamples were run; ``"stopped early"`` when enough of them had
        reached the statistic; ``"bound"`` when the p-value is Markov's upper bound.
    n_resamples : int
        How many resamples were used.
    """

    statistic: float
    log_pvalue: float
    method: Literal["resampling", "stopped early", "bound"]
    n_resamples: int

    @property
    def pvalue(self) -> float:
        """The p-value, which is never 0."""
        if self.method == "bound":
            return max(math.exp(self.log_pvalue), sys.float_info.min)
        trials = self.n_resamples + (self.method == "resampling")
        return round(math.exp(self.log_pvalue) * trials) / trials


def _statistic(fitted: Fitted) -> float:
    """What was searched below the root's horizon is left out, since no resample repeats it."""
    if fitted.steps is None:
        return fitted.log_bayes_factor
    return fitted.problem.assemble([s for s in fitted.steps if not s[0][1]]).statistic()


def _count(
    statistic: float, resampled: Iterator[float], planned: int, rows: int, stop_early: bool
) -> Significance:
    reached, threshold = 0, statistic - TIE - TIE_PER_ROW * rows
    for done, value in zip(range(1, planned + 1), resampled, strict=False):
        reached += value >= threshold
        if stop_early and reached == ENOUGH:
            return Significance(statistic, math.log(reached / done), "stopped early", done)
    return Significance(statistic, math.log((reached + 1) / (planned + 1)), "resampling", planned)


def _log_likeliest_sizes(model: Model) -> float:
    """A ceiling on the probability that a model of labels gives the samples their sizes."""
    rows, smallest = sum(model.sizes), int(np.argmin(model.sizes))
    share, spread = model.sizes[smallest] / rows, 0.0
    for recursion in model.recursions:
        # The mean of 1 / sqrt(p (1 - p)), where p is that sample's share of a leaf.
        own, both = recursion.pseudo_counts[smallest], sum(recursion.pseudo_counts)
        logs = sum(math.lgamma(a - 0.5) - math.lgamma(a) for a in (own, both - own))
        differing = (1 - recursion.background) * (both - 1) * math.exp(logs)
        background = recursion.background / math.sqrt(share * (1 - share))
        spread += recursion.weight * (differing + background)
    return min(math.log(spread * math.sqrt(math.pi / 8 / rows)), 0.0)


def _log_mean_ceiling(fitted: Fitted) -> float:
    """A ceiling on the Bayes factor's mean over all relabellings; see docs/model.md."""
    model, rows = fitted.model, sum(fitted.model.sizes)
    log_chance = sum(n * math.log(n / rows) - math.lgamma(n + 1) for n in model.sizes)
    log_chance += math.lgamma(rows + 1)
    if model.labels_only:
        return _log_likeliest_sizes(model) - log_chance
    base, coupling = model.recursions
    ceiling = replace(at_horizon(model), recursions=(base, coupling._replace(kind="ceiling")))
    return replace(fitted, model=ceiling, steps=None).log_bayes_factor - log_chance


def _batches_that_fit(model: Model, workers: int) -> int:
    """How many batches can be under way at once. Each holds its labels and its own tables."""
    rows, samples = len(model.rows), len(model.sizes)
    costs = [[Cost(*c) for c in g.core.costs(rows, samples, 2, g.horizon)] for g in model.grids]
    if model.labels_only:
        stored_nodes = max(own[max(len(own) - 2, 0)].nodes for own in costs)
        each = _core.LANES * (4 * samples * (rows + stored_nodes) + 32 * stored_nodes)
    else:
        each = costs[0][-1].bytes + 8 * rows * (len(model.rows.bins) + 2)
    if each * workers < SMALL_BYTES:
        return MOST_BATCHES
    available = 0.8 * _core.available_memory()
    if each > available:
        raise MemoryError(
            f"Permuting {rows:,} rows of {samples} samples needs {size_text(each)}, and "
            f"{size_text(available)} is free. Use fewer rows or samples, or a lower max_depth."
        )
    return min(int(available / each), MOST_BATCHES)


def _permuted_elsewhere(
    model: Model, threads: int | None, first: int, batches: int, seed: int
) -> list[float]:
    runner = Runner(threads)
    most, end, run = _batches_that_fit(model, runner.workers), first + batches, runner.plain()
    permuter = _core.Permuter(model.problem(), run)
    rounds = ((start, min(most, end - start)) for start in range(first, end, most))
    return [value for own in rounds for value in permuter.statistics(*own, seed, run)]


def _permuted(
    fitted: Fitted, planned: int, seed: int, stop_early: bool, runner: Runner
) -> Iterator[float]:
    """The seed's sequence of statistics, in rounds that grow so that little is wasted."""
    with runner.bar("Permuting") as report:
        size = _core.LANES if fitted.model.labels_only else 1
        done, step, batches = 0, 0, -(-planned // size)
        # Whole fits plan their work one by one, so only lanes know how far a round has come.
        in_lanes = fitted.model.labels_only
        run = (runner.workers, lambda share: report((done + in_lanes * share * step) / batches))
        most = MOST_BATCHES if runner.executor else _batches_that_fit(fitted.model, runner.workers)
        permuter = None if runner.executor else _core.Permuter(fitted.problem, run)
        while done < batches:
            if in_lanes and not stop_early:
                step = batches
            elif permuter is not None:
                step = max(done // 2, 2 * ENOUGH // size, 1)
            else:
                step = max(done, 8 * ENOUGH // size)
            step = min(-(-step // runner.workers) * runner.workers, batches - done, most)
            if permuter is not None:
                yield from permuter.statistics(done, step, seed, run)
            else:
                parts = np.array_split(np.arange(done, done + step), min(step, 8))
                tasks = [(fitted.model, runner.threads, int(p[0]), len(p), seed) for p in parts]
                yield from (
                    value for part in runner.map(_permuted_elsewhere, tasks) for value in part
                )
            done += step
            report(done / batches)


def check_test_options(n_resamples: int, stop_early: bool) -> int:
    one_of("stop_early", stop_early, True, False)
    return whole_number("n_resamples", n_resamples, 1)


def permutation_test(
    fitted: Fitted, n_resamples: int, rng: Seed, stop_early: bool, runner: Runner
) -> Significance:
    planned, seed = check_test_options(n_resamples, stop_early), core_seed(rng)
    statistic, model = _statistic(fitted), fitted.model
    without_rows = fitted.counts is not None and not len(model.rows)
    if stop_early or without_rows:
        bound = min(_log_mean_ceiling(fitted) - statistic, 0.0)
        slow = not model.exact and sum(grid.nodes for grid in model.grids) > SLOW_NODES
        if bound < math.log(max(1 / (planned + 1), slow * SLOW_BOUND)) or without_rows:
            return Significance(statistic, bound, "bound", 0)
    resampled = _permuted(fitted, planned, seed, stop_early, runner)
    return _count(statistic, resampled, planned, sum(model.sizes), stop_early)


def _simulated(
    fitted: Fitted, planned: int, rng: np.random.Generator, runner: Runner
) -> Iterator[float]:
    layout, rows = fitted.layout, fitted.model.sizes[0]
    stop = np.tile([axis.size for axis in layout.axes], (rows, 1))
    run = runner.plain(fitted.model.brief)
    with runner.bar("Simulating") as report:
        for done in range(planned):
            report(done / planned)
            columns = read_table(layout.draw(np.zeros_like(stop), stop, rng), "base").columns
            bins = layout.bin(list(columns.values()), rows, runner)[0].bins
            whole, split = fitted.problem.solve(unlabelled(bins, rows).core(1), run).log_evidence()
            yield split - whole


def monte_carlo_test(fitted: Fitted, n_resamples: int, rng: Seed, stop_early: bool) -> Significance:
    planned, statistic = check_test_options(n_resamples, stop_early), _statistic(fitted)
    # Under the base, a Bayes factor against it has mean 1.
    if stop_early and statistic > math.log(planned + 1):
        return Significance(statistic, -statistic, "bound", 0)
    resampled = _simulated(fitted, planned, generator(rng), fitted.runner())
    return _count(statistic, resampled, planned, fitted.model.sizes[0], stop_early)
