"""The core's flat arrays of nodes, and the boxes that those nodes stand for."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from .._binning.layout import Box
from .._lazy import lazy
from .._store.records import record
from .._types import Array, Floats, Mask, Runs
from .model import Fitted


def runs_of(bins: Array) -> Runs:
    """Sorted distinct bins as runs."""
    breaks = np.flatnonzero(np.diff(bins) > 1)
    starts, stops = bins[np.append(0, breaks + 1)], bins[np.append(breaks, -1)] + 1
    return tuple(zip(starts.tolist(), stops.tolist(), strict=True))


@record("nodes")
@dataclass(frozen=True)
class Forest:
    """See `src/posterior/forest.rs`. `counts` and `mass` are (nodes, samples), others (nodes,)."""

    tree: Array
    grid: Array
    recursion: Array
    parent: Array
    column: Array
    start: Array
    stop: Array
    counts: Array
    base: Floats
    probability: Floats
    mass: Floats

    @classmethod
    def from_core(cls, arrays: dict[str, Array]) -> "Forest":
        nodes = len(arrays["tree"])
        whole = {name: arrays[name].astype(np.int64) for name in ("start", "stop", "counts")}
        arrays = arrays | whole
        return cls(
            **arrays | {name: arrays[name].reshape(nodes, -1) for name in ("counts", "mass")}
        )

    def __len__(self) -> int:
        return len(self.tree)

    def select(self, nodes: Array) -> "Forest":
        """The forest of some nodes, in rising order, among which are all their parents."""
        arrays = {field.name: getattr(self, field.name)[nodes] for field in fields(self)}
        parent = np.where(arrays["parent"] < 0, -1, np.searchsorted(nodes, arrays["parent"]))
        return Forest(**arrays | {"parent": parent})

    def trees(self) -> Iterator["Forest"]:
        order = np.argsort(self.tree, kind="stable")
        return map(self.select, np.split(order, np.flatnonzero(np.diff(self.tree[order])) + 1))

    @lazy
    def is_leaf(self) -> Mask:
        return np.asarray(np.bincount(self.parent + 1, minlength=len(self) + 1)[1:] == 0)

    @lazy
    def depth(self) -> Array:
        depth = np.zeros(len(self), np.int64)
        for places, _ in self.ancestry(np.arange(len(self))):
            depth[places] += 1
        return depth

    def ancestry(self, nodes: Array) -> Iterator[tuple[Array, Array]]:
        """From the nodes up: the places in `nodes` not yet at a root, and where they stand."""
        places = np.arange(len(nodes))
        while (below_root := self.parent[nodes] >= 0).any():
            places, nodes = places[below_root], nodes[below_root]
            yield places, nodes
            nodes = self.parent[nodes]

    def spans(self, nodes: Array, fitted: Fitted) -> tuple[Array, Array]:
        """The nodes' first bins and ends, (nodes, axes) each, where cells are single runs."""
        stop = np.tile([axis.bins for axis in fitted.layout.axes], (len(nodes), 1))
        start = np.zeros_like(stop)
        for places, above in self.ancestry(nodes):
            at = places, self.column[above]
            start[at] = np.maximum(start[at], self.start[above])
            stop[at] = np.minimum(stop[at], self.stop[above])
        return start, stop

    def runs(self, node: int, fitted: Fitted) -> Runs:
        """The bins that a node holds of the column whose split made it."""
        start, stop = int(self.start[node]), int(self.stop[node])
        order = fitted.model.grids[self.grid[node]].core.order(self.column[node])
        return runs_of(np.sort(order[start:stop])) if order else ((start, stop),)

    def box(self, node: int, fitted: Fitted) -> Box:
        box: Box = {}
        while self.parent[node] >= 0:
            column = int(self.column[node])
            box[column] = box.pop(column, ()) or self.runs(node, fitted)
            node = self.parent[node]
        return dict(reversed(box.items()))

    def condition(self, node: int, fitted: Fitted) -> str:
        """What a node adds to its parent's rule."""
        if self.parent[node] < 0:
            return "all rows"
        return fitted.layout.axes[int(self.column[node])].describe(self.runs(node, fitted))

    def expected(self, fitted: Fitted) -> Floats:
        """The counts, (nodes, samples), with no difference, or if the one followed its base."""
        sizes = np.array(fitted.model.sizes, np.float64)
        share = self.base if len(sizes) == 1 else self.counts.sum(axis=1) / sizes.sum()
        return share[:, None] * sizes


def deviance(observed: Array, expected: Floats) -> Floats:
    """Half the Poisson deviance, summed over the last axis: the evidence that counts hold.

    It is the log likelihood ratio of Poisson means that equal the counts against those expected
    (McCullagh and Nelder, Generalized Linear Models).
    """
    ratio = np.maximum(observed, 1e-100) / np.maximum(expected, 1e-100)
    return np.asarray((observed * np.log(ratio) - observed + expected).sum(axis=-1))
