"""The adaptive prior's axis for numbers or times, in which what is alike stays together."""

from collections.abc import Callable

import numpy as np

from .. import _core
from .._input.column import Column
from .._input.decimals import LAST_BITS
from .._input.samples import Samples
from .._text import column_label
from .._types import Array, Floats, Name
from . import twins
from .lattices import Lattices
from .ranked import RankAxis, Ranks, rank

# Even steps through a column's rows. The grids of a narrow table halve a column 10 times.
RESOLUTION = 1024


def _grouped(values: Floats, weights: Array | None, key: Callable[[Floats], Floats]) -> Ranks:
    """Bins that never part the values of one key, which must rise with them."""
    ranks, ordered = rank(key(values), weights, RESOLUTION), np.sort(values)
    keys = key(ordered)
    first = np.searchsorted(keys, ranks.lowest)
    return Ranks(ordered[first], ordered[np.append(first[1:], len(keys)) - 1], ranks.counts)


def _clear_of_values(edges: Floats, ranks: Ranks) -> Floats:
    """0.7 in 32 bits is below 0.7, but a rule takes it for 0.7, so no cut may lie between."""
    below, above = ranks.highest[:-1], ranks.lowest[1:]
    if not twins.close(twins.least_gap(below, edges), below, edges):
        return edges
    with np.errstate(all="ignore"):
        mistaken = (edges.astype(np.float32) == below) | (edges - below <= LAST_BITS * abs(edges))
        mistaken &= np.isfinite(edges) & np.isfinite(below)
        return np.where(mistaken, _core.roundest_between(below / 2 + above / 2, above), edges)


def _present(column: Column, weights: Array | None) -> tuple[Array, Array | None]:
    if not column.has_missing():
        return column.values, weights
    present = ~column.missing()
    return column.values[present], None if weights is None else weights[present]


def ranks_of(column: Column, weights: Array | None) -> Ranks | None:
    """None unless it holds numbers or times."""
    if column.kind not in ("number", "time"):
        return None
    values, weights = _present(column, weights)
    return rank(values, weights, RESOLUTION) if len(values) else None


class Ranker:
    """Ranks the columns of some samples. What it does to them is entered in `said`."""

    def __init__(self, samples: Samples, said: dict[str, list[str]]) -> None:
        self.samples, self.said, self.lattices = samples, said, Lattices(samples)

    def axis(self, name: Name, column: Column, ranks: Ranks | None, stated: bool) -> RankAxis:
        """`ranks` are the column's, if they are known."""
        values, weights = _present(column, self.samples.weights)
        ranks, has_missing = ranks or rank(values, weights, RESOLUTION), len(values) < len(column)
        if values.dtype != np.float64:
            return RankAxis(name, len(ranks.counts), has_missing, ranks, ranks.round_edges())
        below, above = ranks.highest[:-1], ranks.lowest[1:]
        gap, lattice = twins.least_gap(below, above), None
        if not stated and len(ranks.counts) < len(values):
            lattice = self.lattices.find(column.values, ranks, gap)
        if lattice is not None:
            ranks = _grouped(values, weights, lattice.cells)
            self.samples.notes.append(
                f"{lattice.note(column_label(name), self.samples.names)} All were compared at that "
                "rounding; to count it as a difference, give the column the space Quantiles()."
            )
        elif twins.close(gap, below, above) and (found := twins.twins_across(ranks, values)):
            ranks = _grouped(values, weights, found.snapped)
            self.said.setdefault(twins.NOTE, []).append(column_label(name))
        edges = ranks.round_edges() if lattice is None else lattice.borders(ranks)
        return RankAxis(name, len(ranks.counts), has_missing, ranks, _clear_of_values(edges, ranks))
