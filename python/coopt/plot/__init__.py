"""Plots of results. They need matplotlib, which comes with the extra ``plot``.

Each function takes a result and an optional `ax`, returns its axes, and changes no global state.
"""

from ._effects import effects
from ._findings import by_column, finding
from ._model import density, distances, importance, misfit, tree
from ._overview import overview
from ._regions import regions
from ._segments import segments
from ._timeline import timeline

__all__ = [
    "by_column",
    "density",
    "distances",
    "effects",
    "finding",
    "importance",
    "misfit",
    "overview",
    "regions",
    "segments",
    "timeline",
    "tree",
]
