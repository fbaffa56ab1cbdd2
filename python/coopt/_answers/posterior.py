"""The posterior of two samples or more."""

from typing import Any

import numpy as np

from .._checks import core_seed, warn, whole_number
from .._evidence.pvalue import Resampling, Significance, significance
from .._evidence.shuffling import RowShuffling
from .._evidence.trees import TreeStatistic
from .._show.summary import Draws
from .._show.words import samples_text
from .._store.records import record
from .._text import counted, listing
from .._trees.draws import MOST_DRAWS
from .._types import Array, Floats, Name, Seed
from .base_posterior import BasePosterior
from .distances import Distances, Metric
from .distribution import Distribution, draw_distributions


@record("posterior", "_fitted", remembered=("_study", "_explanation"), pickled="alone")
class Posterior(BasePosterior):
    """The posterior of two samples or more, from `fit` or ``compare(...).posterior``.

    A method takes a `sample` by its name, or by its position in `samples` unless the names are
    themselves integers. The default is the first, and for a `pair` the first two. The adaptive
    prior has no densities: the methods that need them raise ValueError.
    """

    @property
    def samples(self) -> tuple[Name, ...]:
        """The samples' names: their sorted labels, their keys, or their positions."""
        return self._fitted.samples

    @property
    def sizes(self) -> tuple[int, ...]:
        """The rows of each sample that were used."""
        return self._fitted.model.sizes

    @property
    def coupling_probability(self) -> float:
        """The posterior probability that all samples come from one distribution."""
        return self._whole

    @property
    def importance(self) -> dict[Name, float]:
        """Each column's share of the difference, if there is one, largest first."""
        return self._importance

    def sample_distances(
        self, n: int = 1000, *, pair: tuple[Any, Any] | None = None, rng: Seed = None
    ) -> Distances:
        """Draws the L1 and squared Hellinger distances between a pair of samples, `n` times."""
        (first, second), core = self._pair(pair), self._fitted.core
        n = whole_number("n", n, 1, MOST_DRAWS)
        with self._fitted.runner().stage("Drawing") as run:
            draws = core.distances((first, second), n, core_seed(rng), run)
        return Distances(
            draws[::2].copy(), draws[1::2].copy(), (self.samples[first], self.samples[second])
        )

    def sample_distributions(self, n: int, *, rng: Seed = None) -> list[tuple[Distribution, ...]]:
        """Draws `n` tuples of whole distributions, with one `Distribution` for each sample."""
        self._require_densities("sample_distributions")
        return draw_distributions(self._fitted, n, rng)

    def sample_rows(self, n: int, *, sample: Any = None, rng: Seed = None) -> Array:
        """Draws `n` independent rows from one sample's predictive distribution."""
        return self._new_rows(n, self._fitted.sample_index(sample, "sample"), rng)

    def density(self, points: Any, *, sample: Any = None) -> Floats:
        """One sample's posterior mean density at each point, exactly. It is 0 outside the space."""
        return self._density(points, self._fitted.sample_index(sample, "sample"))

    def density_band(
        self,
        points: Any,
        *,
        sample: Any = None,
        level: float = 0.95,
        n_draws: int = 1000,
        rng: Seed = None,
    ) -> tuple[Floats, Floats]:
        """The lower and upper ends of a pointwise credible band for one sample's density."""
        return self._band(points, self._fitted.sample_index(sample, "sample"), level, n_draws, rng)

    def log_density_ratio(self, points: Any, *, pair: tuple[Any, Any] | None = None) -> Floats:
        """The log of the second sample's predictive density over the first's, at each point.

        Outside the space both densities are 0: those points get 0, with a warning.
        """
        layout, (first, second) = self._fitted.layout, self._pair(pair)
        binned, inside = layout.bin(
            *layout.read(points, "points", layout.axes), self._fitted.runner()
        )
        if not inside.all():
            warn(
                f"The log ratio is given as 0 for {counted(int((~inside).sum()), 'point')} outside "
                "the space: beyond its range, of an unseen level, or missing where no row was.",
            )
        under, over = (
            np.maximum(self._relative_density(binned, g), 1e-300) for g in (first, second)
        )
        return np.where(inside, np.log(over / under), 0.0)

    def permutation_test(
        self,
        *,
        n_resamples: int = 999,
        rng: Seed = None,
        stop_early: bool = True,
        executor: Any = None,
    ) -> Significance:
        """Tests whether the samples come from one distribution, by shuffling their labels.

        The options are those of `compare`.
        """
        options, fitted = Resampling(n_resamples, stop_early), self._fitted
        scheme = RowShuffling(fitted.model.rows, self.sizes, core_seed(rng))
        return significance(TreeStatistic(fitted), scheme, options, fitted.runner(executor))

    def _draws(self, distances: Distances, metric: Metric) -> Draws:
        labels = self._fitted.labels
        return distances._summary(metric, [labels[self.samples.index(n)] for n in distances.pair])

    def _pair(self, pair: Any) -> tuple[int, int]:
        if pair is None:
            return 0, 1
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(f"pair must be two samples, such as {self.samples[:2]}, not {pair!r}.")
        first, second = (self._fitted.sample_index(sample, "pair") for sample in pair)
        return first, second

    def _leading_facts(self) -> dict[str, str]:
        return {
            "samples": samples_text(self._fitted.labels, self.sizes),
            "columns": listing(axis.label for axis in self._fitted.layout.axes),
            "coupling probability": f"{self.coupling_probability:.4g}",
        }
