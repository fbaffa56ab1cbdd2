"""The posterior of one sample."""

from typing import Any

import numpy as np

from .._binning.layout import Binned
from .._checks import generator
from .._design.binned_data import BinnedData
from .._design.study import Study
from .._evidence.base_fit import MisfitStatistic, Simulation, rows_of_base
from .._evidence.pvalue import Resampling, Significance, significance
from .._lazy import lazy
from .._store.records import record
from .._text import listing
from .._types import Array, Floats, Seed
from .base_posterior import BasePosterior
from .distribution import Distribution, draw_distributions

# The fewest and most rows that stand for the base. Between them it gets 20 for each of the data's,
# so that its noise adds a twentieth to the variance of a share.
BASE_ROWS = (10_000, 100_000)


@record("density posterior", "_fitted", remembered=("_explanation",), pickled="alone")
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

    @lazy
    def _study(self) -> Study:
        """The data against rows that are drawn from the base."""
        data = self._fitted.model.rows
        base = rows_of_base(
            self._fitted, int(np.clip(20 * len(data), *BASE_ROWS)), np.random.default_rng(0)
        )
        bins = [np.concatenate(parts) for parts in zip(data.bins, base.bins, strict=True)]
        weights = (
            None
            if data.weights is None
            else np.pad(data.weights, (0, len(base)), constant_values=1)
        )
        rows = Binned(bins, np.append(data.labels, base.labels + 1), weights)
        return Study(self._fitted, BinnedData.of_fit(self._fitted).of_rows(rows))

    def _leading_facts(self) -> dict[str, str]:
        return {
            "rows": f"{self._fitted.model.sizes[0]:,}",
            "columns": listing(axis.label for axis in self._fitted.layout.axes),
            "stopping probability": f"{self.stopping_probability:.4g}",
        }
