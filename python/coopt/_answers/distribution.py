"""One whole distribution, drawn from a prior or a posterior."""

from typing import Any

import numpy as np

from .._checks import generator, whole_number
from .._store.records import record
from .._trees.draws import MOST_DRAWS, binned_points, draw_forests, relative_density
from .._trees.forest import Forest
from .._trees.model import Fitted
from .._types import Array, Floats, Seed
from .tree import Tree


@record("drawn distribution", "_forest", "_fitted", "_sample", pickled="alone")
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
