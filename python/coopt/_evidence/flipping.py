"""Units whose contributions change sign at random."""

from dataclasses import dataclass

import numpy as np

from .._run import Run
from .._types import Array, Floats
from .relabelling import BATCH

# The skew that is seen understates the true one just when it matters.
RESTORED = 3.0


@dataclass(frozen=True)
class Flipping:
    """A resample is an array of signs by unit, plane and flip, with one plane."""

    units: int
    seed: int
    # The share of a score's variance that flipping keeps, by which the observed one is shrunk.
    kept: float
    # Whether sampling weights can make a few terms far larger than the rest.
    skewed: bool

    title = "Flipping signs"
    available = True
    enumerated = None
    least_pvalue = 0.0

    @property
    def plane_weights(self) -> Floats:
        return np.ones(1)

    @property
    def observed(self) -> Array:
        return np.full((self.units, 1, 1), self.kept**0.5, np.float32)

    def unskewed(self, terms: Array) -> Array:
        """The observed scores, from their terms on the last axis. A sum that by chance lacks its
        rare, large terms is far out and seems precise. Flips cannot mimic that, so such a score is
        judged by the variance that it would have with those terms restored."""
        scores, squares = terms.sum(axis=-1, keepdims=True), np.square(terms)
        skew = (
            self.skewed
            * (squares * terms).sum(axis=-1, keepdims=True)
            / (squares.sum(axis=-1, keepdims=True) + 1e-12)
        )
        return np.asarray(scores * np.sqrt(self.kept / (1 + RESTORED * (-scores * skew).clip(0))))

    def draw(self, numbers: range, run: Run) -> Array:
        batches = range(numbers.start // BATCH, -(-numbers.stop // BATCH))
        randoms = (np.random.default_rng([self.seed, batch]) for batch in batches)
        bits = np.hstack(
            [random.integers(2, size=(self.units, BATCH), dtype=np.int8) for random in randoms]
        )
        return (2 * bits[:, None, numbers.start % BATCH :][..., : len(numbers)] - 1).astype(
            np.float32
        )
