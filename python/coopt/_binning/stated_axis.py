"""From one column's space and base to its axis, and the recipe of its rule."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._input.column import Column
from .._text import column_label, counted
from .._types import Array, Floats, Name
from .axes import Axis, LevelAxis
from .halved import CdfAxis, HalvedAxis, offsets
from .joint import marginal_of
from .marginal import Marginal
from .ranked import QuantileAxis, rank
from .recipes import Cuts, Halves, Ordered, Pooled, Recipe, Unordered
from .spaces import (
    Categories,
    Cdf,
    ColumnSpace,
    Interval,
    Ordinal,
)

# Rules that list their cells stop at this depth, where a column has 65,536 of them.
LISTED_LEVELS = 16


def is_discrete(base: Any) -> bool:
    return hasattr(base, "pmf") and not hasattr(base, "pdf")


def build_axis(
    name: Name, space: ColumnSpace, base: Any, levels: int, data: tuple[Column, Array | None] | None
) -> tuple[Axis, Recipe]:
    """`data` is the pooled column and its weights, which only `Quantiles` needs."""
    if isinstance(space, Categories | Ordinal):
        ordered = isinstance(space, Ordinal)
        values = space.values if isinstance(space, Ordinal) else space.levels
        weights = _level_weights(values, base, name)
        axis = LevelAxis(name, len(values), False, values, ordered, weights / weights.sum())
        return axis, Ordered(weights, levels) if ordered else Unordered(weights)
    marginal = None if base is None else marginal_of(base, name)
    if levels > 32:
        raise ValueError(
            f"max_depth={levels} would halve {column_label(name)} into more than 2**32 cells. "
            "Use a max_depth of 32 or less."
        )
    if isinstance(space, Interval):
        return _interval_axis(name, space, marginal, levels)
    if marginal is not None and not (isinstance(space, Cdf) and space.distribution is base):
        raise ValueError(
            f"{column_label(name)} has a base, and a space with a base measure of its own. "
            "Leave the space out for cuts that halve the base, or use an Interval for fixed cuts."
        )
    if isinstance(space, Cdf):
        marginal = marginal_of(space.distribution, name)
        return CdfAxis(name, 2**levels, False, (0.0, 1.0), None, marginal), Halves(levels)
    if data is None:
        raise ValueError("Quantiles are cut at the data, and there is none. Use another space.")
    return _quantile_axis(name, *data, min(levels, LISTED_LEVELS))


def _level_weights(values: tuple[Any, ...], base: Any, name: Name) -> Floats:
    if base is None:
        return np.ones(len(values))
    if is_discrete(base):
        return np.asarray(base.pmf(np.array(values)), np.float64)
    try:
        listed = [base.get(value, 0.0) for value in values] if isinstance(base, Mapping) else base
        weights = np.array(listed, np.float64)
    except (TypeError, ValueError):
        weights = np.array([])
    if weights.shape != (len(values),) or not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-6:
        raise ValueError(
            f"base for {column_label(name)} is no distribution on its "
            f"{counted(len(values), 'level')}. "
            "Give a mapping from level to probability, with probabilities that sum to 1."
        )
    return weights


def _interval_axis(
    name: Name, space: Interval, base: Marginal | None, levels: int
) -> tuple[Axis, Recipe]:
    ends, origin = space._ends.values, None
    if ends.dtype != np.float64:
        origin = ends[0]
    low, high = offsets(ends, origin).tolist()
    axis = HalvedAxis(name, 2**levels, False, (low, high), origin, base)
    if base is None:
        return axis, Halves(levels)
    if levels > LISTED_LEVELS:
        raise ValueError(
            f"Fixed cuts with a base go to a max_depth of {LISTED_LEVELS}. Lower it, or leave "
            f"out the space of {axis.label} for cuts that halve the base."
        )
    if not base.masses(np.array(axis.span))[0] > 0:
        raise ValueError(f"base has no mass in the Interval of {axis.label}. Move one of them.")
    masses = base.masses(axis.positions(np.arange(axis.size + 1)))
    return axis, Ordered(np.maximum(masses, 1e-100), levels)


def _quantile_axis(
    name: Name, column: Column, weights: Array | None, levels: int
) -> tuple[Axis, Recipe]:
    values = column.values.astype(np.float64) if column.kind == "number" else np.zeros(1)
    if not np.isfinite(values).all() or values.min() == values.max():
        raise ValueError(
            f"Quantiles needs finite numbers that are not all equal, and {column_label(name)} "
            "has others. Give it another space, or use the adaptive prior."
        )
    ranks = rank(values, weights, max(2**levels, 1024))
    edges = ranks.highest[:-1] / 2 + ranks.lowest[1:] / 2
    edges = np.where(edges > ranks.highest[:-1], edges, ranks.lowest[1:])
    recipe = Pooled(Cuts((0.5,), 0.5), 0, ranks.counts, ranks.lowest, False, levels)
    starts, cell_masses = map(np.array, zip(*_core.Grid([recipe]).finest_cells(0), strict=True))
    widths = np.diff(np.concatenate([ranks.lowest[:1], edges, ranks.highest[-1:]]))
    per_width = cell_masses / np.add.reduceat(widths, starts)
    masses = widths * np.repeat(per_width, np.diff(starts, append=len(widths)))
    return QuantileAxis(name, len(widths), False, ranks, edges, masses), recipe
