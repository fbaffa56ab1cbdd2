"""Posterior draws of the distances between two distributions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._checks import one_of, real_number
from .._show.summary import Draws
from .._store.records import record
from .._types import Floats, Name

Metric = Literal["l1", "hellinger2"]


@record("distances", pickled="alone")
@dataclass(frozen=True, eq=False, repr=False)
class Distances:
    """Posterior draws of two distances, both from 0 (equal) to 2 (no overlap).

    Attributes
    ----------
    l1 : array
        The L1 distance. Half of it is the share of one distribution that would have to move to
        give the other.
    hellinger2 : array
        The squared Hellinger distance, with no factor 1/2.
    pair : tuple
        The names of the two samples.
    """

    l1: Floats
    hellinger2: Floats
    pair: tuple[Name, Name]

    def _draws(self, metric: Metric) -> Floats:
        one_of("metric", metric, "l1", "hellinger2")
        return self.l1 if metric == "l1" else self.hellinger2

    def _summary(self, metric: Metric, labels: Sequence[str]) -> Draws:
        mean, interval = self.mean(metric=metric), self.interval(metric=metric)
        return Draws(metric, self._draws(metric), mean, interval, self.pair, tuple(labels))

    def mean(self, *, metric: Metric = "l1") -> float:
        """The posterior mean."""
        return float(self._draws(metric).mean())

    def interval(self, level: float = 0.95, *, metric: Metric = "l1") -> tuple[float, float]:
        """The equal-tailed credible interval."""
        tail = (1 - real_number("level", level, 0, 1)) / 2
        low, high = np.quantile(self._draws(metric), [tail, 1 - tail])
        return float(low), float(high)

    def probability_above(self, threshold: float, *, metric: Metric = "l1") -> float:
        """The posterior probability that the distance is more than `threshold`."""
        threshold = real_number("threshold", threshold, -np.inf, np.inf)
        return float((self._draws(metric) > threshold).mean())

    def __repr__(self) -> str:
        names: dict[Metric, str] = {"l1": "L1 distance", "hellinger2": "squared Hellinger"}
        return "\n".join(
            "{:<18} {:.3f} (95% interval {:.3f} to {:.3f})".format(
                name, self.mean(metric=metric), *self.interval(metric=metric)
            )
            for metric, name in names.items()
        )
