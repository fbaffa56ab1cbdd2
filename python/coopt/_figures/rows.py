"""Draws the data. A result holds each row's bins, so rows are placed at random within them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._binning.halved import HalvedAxis
from .._show.summary import Scene
from .._types import Array
from .canvas import SMALL, legend, share_axis
from .choices import looks_of
from .colours import GREY, INK, Look
from .line import LineRuler
from .ruler import Ruler

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

MOST_POINTS = 8000


def row_looks(scene: Scene) -> list[Look]:
    """One sample is neutral, since blue and orange then mean too few and too many rows."""
    return [Look("data", (0,), INK, "o")] if scene.alone else looks_of(scene)


def _chosen(scene: Scene, look: Look, most: int, rng: np.random.Generator) -> Array:
    """At most `most` of a look's rows, each as often as its weight says."""
    drawn = np.flatnonzero(np.isin(scene.rows.labels, look.samples))
    below, rows = np.cumsum(scene.weights[drawn]), sum(scene.sizes[n] for n in look.samples)
    picks = rng.choice(rows, min(most, rows), replace=False)
    return np.asarray(drawn[np.searchsorted(below, (picks + 0.5) * (below[-1] / rows))])


def scatter(ax: Axes, scene: Scene, columns: list[int], rulers: list[Ruler]) -> list[str]:
    """Draws the rows on two columns, and returns what a caption should say of them."""
    from matplotlib.lines import Line2D
    from matplotlib.markers import MarkerStyle

    rows, looks, rng = scene.rows, row_looks(scene), np.random.default_rng(0)
    total = sum(scene.sizes)
    most = total if total <= MOST_POINTS else MOST_POINTS // len(looks)
    parts = [_chosen(scene, look, most, rng) for look in looks]
    chosen, owner = np.concatenate(parts), np.repeat(range(len(looks)), list(map(len, parts)))
    # Shuffled, so that no sample covers another, but with the grey crowd at the back.
    coloured = np.array([look.colour != GREY for look in looks])[owner]
    order = np.argsort(rng.random(len(chosen)) + coloured)
    chosen, owner = chosen[order], owner[order]
    x, y = (r.place(rows.bins[j][chosen], rng) for j, r in zip(columns, rulers, strict=True))
    dots = ax.scatter(
        x,
        y,
        s=float(np.clip(300 / np.sqrt(len(x)), 3, 26)),
        c=[looks[n].colour for n in owner],
        alpha=0.8 if len(x) < 1500 else 0.5,
        linewidths=0,
        rasterized=len(x) > 1500,
        zorder=2,
    )
    styles = [MarkerStyle(look.marker) for look in looks]
    shapes = [style.get_path().transformed(style.get_transform()) for style in styles]
    dots.set_paths([shapes[n] for n in owner])
    if not scene.alone:
        handles = [Line2D([], [], ls="", marker=k.marker, ms=5, color=k.colour) for k in looks]
        legend(ax, handles, [look.label for look in looks])
    remarks = []
    if len(chosen) < total:
        remarks.append(f"Points: {len(chosen):,} of {total:,} rows, at most {most:,} of a colour.")
    if scene.design_weights is not None:
        remarks.append("Rows are drawn as often as the design weighs them.")
    if any(isinstance(ruler.axis, HalvedAxis) for ruler in rulers):
        remarks.append("Points lie at random within the model's finest cells.")
    return remarks


def histogram(ax: Axes, scene: Scene, column: int, ruler: Ruler, only: Look | None = None) -> None:
    """Draws each sample's shares along one column."""
    rows, looks, sizes = scene.rows, [only] if only else row_looks(scene), scene.sizes
    x = ruler.place(rows.bins[column], np.random.default_rng(0))
    wanted = int(np.clip(3 * np.median(sizes) ** (1 / 3), 12, 80))
    handles: list[Artist] = []
    for number, look in enumerate(looks):
        is_shown = np.isin(rows.labels, look.samples)
        weights = scene.weights[is_shown]
        weights /= weights.sum() or 1
        if isinstance(ruler, LineRuler):
            for edges in ruler.cells(wanted):
                shares = np.histogram(x[is_shown], edges, weights=weights)[0]
                drawn: Artist = ax.stairs(shares, edges, color=look.colour, linewidth=1.5, zorder=2)
        else:
            shares = np.bincount(rows.bins[column][is_shown], weights, ruler.axis.bins)
            width = 0.76 / len(looks)
            places = np.arange(len(shares)) - 0.38 + width * (number + 0.5)
            drawn = ax.bar(places, shares, width, color=look.colour, zorder=2)[0]
        handles.append(drawn)
    # Leaves room for the regions' numbers.
    ax.set_ylim(0, 1.12 * ax.get_ylim()[1])
    ax.set_ylabel("share of the sample", fontsize=SMALL + 1)
    share_axis(ax.yaxis)
    if not scene.alone and only is None:
        legend(ax, handles, [look.label for look in looks])
