"""Do these samples come from one distribution, and if not, where do they differ and by how much?

`compare` answers for data as it comes. `fit` and `fit_density` give the exact posteriors of
Ma and Wong's coupling optional Pólya tree, and of its one-sample form.
"""

from . import _old_pickles, plot, priors
from ._answers.comparison import Comparison
from ._answers.density import DensityPosterior
from ._answers.distances import Distances
from ._answers.distribution import Distribution
from ._answers.effects import EffectTable
from ._answers.findings import Finding, Findings
from ._answers.node import Node
from ._answers.posterior import Posterior
from ._answers.regions import Region, Regions
from ._answers.segments import Segments
from ._answers.tables import ColumnTable, PairTable
from ._answers.tree import Tree
from ._api import compare, fit, fit_density, sample_prior
from ._binning.spaces import Categories, Cdf, Interval, Ordinal, Quantiles
from ._core import __version__
from ._design.design import Cut
from ._evidence.pvalue import Significance
from ._explain.answers import Size
from ._load import load
from ._read import read
from ._reference.reference import Reference
from ._store.records import _unpickle as _unpickle
from ._watch.start import monitor, reference
from ._watch.timeline import Timeline

__all__ = [
    "Categories",
    "Cdf",
    "ColumnTable",
    "Comparison",
    "Cut",
    "DensityPosterior",
    "Distances",
    "Distribution",
    "EffectTable",
    "Finding",
    "Findings",
    "Interval",
    "Node",
    "Ordinal",
    "PairTable",
    "Posterior",
    "Quantiles",
    "Reference",
    "Region",
    "Regions",
    "Segments",
    "Significance",
    "Size",
    "Timeline",
    "Tree",
    "__version__",
    "compare",
    "fit",
    "fit_density",
    "load",
    "monitor",
    "plot",
    "priors",
    "read",
    "reference",
    "sample_prior",
]

_old_pickles.install()
