"""Units that swap labels within blocks: at random, or in every way if the ways are few."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._design.units import Units
from .._lazy import lazy
from .._run import Run
from .._types import Array

# Each batch of resamples has a random stream of its own, so any worker can draw any of them.
BATCH = 32
# More ways than this are not counted.
COUNTLESS = 10**18


def _arrangements(labels: list[int]) -> Iterator[list[int]]:
    """Every distinct order of these labels."""
    if len(set(labels)) < 2:
        yield labels
        return
    first, rest = labels[0], [label for label in labels if label != labels[0]]
    for places in itertools.combinations(range(len(labels)), len(labels) - len(rest)):
        for others in map(iter, _arrangements(rest)):
            yield [first if place in places else next(others) for place in range(len(labels))]


def ways_to_deal(counts: Array) -> int:
    """The relabellings of blocks with these counts by sample, up to `COUNTLESS`."""
    ways = 1
    for row in counts.tolist():
        left = sum(row)
        for count in row:
            fewer = min(count, left - count)
            ways, left = ways * (math.comb(left, fewer) if fewer < 64 else COUNTLESS), left - count
        if ways >= COUNTLESS:
            return COUNTLESS
    return ways


def least_pvalue(counts: Array) -> float:
    """Samples with equal counts in every block can be exchanged, which changes no statistic."""
    moving = counts[(counts > 0).sum(axis=1) > 1]
    if not moving.size:
        return 1.0
    twins = np.unique(moving.T[moving.any(axis=0)], axis=0, return_counts=True)[1]
    ways = ways_to_deal(moving)
    return 0.0 if ways == COUNTLESS else min(math.prod(map(math.factorial, twins)) / ways, 1.0)


class Relabelling:
    """A resample is an array (units, contrasts, relabellings). Two samples have one contrast, and
    more have one each. Scores with them have a variance of about 1."""

    title = "Permuting"
    available = exact = True

    def __init__(self, units: Units, seed: int, most: int) -> None:
        self.label, self.seed, self.shapes = units.label.astype(np.uint16), seed, units.shapes
        moving = np.flatnonzero(units.block >= 0)
        self.moving = moving[np.argsort(units.block[moving], kind="stable")]
        self.block = np.unique(units.block[self.moving], return_inverse=True)[1]
        counts = np.zeros((len(np.unique(self.block)), units.samples), np.int64)
        np.add.at(counts, (self.block, self.label[self.moving]), 1)
        ways = ways_to_deal(counts)
        self.enumerated = ways if ways <= most + 1 else None
        if units.shapes is None:
            self.least_pvalue = least_pvalue(counts)
            self.tested = np.arange(1 if units.samples == 2 else units.samples, dtype=np.uint16)
        else:
            # A rise and a fall are equally extreme.
            self.least_pvalue = 0.0 if ways == COUNTLESS else min(2 / ways, 1.0)
            self.tested = np.arange(units.shapes.shape[1], dtype=np.uint16)
        self.expected = units.expected[:, self.tested, None].astype(np.float32)
        moved = max(np.count_nonzero(units.spread), 1)
        variances = units.label_variances.sum(axis=0)[self.tested, None] / moved
        self.scales = np.where(variances > 0, (variances + 1e-12) ** -0.5, 0).astype(np.float32)
        self.sample_weights = 1 - counts.sum(axis=0)[: len(self.tested)] / max(len(moving), 1)

    @property
    def observed(self) -> Array:
        return self._contrasts(self.label[None])

    def _contrasts(self, labels: Array) -> Array:
        labels = np.ascontiguousarray(labels.T)
        if self.shapes is None:
            values = labels[:, None, :] == self.tested[:, None]
        else:
            values = np.stack([shape[labels] for shape in self.shapes.T.astype(np.float32)], axis=1)
        contrasts: Array = values - self.expected
        contrasts *= self.scales
        return contrasts

    @lazy
    def _every(self) -> Array:
        blocks = np.split(self.label[self.moving], np.flatnonzero(np.diff(self.block)) + 1)
        each = [np.array(list(_arrangements(block.tolist())), np.uint16) for block in blocks]
        numbers, parts = np.arange(self.enumerated or 0), []
        for orders in each:
            numbers, pick = np.divmod(numbers, len(orders))
            parts.append(orders[pick])
        return np.concatenate(parts, axis=1)

    def _shuffled(self, batch: int) -> Array:
        random, labels = np.random.default_rng([self.seed, batch]), self.label[self.moving]
        if not self.block.any():
            return random.permuted(np.tile(labels, (BATCH, 1)), axis=1)
        return np.asarray(labels[np.argsort(random.random((BATCH, len(labels))) + self.block)])

    def draw(self, numbers: range, run: Run) -> Array:
        labels = np.tile(self.label, (len(numbers), 1))
        if self.enumerated:
            labels[:, self.moving] = self._every[numbers.start : numbers.stop]
        else:
            batches = range(numbers.start // BATCH, -(-numbers.stop // BATCH))
            shuffled = np.concatenate([self._shuffled(batch) for batch in batches])
            labels[:, self.moving] = shuffled[numbers.start % BATCH :][: len(numbers)]
        return self._contrasts(labels)
