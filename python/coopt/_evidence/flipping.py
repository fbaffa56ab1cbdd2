"""Units whose terms change sign at random, or in every way if the ways are few."""

from dataclasses import dataclass

import numpy as np

from .._run import Run
from .._types import Array, Floats
from .relabelling import BATCH

# The skew that is seen understates the true one just when it matters. Set by benches/designs.py,
# weighted.
RESTORED = 8.0


@dataclass(frozen=True)
class Flipping:
    """A resample is an array of signs (units, 1, flips)."""

    units: int
    seed: int
    most: int
    # (contrasts,): each one's weight in a sum of squares over all samples.
    sample_weights: Floats
    # The factor by which the observed score's variance exceeds that of flipped ones.
    inflation: float
    # With sampling weights, which can make a few terms far larger than the rest: `unseen_rows`.
    unseen: Floats | None

    title = "Flipping signs"
    available = True
    exact = False

    @property
    def _ways(self) -> int:
        """Turning every sign changes no statistic, so the last unit keeps its own."""
        return 1 << min(self.units - 1, 62)

    @property
    def enumerated(self) -> int | None:
        return self._ways if self._ways <= self.most + 1 else None

    @property
    def least_pvalue(self) -> float:
        return 1 / self._ways

    def unskewed(self, terms: Array) -> Array:
        """The observed scores, from their terms (features, contrasts, units). A sum that by chance
        lacks its rare, large terms is far out and seems precise. Flips cannot mimic that, so such a
        score is judged by the variance that it would have with those terms restored."""
        scores, squares = terms.sum(axis=-1, keepdims=True), np.square(terms)
        variance = self.inflation
        if self.unseen is not None:
            cubes = (squares * terms).sum(axis=-1, keepdims=True)
            skew = cubes / (squares.sum(axis=-1, keepdims=True) + 1e-12)
            unseen = (squares * self.unseen[: terms.shape[-2]]).max(axis=-1, keepdims=True)
            variance = variance * (1 + RESTORED * (-scores * skew).clip(0)) + unseen
        return np.asarray(scores / np.sqrt(variance))

    def draw(self, numbers: range, run: Run) -> Array:
        if self.enumerated:
            bits = np.array(numbers) >> np.arange(self.units)[:, None] & 1
        else:
            batches = range(numbers.start // BATCH, -(-numbers.stop // BATCH))
            randoms = (np.random.default_rng([self.seed, batch]) for batch in batches)
            each = [
                random.integers(2, size=(self.units, BATCH), dtype=np.int8) for random in randoms
            ]
            bits = np.hstack(each)[:, numbers.start % BATCH :][:, : len(numbers)]
        return np.asarray(1 - 2 * bits[:, None], np.float32)
