"""One whole distribution, drawn from a prior or a posterior."""

from typing import Any

import numpy as np

from .._checks import core_seed, generator, whole_number
from .._engine.model import Fitted
from .._space.layout import Binned
from .._types import Array, Floats, Seed
from .forest import Forest
from .tree import Tree

MOST_DRAWS = 10**7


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
    """A drawn density over the base density, found by walking all points down together."""
    children = np.lexsort((forest.start, forest.parent))[1:]
    keys = forest.parent[children] << 33 | forest.start[children]
    split_on = np.zeros(len(forest), np.int64)
    split_on[forest.parent[1:]] = forest.column[1:]
    bins, nodes = np.column_stack(points.bins), np.zeros(len(points), np.int64)
    while len(moving := np.flatnonzero(~forest.is_leaf[nodes])):
        wanted = nodes[moving] << 33 | bins[moving, split_on[nodes[moving]]]
        nodes[moving] = children[np.searchsorted(keys, wanted, "right") - 1]
    return np.asarray(forest.mass[nodes, sample] / np.maximum(forest.base[nodes], 1e-300))


class Distribution:
    """One drawn distribution, from ``sample_distributions()`` or `sample_prior`."""

    def __init__(self, forest: Forest, fitted: Fitted, sample: int) -> None:
        self._forest = forest
        self._fitted = fitted
        self._sample = sample

    def _coupling_tree(self) -> Forest:
        return self._forest.select(
            np.flatnonzero(self._forest.recursion == self._forest.recursion[0])
        )

    @property
    def tree(self) -> Tree:
        """The drawn coupling tree, or for one sample the drawn partition."""
        return Tree(self._coupling_tree(), self._fitted)

    @property
    def masses(self) -> Floats:
        """The probability of each node of `tree`."""
        return self._coupling_tree().mass[:, self._sample]

    def density(self, points: Any) -> Floats:
        """The density at each point, in the data's units. It is 0 outside the space."""
        binned, base = binned_points(self._fitted, points)
        return base * relative_density(self._forest, self._sample, binned)

    def sample_rows(self, n: int, *, rng: Seed = None) -> Array:
        """Draws `n` rows, as an array with one column for each of the space's."""
        random, leaves = generator(rng), np.flatnonzero(self._forest.is_leaf)
        masses = self._forest.mass[leaves, self._sample]
        chosen = random.choice(leaves, whole_number("n", n, 0, MOST_DRAWS), p=masses / masses.sum())
        return self._fitted.layout.draw(*self._forest.spans(chosen, self._fitted), random)

    def __repr__(self) -> str:
        return f"<Distribution with {int(self._forest.is_leaf.sum()):,} pieces>"


def draw_distributions(fitted: Fitted, n: int, rng: Seed) -> list[tuple[Distribution, ...]]:
    trees = (
        t for batch in draw_forests(fitted, "distributions", n, rng, "n") for t in batch.trees()
    )
    return [tuple(Distribution(t, fitted, g) for g in range(len(fitted.samples))) for t in trees]
