"""Posterior draws of one column's distribution, as the masses of some cells."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._binning.axes import Axis, LevelAxis
from .._binning.halved import CdfAxis, HalvedAxis
from .._binning.layout import Box, Layout
from .._binning.ranked import QuantileAxis
from .._types import Array, Floats, Seed
from .draws import binned_points, draw_forests, relative_density
from .forest import Forest
from .model import Fitted

# Some hundreds of rows for each cell of a plot, whose band is far wider than their noise.
JOINT_ROWS = 10_000


@dataclass(frozen=True)
class Marginal:
    # (cells,)
    base: Floats
    # (draws, samples, cells)
    masses: Floats


def draw_marginal(fitted: Fitted, n_draws: int, rng: Seed, column: int, places: Array) -> Marginal:
    """The cells lie between `places`, which are edges of the column's bins."""
    forests = draw_forests(fitted, "distributions", n_draws, rng, "n_draws")
    trees = [tree for batch in forests for tree in batch.trees()]
    if fitted.layout.joint is not None:
        return Marginal(*_under_joint_base(trees, fitted, column, places))
    base = np.diff(_base_below(fitted.layout.axes[column], places))
    return Marginal(base, np.array([_spread(tree, fitted, column, places) for tree in trees]))


def _base_below(axis: Axis, places: Array) -> Floats:
    """The base measure of all bins before each place."""
    if isinstance(axis, LevelAxis | QuantileAxis):
        assert axis.masses is not None
        return np.append(0.0, np.cumsum(axis.masses))[places]
    assert isinstance(axis, HalvedAxis)
    if axis.base is None or isinstance(axis, CdfAxis):
        return places / axis.size
    low, high = axis.base.cdf(np.array(axis.span))
    return np.asarray((axis.base.cdf(axis.positions(places)) - low) / (high - low))


def base_mass(layout: Layout, box: Box) -> float:
    if layout.joint is None:
        ends = (_base_below(layout.axes[column], np.array(runs)) for column, runs in box.items())
        return math.prod(float(np.diff(below).sum()) for below in ends)
    runs = (box.get(column, ((0, axis.size),)) for column, axis in enumerate(layout.axes))
    pieces = np.array(list(itertools.product(*runs)))
    return float(layout.joint.masses(pieces[..., 0], pieces[..., 1]).sum()) / layout.joint.within


def _spread(tree: Forest, fitted: Fitted, column: int, places: Array) -> Floats:
    """(samples, cells), exact for one draw: within a leaf, it lies as the base measure does."""
    leaves, axis = np.flatnonzero(tree.is_leaf), fitted.layout.axes[column]
    start, stop = (ends[:, column] for ends in tree.spans(leaves, fitted))
    low, high = _base_below(axis, start)[:, None], _base_below(axis, stop)[:, None]
    passed = np.clip((_base_below(axis, places) - low) / np.maximum(high - low, 1e-300), 0, 1)
    return np.asarray(tree.mass[leaves].T @ np.diff(passed))


def _under_joint_base(
    trees: list[Forest], fitted: Fitted, column: int, places: Array
) -> tuple[Floats, Floats]:
    """A joint base does not factorise, so each cell is averaged over rows drawn from it."""
    joint, cells = fitted.layout.joint, len(places) - 1
    assert joint is not None
    stop = np.tile([axis.size for axis in joint.axes], (cells, 1))
    start = np.zeros_like(stop)
    start[:, column], stop[:, column] = places[:-1], places[1:]
    base, each = joint.masses(start, stop) / joint.within, JOINT_ROWS // cells
    rows = joint.draw(start.repeat(each, 0), stop.repeat(each, 0), np.random.default_rng(0))
    binned = binned_points(fitted, rows)[0]
    ratios = [relative_density(tree, 0, binned).reshape(cells, each).mean(axis=1) for tree in trees]
    return base, (base * np.array(ratios))[:, None, :]
