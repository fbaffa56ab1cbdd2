"""Densities with credible bands, and their ratio to the base."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._show.summary import Scene
from .._trees.marginal_draws import Marginal
from .._types import Array, Floats, Name
from .boxes import draw_boxes
from .canvas import SMALL, canvas, caption, legend, title
from .choices import leading, looks_of, positions
from .colours import INK, ratio_text
from .line import LineRuler, ruler_for
from .regions import draw_regions, regions_size
from .ruler import Ruler

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# The ratio's axis stops at this power of 2, since an empty cell's band reaches down to nothing.
MOST_DOUBLINGS = 6
# A step of a curve is then a few pixels wide. A joint base gets fewer, since each is simulated.
CELLS = 256
JOINT_CELLS = 32

Marginals = Callable[[int, Array], Marginal]


class _Cells(NamedTuple):
    # The ends on the plot, (cells + 1,).
    edges: Floats
    # (cells,) each: the width in the data's units, and the probability under the base.
    widths: Floats
    base: Floats
    # (draws, samples, cells)
    masses: Floats


def _places(ruler: Ruler, cells: int) -> Array:
    """Edges of bins from the first to the last, about evenly spaced on the page."""
    size = ruler.axis.size
    if not isinstance(ruler, LineRuler):
        return np.arange(size + 1)
    places = np.linspace(0, size, min(size, 2**16) + 1).round().astype(np.int64)
    even = ruler.scale.forward(ruler.bounds(places))
    picks = np.searchsorted(even, np.linspace(*ruler.range, cells + 1))
    around = np.clip([0, picks[0] - 1, *picks, picks[-1] - 1, len(places)], 0, len(places) - 1)
    return np.unique(places[around])


def _cells(scene: Scene, column: int, ruler: Ruler, marginals: Marginals) -> _Cells:
    places = _places(ruler, CELLS if scene.layout.joint is None else JOINT_CELLS)
    marginal = marginals(column, places)
    bounds = ruler.bounds(places) if isinstance(ruler, LineRuler) else ruler.edges(places)
    edges, widths = np.clip(bounds, *ruler.limits), np.diff(bounds)
    # An unbounded cell has a mass, but no one density.
    widths = np.where(np.isfinite(widths), widths, np.nan)
    return _Cells(edges, widths, marginal.base, marginal.masses)


def draw_density(
    scene: Scene, ax: Axes | None, marginals: Marginals, column: Name | None, level: float
) -> Axes:
    place = _column(scene, column)
    ax, ruler = canvas(ax, (7, 3.8)), ruler_for(scene, place)
    marginal, looks = _cells(scene, place, ruler, marginals), looks_of(scene)
    ruler.dress(ax, "x")
    handles, labels = [], [look.label for look in looks]
    for number, look in enumerate(looks):
        draws = marginal.masses[:, look.samples].mean(axis=1) / marginal.widths
        shift = 0.6 * ((number + 0.5) / len(looks) - 0.5)
        handles.append(_band(ax, ruler, marginal.edges, draws, level, look.colour, shift))
    if scene.alone:
        base = marginal.base / marginal.widths
        handles.append(ax.stairs(base, marginal.edges, baseline=None, color=INK, linestyle="--"))
        labels.append("base")
    ax.set_ylim(bottom=0)
    what = "probability"
    if isinstance(ruler, LineRuler):
        what = "density per day" if ruler.dated else "density"
    marginal_of = "marginal " if len(scene.layout.columns) > 1 else ""
    ax.set_ylabel(marginal_of + what, fontsize=SMALL + 1)
    legend(ax, handles, labels)
    title(ax, f"Posterior mean, with a pointwise {100 * level:g}% credible band")
    return ax


def draw_misfit(
    scene: Scene, ax: Axes | None, marginals: Marginals, column: Name | None, level: float
) -> Axes:
    if column is None and len({name for r in scene.regions for name in r.columns}) > 1:
        return draw_regions(scene, ax)
    place = _column(scene, column)
    ax, ruler = canvas(ax, regions_size(scene, True)), ruler_for(scene, place)
    marginal = _cells(scene, place, ruler, marginals)
    ratios = marginal.masses[:, 0] / np.where(marginal.base > 0, marginal.base, np.nan)
    ruler.dress(ax, "x")
    ax.set_yscale("log", base=2)
    _band(ax, ruler, marginal.edges, ratios, level, INK, 0.0)
    ax.axhline(1, color=INK, linewidth=0.8, linestyle="--")
    farthest = np.nanmax(np.abs(np.log2(np.maximum(ratios.mean(axis=0), 1e-300))))
    most = int(min(np.ceil(farthest + 0.5), MOST_DOUBLINGS))
    top = max(most, int(np.ceil(np.log2(np.nanmax(ratios.mean(axis=0))))))
    step = -(-(top + most) // 8)
    ticks = [2.0**power for power in range(-most, top + 1) if power % step == 0]
    ax.set_yticks(ticks, [ratio_text(tick) for tick in ticks])
    ax.set_yticks([], minor=True)
    ax.set_ylim(2.0**-most / 1.2, 2.0**top * 1.2)
    label = f"density over the base's\n(mean and pointwise {100 * level:g}% band)"
    ax.set_ylabel(label, fontsize=SMALL + 1)
    title(ax, scene.verdict)
    caption(ax, draw_boxes(ax, scene, [place], [ruler]))
    return ax


def _column(scene: Scene, column: Name | None) -> int:
    return (leading(scene, 1) if column is None else positions(scene, [column], "column"))[0]


def _band(
    ax: Axes, ruler: Ruler, edges: Floats, draws: Floats, level: float, colour: str, shift: float
) -> Artist:
    """Steps in a band along a line, or for levels, points with error bars moved by `shift`."""
    mean = draws.mean(axis=0)
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    style: dict[str, Any] = {"color": colour, "zorder": 2}
    if isinstance(ruler, LineRuler):
        ax.stairs(high, edges, baseline=low, fill=True, alpha=0.22, linewidth=0, **style)
        return ax.stairs(mean, edges, baseline=None, linewidth=1.4, **style)
    x = edges[:-1] + 0.5 + shift
    ax.vlines(x, low, high, **style)
    return ax.plot(x, mean, "o", markersize=5, **style)[0]
