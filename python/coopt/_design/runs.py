"""Cuts rows in time order into runs that are long enough to be nearly independent."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array, Floats
from .parts import numbered, one_each

# A run is this many autocorrelation times long, or longer if a sample would have more runs than
# the next: more of them gain little power, and longer ones allow for slow changes.
LENGTH_PER_MEMORY = 4.5
MOST_RUNS = 50
FEWEST_RUNS = 4
# A longer series is judged by the means of this many stretches.
MOST_STEPS = 20_000


class Runs(NamedTuple):
    of_row: Array
    # In distinct times.
    length: int
    memory: float
    # Of the sample that has the fewest.
    fewest: int
    shared: bool


def memory_of(values: Floats, series: Array) -> float:
    """The longest autocorrelation time among the rows of `values`, each with several series end to
    end. It is Geyer's sum over the initial positive sequence, and at least what the first lag
    says."""
    lengths = np.bincount(series)
    starts = np.cumsum(lengths) - lengths
    centred = values - (np.add.reduceat(values, starts, axis=1) / lengths)[:, series]
    size = 1 << (2 * len(series)).bit_length()
    sums = np.fft.irfft(np.abs(np.fft.rfft(centred, size)) ** 2)[
        :, : max(lengths.max() // 2 * 2, 2)
    ]
    links = sums[sums[:, 0] > 1e-9] / sums[sums[:, 0] > 1e-9, :1]
    pairs = np.minimum.accumulate(links[:, ::2] + links[:, 1::2], axis=1).clip(0)
    first = links[:, 1].clip(0, 0.9999)
    return float(np.maximum(2 * pairs.sum(axis=1) - 1, (1 + first) / (1 - first)).max(initial=1.0))


def _overlap(times: Array, labels: Array) -> bool:
    """Whether most rows lie within the span of another sample."""
    spans = np.array(
        [[own.min(), own.max()] for own in (times[labels == g] for g in np.unique(labels))]
    )
    others = np.searchsorted(np.sort(spans[:, 0]), times, "right") - np.searchsorted(
        np.sort(spans[:, 1]), times
    )
    return bool(max(np.bincount(labels, others > 1) / np.maximum(np.bincount(labels), 1)) > 0.5)


def _positions(series: Array, times: Array) -> tuple[Array, Array]:
    """For each row, the place of its time in its series, and that series' length."""
    step = numbered(series, times)
    lengths = np.bincount(one_each(step, series))
    return step - (np.cumsum(lengths) - lengths)[series], lengths[series]


def cut_into_runs(times: Array, labels: Array, stratum: Array, features: Array) -> Runs:
    """`times` are ranks, and `features` are by row. Rows of one time stay together."""
    series = numbered(stratum, labels)
    place, lengths = _positions(series, times)
    steps = np.bincount(one_each(numbered(series, times), labels))
    stretch = -(-int(steps.sum()) // MOST_STEPS)
    step = numbered(series, place // stretch)
    rows, of_step = np.bincount(step), one_each(step, series)

    def memory(start: int) -> float:
        chunk = features[:, start : start + 16].T
        means = [np.bincount(step, own**power) / rows for own in chunk for power in (1, 2)]
        return memory_of(np.array(means), of_step)

    longest = stretch * max(map(memory, range(0, features.shape[1], 16)), default=1.0)
    # Chance alone gives an independent series a memory a little above 1.
    is_independent = longest < 1 + 8 / math.sqrt(steps.sum()) and steps.min() < 5 * FEWEST_RUNS
    length = (
        1
        if is_independent
        else max(math.ceil(LENGTH_PER_MEMORY * longest), int(steps.min()) // MOST_RUNS)
    )
    shared = _overlap(times, labels)
    if shared:
        series, length = (
            numbered(stratum),
            length * max(round(len(np.unique(numbered(stratum, times))) / steps.max()), 1),
        )
        place, lengths = _positions(series, times)
    run = numbered(series, place * np.maximum(lengths // length, 1) // lengths)
    fewest = int(np.bincount(one_each(numbered(run, labels), labels)).min())
    return Runs(run, length, longest, fewest, shared)
