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
from .lattices import uneven_rounding
from .ranked import RankAxis, Ranks, rank

RESOLUTION = 1024


def _grouped(values: Floats, weights: Array | None, key: Callable[[Floats], Floats]) -> Ranks:
    """Bins that never part the values of one key, which must rise with them."""
    ranks, ordered = rank(key(values), weights, RESOLUTION), np.sort(values)
    keys = key(ordered)
    first = np.searchsorted(keys, ranks.lowest)
    return Ranks(ordered[first], ordered[np.append(first[1:], len(keys)) - 1], ranks.counts)


def _clear_of_values(edges: Floats, ranks: Ranks) -> Floats:
    """0.7 in 32 bits is below 0.7, but a rule takes it for 0.7, so no cut may lie between."""
    below = ranks.highest[:-1]
    with np.errstate(all="ignore"):
        near = (edges - below <= 2**-23 * np.abs(edges)).nonzero()[0]
        if not len(near):
            return edges
        own, low, high = edges[near], below[near], ranks.lowest[1:][near]
        mistaken = (own.astype(np.float32) == low) | (own - low <= LAST_BITS * np.abs(own))
        edges[near] = np.where(mistaken, _core.roundest_between(low / 2 + high / 2, high), own)
    return edges


def rank_axis(
    name: Name, column: Column, samples: Samples, stated: bool, said: dict[str, list[str]]
) -> RankAxis:
    """What is done is entered in `said`, or in the samples' notes."""
    values, weights = column.values, samples.weights
    labels = samples.labels[: len(samples.labels) - samples.made_up]
    if has_missing := column.has_missing():
        present = ~column.missing()
        values, labels = values[present], labels[present[: len(labels)]]
        weights = None if weights is None else weights[present]
    ranks = rank(values, weights, RESOLUTION)
    lattice = None if stated else uneven_rounding(ranks, values, labels, len(samples.names))
    if lattice is not None:
        ranks = _grouped(values, weights, lattice.cells)
        samples.notes.append(lattice.note(column_label(name), samples.names))
    elif found := twins.twins_across(ranks, values):
        ranks = _grouped(values, weights, found.snapped)
        said.setdefault(twins.NOTE, []).append(column_label(name))
    edges = ranks.round_edges()
    if lattice is not None:
        borders = lattice.borders(ranks)
        between = (ranks.highest[:-1] < borders) & (borders <= ranks.lowest[1:])
        edges = np.where(between, borders, edges)
    if edges.dtype == np.float64:
        edges = _clear_of_values(edges, ranks)
    return RankAxis(name, len(ranks.counts), has_missing, ranks, edges)
