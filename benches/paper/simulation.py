"""Seeded replicates, run in batches on a process pool."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from zlib import crc32

import numpy as np

FEWEST_REPLICATES = 2


def shuffled_null(draw, rng, n):
    return np.split(rng.permutation(np.vstack(draw(rng, n))), 2)


def first_distribution_null(draw, rng, n):
    return draw(rng, n)[0], draw(rng, n)[0]


@dataclass(frozen=True)
class Source:
    """A scenario at one size. `draw` maps a generator and a size to two samples."""

    name: str
    draw: Callable
    n: int
    null: Callable = shuffled_null

    def generator(self, seed, replicate):
        """A stream for each replicate, so that the batches and jobs do not change the data."""
        return np.random.default_rng([seed, crc32(self.name.encode()), self.n, replicate])


@dataclass(frozen=True)
class Simulation:
    pool: Executor
    seed: int
    scale: float
    quick: bool

    def replicates(self, full):
        return max(round(full * self.scale), FEWEST_REPLICATES)

    def chain(self, burn_in, draws, *, stream=0):
        """A sampler's options. Chains are cut short only in quick mode."""
        cut = 25 if self.quick else 1
        return {"burn_in": burn_in // cut, "draws": draws // cut, "seed": [self.seed, stream]}

    def scores(self, sources, methods, replicates, batch):
        """Each method's statistic on each source, shaped (2, replicates): null, then alternative.

        Every method sees the same data, in this call and in any other.
        """
        batches = self._run(_score, methods, sources, replicates, batch)
        return {
            source: {name: np.hstack([part[name] for part in parts]) for name in methods}
            for source, parts in batches.items()
        }

    def measure(self, sources, measure, replicates, batch):
        """The values of ``measure(x, y, rng)`` on each source, stacked by replicate."""
        batches = self._run(_measure, measure, sources, replicates, batch)
        return {source: np.concatenate(parts) for source, parts in batches.items()}

    def _run(self, work, task, sources, replicates, batch):
        numbers = range(self.replicates(replicates))
        futures = {
            source: [
                self.pool.submit(work, task, source, self.seed, numbers[start : start + batch])
                for start in numbers[::batch]
            ]
            for source in sources
        }
        return {source: [part.result() for part in parts] for source, parts in futures.items()}


def _score(methods, source, seed, replicates):
    nulls, alternatives = [], []
    for replicate in replicates:
        rng = source.generator(seed, replicate)
        alternatives.append(source.draw(rng, source.n))
        nulls.append(source.null(source.draw, rng, source.n))
    x, y = np.swapaxes(nulls + alternatives, 0, 1)
    return {name: np.reshape(method(x, y), (2, -1)) for name, method in methods.items()}


def _measure(measure, source, seed, replicates):
    generators = (source.generator(seed, replicate) for replicate in replicates)
    return [measure(*source.draw(rng, source.n), rng) for rng in generators]
