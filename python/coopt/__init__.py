"""Do these samples come from one distribution, and if not, where do they differ and by how much?

`compare` answers for data as it comes. `fit` and `fit_density` give the exact posteriors of
Ma and Wong's coupling optional Pólya tree, and of its one-sample form.
"""

from . import plot, priors
from ._api import compare, fit, fit_density, sample_prior
from ._core import __version__
from ._engine.testing import Significance
from ._results.comparison import Comparison
from ._results.density import DensityPosterior
from ._results.distances import Distances
from ._results.distribution import Distribution
from ._results.node import Node
from ._results.posterior import Posterior
from ._results.regions import Region, Regions
from ._results.tree import Tree
from ._space.types import Categories, Cdf, Interval, Ordinal, Quantiles

__all__ = [
    "Categories",
    "Cdf",
    "Comparison",
    "DensityPosterior",
    "Distances",
    "Distribution",
    "Interval",
    "Node",
    "Ordinal",
    "Posterior",
    "Quantiles",
    "Region",
    "Regions",
    "Significance",
    "Tree",
    "__version__",
    "compare",
    "fit",
    "fit_density",
    "plot",
    "priors",
    "sample_prior",
]
