"""Cuts rows in time order into runs that are long enough to be nearly independent."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._types import Array, Floats
from .parts import numbered, one_each

# A run is this many autocorrelation times long, within the limits on each sample's runs. More
# runs gain little power, and longer ones allow for a dependence that is too faint to be seen.
LENGTH_PER_MEMORY = 4.5
FEWEST_RUNS, MOST_RUNS = 5, 20
# Runs that all samples share are pairs, of which a test needs more.
FEWEST_SHARED_RUNS = 8
# Shorter runs than this many autocorrelation times cannot be judged (benches/designs.py, series).
LEAST_LENGTH_PER_MEMORY = 1.1
# A longer series is judged by the means of this many stretches.
MOST_STEPS = 20_000
# A slow dependence is looked for in means over 4, 16, 64 ... steps, while there are this many.
FEWEST_BLOCKS = 40


class Runs(NamedTuple):
    # (rows,).
    of_row: Array
    # In distinct times.
    length: int
    memory: float
    # The fewest runs that a sample must have, and whether the samples share theirs.
    fewest: int
    shared: bool

    @property
    def too_short(self) -> bool:
        return self.length < LEAST_LENGTH_PER_MEMORY * self.memory and self.memory > 1

    @property
    def inflation(self) -> float:
        """One plus twice the correlation of neighbouring runs' means, if dependence decays
        exponentially."""
        return 1 + (self.memory - 1) / max(2 * self.length - self.memory, self.length)


def autocorrelation_times(values: Floats, series: Array) -> tuple[Floats, Floats]:
    """Of values (features, steps), with several series end to end: each feature's integrated
    time, and its correlation at lag 1.

    The time is Geyer's (1992) sum over the initial monotone sequence, and at least that of an
    autoregression with the same first lag.
    """
    lengths = np.bincount(series)
    starts = np.cumsum(lengths) - lengths
    centred = values - (np.add.reduceat(values, starts, axis=1) / lengths)[:, series]
    spectra = np.abs(np.fft.rfft(centred, 1 << (2 * len(series)).bit_length())) ** 2
    sums = np.fft.irfft(spectra)[:, : max(lengths.max() // 2 * 2, 2)]
    links = sums[sums[:, 0] > 1e-9] / sums[sums[:, 0] > 1e-9, :1]
    pairs = np.minimum.accumulate(links[:, ::2] + links[:, 1::2], axis=1).clip(0)
    first = links[:, 1].clip(0, 0.9999)
    return np.maximum(2 * pairs.sum(axis=1) - 1, (1 + first) / (1 - first)), first


def _positions(series: Array, times: Array) -> tuple[Array, Array]:
    """For each row, the place of its time in its series, and that series' length."""
    step = numbered(series, times)
    lengths = np.bincount(one_each(step, series))
    return step - (np.cumsum(lengths) - lengths)[series], lengths[series]


def memory_of(features: Iterable[Floats], times: Array, series: Array) -> float:
    """The longest autocorrelation time of these features (rows,), in distinct times.

    Noise hides a faint, slow dependence from single steps, so means of ever longer blocks are
    looked at too. A time counts only if its first lag is beyond chance.
    """
    place = _positions(series, times)[0]
    block = -(-int(numbered(series, times).max() + 1) // MOST_STEPS)
    step = numbered(series, place // block)
    rows, series = np.bincount(step), one_each(step, series)
    means = np.array([np.bincount(step, feature) / rows for feature in features])
    memory, chance = 1.0, math.sqrt(2 * math.log(max(len(means), 1))) + 1
    while len(means):
        lengths, first = autocorrelation_times(means, series)
        clear = first * math.sqrt(len(series)) > chance
        memory = max(memory, block * float(lengths[clear].max(initial=0)))
        step = numbered(series, _positions(series, np.arange(len(series)))[0] // 4)
        if step.max() < FEWEST_BLOCKS:
            break
        means = np.array([np.bincount(step, feature) for feature in means]) / np.bincount(step)
        # Each further look is one more chance of a false sign.
        series, block, chance = one_each(step, series), 4 * block, chance + 0.35
    return memory


def _overlap(times: Array, labels: Array) -> bool:
    """Whether most rows of some sample lie within the span of another."""
    spans = [times[labels == sample] for sample in np.unique(labels)]
    firsts, lasts = (np.sort([end(span) for span in spans]) for end in (np.min, np.max))
    others = np.searchsorted(firsts, times, "right") - np.searchsorted(lasts, times)
    return bool(max(np.bincount(labels, others > 1) / np.maximum(np.bincount(labels), 1)) > 0.5)


def cut_into_runs(times: Array, labels: Array, memory: float) -> Runs:
    """`times` are ranks. Rows of one time stay together, whatever their strata."""
    steps = np.bincount(one_each(numbered(labels, times), labels))
    shared, series, fewest = _overlap(times, labels), numbered(labels), FEWEST_RUNS
    shortest, most = int(steps.min()), MOST_RUNS
    if shared:
        series, shortest = np.zeros_like(series), len(np.unique(times))
        memory = 1 + (memory - 1) * shortest / steps.max()
        fewest, most = FEWEST_SHARED_RUNS, 2 * MOST_RUNS
    elif len(steps) == 1:
        fewest, most = 2 * FEWEST_RUNS, 2 * MOST_RUNS
    wanted = max(math.ceil(LENGTH_PER_MEMORY * memory) if memory > 1 else 1, shortest // most)
    length = max(min(wanted, shortest // fewest), 1)
    place, lengths = _positions(series, times)
    run = numbered(series, place * np.maximum(lengths // length, 1) // lengths)
    return Runs(run, length, memory, fewest, shared)
