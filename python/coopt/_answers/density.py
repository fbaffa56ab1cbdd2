"""The posterior of one sample."""

from typing import Any

from .._checks import generator
from .._evidence.base_fit import MisfitStatistic, Simulation
from .._evidence.pvalue import Resampling, Significance, significance
from .._store.records import record
from .._text import listing
from .._types import Array, Floats, Seed
from .base_posterior import BasePosterior
from .distribution import Distribution, draw_distributions


@record("density posterior", "_fitted", pickled="alone")
class DensityPosterior(BasePosterior):
    """The optional Pólya tree posterior of one sample, from `fit_density`."""

    @property
    def stopping_probability(self) -> float:
        """The posterior probability that the rows come from the base itself."""
        return self._whole

    def density(self, points: Any) -> Floats:
        """The posterior mean density at each point, exactly. It is 0 outside the space."""
        return self._density(points, 0)

    def density_band(
        self, points: Any, *, level: float = 0.95, n_draws: int = 1000, rng: Seed = None
    ) -> tuple[Floats, Floats]:
        """The lower and upper ends of a pointwise credible band for the density."""
        return self._band(points, 0, level, n_draws, rng)

    def sample_distributions(self, n: int, *, rng: Seed = None) -> list[Distribution]:
        """Draws `n` whole distributions."""
        return [drawn for (drawn,) in draw_distributions(self._fitted, n, rng)]

    def sample_rows(self, n: int, *, rng: Seed = None) -> Array:
        """Draws `n` independent rows from the predictive distribution."""
        return self._new_rows(n, 0, rng)

    def monte_carlo_test(
        self, *, n_resamples: int = 999, rng: Seed = None, stop_early: bool = True
    ) -> Significance:
        """Tests whether the rows come from the base, by simulating from it.

        A base that was fitted to the same rows makes the p-value conservative. The options are
        those of `compare`.
        """
        options, fitted = Resampling(n_resamples, stop_early), self._fitted
        scheme = Simulation(fitted, generator(rng))
        return significance(MisfitStatistic(fitted), scheme, options, fitted.runner())

    def _leading_facts(self) -> dict[str, str]:
        return {
            "rows": f"{self._fitted.model.sizes[0]:,}",
            "columns": listing(axis.label for axis in self._fitted.layout.axes),
            "stopping probability": f"{self.stopping_probability:.4g}",
        }
