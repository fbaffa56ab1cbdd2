"""A partition tree."""

import numpy as np

from .._checks import whole_number
from .._show.markup import table
from .._show.outline import DRAWN_LINES, Outline, outline
from .._show.text import table_text
from .._store.records import record
from .._text import counted
from .._trees.forest import Forest
from .._trees.model import Fitted
from .._types import Array, Floats, Mask, Name

# About one tall screen.
MOST_LINES = 60


@record("tree", "_forest", "_fitted", pickled="alone")
class Tree:
    """A partition of the space, from ``hmap()`` or ``sample_trees()``.

    Its leaves are where the samples couple, or where one sample follows the base. Arrays have one
    entry for each node, depth first, with the root at 0. It prints as rules.

    Attributes
    ----------
    columns, samples : tuple
        The names that positions in the arrays refer to.
    """

    def __init__(self, forest: Forest, fitted: Fitted) -> None:
        self._forest = forest
        self._fitted = fitted
        self.columns: tuple[Name, ...] = fitted.layout.columns
        self.samples: tuple[Name, ...] = fitted.samples

    def __len__(self) -> int:
        return len(self._forest)

    @property
    def parent(self) -> Array:
        """Each node's parent, and -1 for the root."""
        return self._forest.parent.copy()

    @property
    def depth(self) -> Array:
        """The number of splits above each node."""
        return self._forest.depth.copy()

    @property
    def is_leaf(self) -> Mask:
        """Whether each node is a leaf."""
        return self._forest.is_leaf.copy()

    @property
    def column(self) -> Array:
        """The position in `columns` that each node is split on, and -1 for a leaf."""
        column = np.full(len(self), -1)
        column[self._forest.parent[1:]] = self._forest.column[1:]
        return column

    @property
    def split_columns(self) -> tuple[Name, ...]:
        """The names of the columns that the tree splits on."""
        return tuple(self.columns[place] for place in np.unique(self._forest.column[1:]))

    @property
    def counts(self) -> Array:
        """The rows in each node, by node and sample."""
        return self._forest.counts.copy()

    @property
    def leaf_probability(self) -> Floats:
        """The posterior probability of coupling (or stopping) at each node, given it is reached."""
        return self._forest.probability.copy()

    def rule(self, node: int) -> str:
        """The whole rule of a node, in the data's names and units."""
        node = whole_number("node", node, 0, len(self) - 1)
        return self._fitted.layout.describe(self._forest.box(node, self._fitted))

    def _outline(self, most: int = DRAWN_LINES) -> Outline:
        return outline(self._forest, self._fitted, most)

    def _shown(self, most: int) -> Array:
        """The nodes of as many whole levels as `most` allows, or else the first of one more."""
        levels = max(int(np.searchsorted(np.cumsum(np.bincount(self.depth)), most, "right")), 2)
        return np.flatnonzero(self.depth < levels)[:most]

    def _rows(self) -> list[list[str]]:
        forest, shown = self._forest, self._shown(MOST_LINES).tolist()
        last_child = {forest.parent[node]: node for node in shown}
        stems, rows = {-1: ""}, []
        for node in shown:
            parent = forest.parent[node]
            last = last_child[parent] == node
            branch, stem = ("", "") if node == 0 else ("`- ", "   ") if last else ("|- ", "|  ")
            stems[node] = stems[parent] + stem
            more = "" if forest.is_leaf[node] or node in last_child else " ..."
            counts = [f"{count:,}" for count in forest.counts[node]]
            rule = stems[parent] + branch + forest.condition(node, self._fitted) + more
            rows.append([rule, *counts, f"{forest.probability[node]:.2f}"])
        return rows

    def _header(self) -> list[str]:
        if len(self.samples) == 1:
            return ["", "rows", "P(stop)"]
        return ["", *self._fitted.labels, "P(couple)"]

    def __repr__(self) -> str:
        rows = self._rows()
        lines = [table_text(self._header(), rows)]
        if hidden := len(self) - len(rows):
            lines.append(f"({counted(hidden, 'more node')} not shown; see .rule() and .counts)")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return table(self._header(), self._rows(), monospace=True)
