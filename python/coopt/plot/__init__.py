"""Plots of results. They need matplotlib, which comes with the extra ``coopt[plot]``.

Each function takes a result and an optional `ax`, returns its axes, and changes no global state.
"""

from ._density import density, misfit
from ._distances import distances
from ._importance import importance
from ._overview import overview
from ._regions import regions
from ._tree import tree

__all__ = ["density", "distances", "importance", "misfit", "overview", "regions", "tree"]
