"""A timeline: each window's size, a map of columns by windows, and what raised an alarm."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._show.timeline import Chart, Shape, Watch, headline
from .._text import shortened
from .canvas import LITERAL, SMALL, canvas, legend, share_axis, title
from .colours import BLUE, GREY, INK, ORANGE, tint

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

SIZES_SIZE = (8.5, 3.4)
CHART_SIZE = (8.5, 2.8)
MAP_COLUMNS = 20
MOST_TICKS = 10


def _name_windows(ax: Axes, names: Sequence[str]) -> None:
    places = range(0, len(names), -(-len(names) // MOST_TICKS))
    labels = shortened((names[place] for place in places), 20)
    ax.set_xticks(places, labels, rotation=35, ha="right", rotation_mode="anchor", **LITERAL)
    ax.set_xlim(-0.5, len(names) - 0.5)


def draw_sizes(watch: Watch, ax: Axes | None) -> Axes:
    ax, windows = canvas(ax, SIZES_SIZE), watch.windows
    places = np.arange(len(windows))
    sizes, bounds = np.array([(window.size, window.at_least) for window in windows], np.float64).T
    alarms = np.array([window.alarm for window in windows])
    partial = np.array([window.status != "complete" for window in windows])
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
    if (lasting := np.array([bool(window.going_on) for window in windows])).any():
        marks = ax.plot(
            places[lasting], heights[lasting], "o", mfc="white", mec=ORANGE, clip_on=False
        )
        key["going on"] = marks[0]
    if alarms.any():
        key["alarm"] = ax.plot(places[alarms], heights[alarms], "o", color=ORANGE, clip_on=False)[0]
    ax.set_ylim(0, min(1.1 * max(heights.max(), watch.tolerance, 0.05), 1))
    ax.set_ylabel("share that would have to move", fontsize=SMALL + 1)
    share_axis(ax.yaxis)
    _name_windows(ax, [window.label for window in watch.windows])
    legend(ax, list(key.values()), list(key))
    title(ax, headline(watch))
    return ax


def _mapped(watch: Watch) -> list[str]:
    labels = dict.fromkeys(label for window in watch.windows for label in window.columns)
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
    sizes = np.array([[w.columns.get(n, np.nan) for w in watch.windows] for n in labels])
    shades = colormaps["Oranges"].with_extremes(bad=GREY)
    top = max(float(np.nanmax(sizes)), 0.1)
    drawn = ax.imshow(sizes, shades, aspect="auto", interpolation="nearest", vmin=0, vmax=top)
    ax.set_yticks(range(len(labels)), shortened(labels, 26), **LITERAL)
    _name_windows(ax, [window.label for window in watch.windows])
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.02, 0.0, 0.02, 1.0)))
    share_axis(bar.ax.yaxis)
    bar.ax.tick_params(labelsize=SMALL)
    grey = "; grey was not compared" if np.isnan(sizes).any() else ""
    title(ax, f"Each column's own size{grey}")
    return ax


def draw_chart(chart: Chart, ax: Axes | None) -> Axes:
    ax, (values, low, high) = canvas(ax, CHART_SIZE), chart.lines
    places, alarms = np.arange(len(values)), np.isin(chart.names, chart.alarms)
    edges = np.repeat(np.arange(len(values) + 1) - 0.5, 2)[1:-1]
    key: dict[str, Artist] = {
        "usual band": ax.fill_between(
            edges, low.repeat(2), high.repeat(2), color=tint(BLUE, 0.22), linewidth=0
        ),
        "value": ax.plot(
            places, values, color=INK, linewidth=1, marker=".", markersize=4, clip_on=False
        )[0],
        "alarm": ax.plot(places[alarms], values[alarms], "o", color=ORANGE, clip_on=False)[0],
    }
    if chart.is_share:
        ax.set_ylim(bottom=0)
        share_axis(ax.yaxis)
    _name_windows(ax, chart.names)
    legend(ax, list(key.values()), list(key))
    title(ax, chart.title)
    return ax


def shape_size(shape: Shape) -> tuple[float, float]:
    """In inches."""
    return SIZES_SIZE[0], 0.9 + 0.26 * len(shape.bars)


def draw_shape(shape: Shape, ax: Axes | None) -> Axes:
    ax, places = canvas(ax, shape_size(shape)), np.arange(len(shape.bars))
    before = ax.barh(places - 0.2, shape.reference, 0.4, color=BLUE)
    after = ax.barh(places + 0.2, shape.window, 0.4, color=ORANGE)
    ax.set_yticks(places, shortened(shape.bars, 44), **LITERAL)
    ax.set_ylim(len(places) - 0.4, -0.6)
    share_axis(ax.xaxis)
    legend(ax, [before[0], after[0]], ["the reference", "this window"])
    title(ax, shape.column)
    return ax
