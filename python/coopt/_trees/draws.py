"""Trees drawn from a posterior, and their densities at points."""

from typing import Any

import numpy as np

from .._binning.layout import Binned
from .._checks import core_seed, whole_number
from .._types import Floats, Seed
from .forest import Forest
from .model import Fitted

# Each draw holds a tree or a row in memory, so a larger count is taken for a mistake.
MOST_DRAWS = 10**7
# A node and a bin make one sortable key. A column has at most 2**32 bins, and one for missing.
BIN_BITS = 33


def draw_forests(fitted: Fitted, kind: str | int, draws: int, rng: Seed, what: str) -> list[Forest]:
    """Batches of drawn trees. `kind` is "tree", "distributions", or the sample of new rows."""
    draws, core = whole_number(what, draws, 1, MOST_DRAWS), fitted.core
    with fitted.runner().stage("Drawing") as run:
        return list(map(Forest.from_core, core.draw(kind, draws, core_seed(rng), run)))


def binned_points(fitted: Fitted, points: Any) -> tuple[Binned, Floats]:
    """The points in bins, and the base density at each, which is 0 outside the space."""
    layout = fitted.layout
    columns, rows = layout.read(points, "points", layout.axes)
    for axis, column in zip(layout.axes, columns, strict=True):
        if column.has_missing():
            raise ValueError(f"points has missing values in {axis.label}. Drop those rows.")
    binned, inside = layout.bin(columns, rows, fitted.runner())
    if not rows:
        return binned, np.zeros(0)
    with np.errstate(over="ignore"):
        return binned, np.exp(np.where(inside, layout.log_base(columns, binned), -np.inf))


def relative_density(forest: Forest, sample: int, points: Binned) -> Floats:
    """A drawn density over the base's, (points,), found by walking all points down together."""
    children = np.lexsort((forest.start, forest.parent))[1:]
    keys = forest.parent[children] << BIN_BITS | forest.start[children]
    split_on = np.zeros(len(forest), np.int64)
    split_on[forest.parent[1:]] = forest.column[1:]
    bins, nodes = np.column_stack(points.bins), np.zeros(len(points), np.int64)
    while len(moving := np.flatnonzero(~forest.is_leaf[nodes])):
        wanted = nodes[moving] << BIN_BITS | bins[moving, split_on[nodes[moving]]]
        nodes[moving] = children[np.searchsorted(keys, wanted, "right") - 1]
    return np.asarray(forest.mass[nodes, sample] / np.maximum(forest.base[nodes], 1e-300))
