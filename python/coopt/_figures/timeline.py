"""A timeline: the size of each window, and a map of columns by windows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._show.timeline import Watch, headline
from .._text import shortened
from .canvas import LITERAL, SMALL, canvas, legend, share_axis, title
from .colours import GREY, INK, ORANGE

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

SIZES_SIZE = (8.5, 3.4)
MAP_COLUMNS = 20
MOST_TICKS = 10


def _name_windows(ax: Axes, watch: Watch) -> None:
    places = range(0, len(watch.windows), -(-len(watch.windows) // MOST_TICKS))
    labels = shortened((watch.windows[place].label for place in places), 20)
    ax.set_xticks(places, labels, rotation=35, ha="right", rotation_mode="anchor", **LITERAL)
    ax.set_xlim(-0.5, len(watch.windows) - 0.5)


def draw_sizes(watch: Watch, ax: Axes | None) -> Axes:
    ax, windows = canvas(ax, SIZES_SIZE), watch.windows
    places = np.arange(len(windows))
    sizes, bounds = np.array([(own.size, own.at_least) for own in windows], np.float64).T
    alarms = np.array([own.alarm for own in windows])
    partial = np.array([own.status != "complete" for own in windows])
    heights = np.nan_to_num(sizes)
    key: dict[str, Artist] = {
        "size": ax.plot(places, sizes, color=INK, linewidth=1, marker=".", markersize=4)[0],
        "down to its bound": ax.vlines(places, bounds, sizes, GREY, linewidth=2, zorder=1),
    }
    if watch.tolerance:
        key["tolerance"] = ax.axhline(watch.tolerance, color=INK, linestyle=":", linewidth=1)
    if partial.any():
        marks = ax.plot(places[partial], heights[partial], "s", mfc="white", mec=INK, clip_on=False)
        key["few or no rows"] = marks[0]
    if alarms.any():
        key["alarm"] = ax.plot(places[alarms], heights[alarms], "o", color=ORANGE, clip_on=False)[0]
    ax.set_ylim(0, min(1.1 * max(heights.max(), watch.tolerance, 0.05), 1))
    ax.set_ylabel("share that would have to move", fontsize=SMALL + 1)
    share_axis(ax.yaxis)
    _name_windows(ax, watch)
    legend(ax, list(key.values()), list(key))
    title(ax, headline(watch))
    return ax


def _mapped(watch: Watch) -> list[str]:
    labels = dict.fromkeys(label for own in watch.windows for label in own.columns)
    ranked = sorted(labels, key=lambda label: -sum(w.columns.get(label, 0) for w in watch.windows))
    return ranked[:MAP_COLUMNS]


def map_size(watch: Watch) -> tuple[float, float]:
    """In inches."""
    return SIZES_SIZE[0], 1.6 + 0.24 * len(_mapped(watch))


def draw_map(watch: Watch, ax: Axes | None) -> Axes:
    from matplotlib import colormaps

    if not (labels := _mapped(watch)):
        raise ValueError("There is nothing to draw, since no window had a column to compare.")
    ax = canvas(ax, map_size(watch))
    sizes = np.array([[own.columns.get(n, np.nan) for own in watch.windows] for n in labels])
    shades = colormaps["Oranges"].with_extremes(bad=GREY)
    top = max(float(np.nanmax(sizes)), 0.1)
    drawn = ax.imshow(sizes, shades, aspect="auto", interpolation="nearest", vmin=0, vmax=top)
    ax.set_yticks(range(len(labels)), shortened(labels, 26), **LITERAL)
    _name_windows(ax, watch)
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.02, 0.0, 0.02, 1.0)))
    share_axis(bar.ax.yaxis)
    bar.ax.tick_params(labelsize=SMALL)
    title(ax, "Each column's own size" + "; grey was not compared" * bool(np.isnan(sizes).any()))
    return ax
