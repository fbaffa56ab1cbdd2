"""A finding along a column, or each sample's path over visits, with bands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._binning.axes import Axis, LevelAxis
from .._binning.ranked import RankAxis
from .._design.design import Cut
from .._explain.answers import FindingSummary
from .._explain.curves import Curves
from .._text import number, shorten, shortened
from .._types import Array
from .canvas import LITERAL, SMALL, legend, share_axis
from .colours import BLUE, GREY, INK, colour_of, looks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TICKS = 8
# What matplotlib can draw as dates.
FIRST_DATE, LAST_DATE = np.datetime64("0100", "s"), np.datetime64("9900", "s")


def _line(axis: Axis) -> Array | None:
    """(bins,): where each stands, if the values can be drawn on a line of numbers or dates."""
    if isinstance(axis, RankAxis):
        values = axis.ranks.lowest
    elif isinstance(axis, LevelAxis) and {type(level) for level in axis.levels} <= {int, float}:
        values = np.array(axis.levels, object)
    else:
        return None
    if values.dtype.kind == "M":
        seconds = values.astype("M8[s]")
        return values if seconds[0] > FIRST_DATE and seconds[-1] < LAST_DATE else None
    if values.dtype.kind == "m" or not (np.abs(values) < 2**53).all():
        return None
    return values.astype(np.float64) if (values[1:] > values[:-1]).all() else None


def _values(axis: Axis) -> Sequence[Any]:
    if isinstance(axis, LevelAxis):
        return axis.levels
    assert isinstance(axis, RankAxis)
    return list(axis.ranks.lowest)


def _places(ax: Axes, axis: Axis) -> Array:
    """Of the bins, with the x axis ticked to match."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    ax.set_xlabel(shorten(axis.label, 40), fontsize=SMALL + 1, **LITERAL)
    if (line := _line(axis)) is None:
        ticks = np.unique(np.linspace(0, axis.size - 1, MOST_TICKS).round().astype(int))
        values = _values(axis)
        texts = shortened((number(values[tick]) for tick in ticks), 19)
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(texts)) > 50 else {}
        ax.set_xticks(ticks, texts, **LITERAL, **slant)
        return np.arange(axis.size)
    if line.dtype.kind == "M":
        locator: Any = AutoDateLocator(minticks=3, maxticks=MOST_TICKS)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    elif isinstance(axis, LevelAxis) and axis.size <= MOST_TICKS:
        ax.set_xticks(line)
    return line


def _mark_cut(ax: Axes, axis: Axis, places: Array, cut: Cut) -> None:
    values = _values(axis)

    def place(value: Any) -> Any:
        if isinstance(axis, LevelAxis):
            return places[values.index(value)]
        return places[max(sum(lowest <= value for lowest in values) - 1, 0)]

    ax.axvspan(place(cut.low), place(cut.high), color=GREY, alpha=0.25, linewidth=0)
    ax.axvline(place(cut.value), color=INK, linewidth=0.9, linestyle="--")


def draw_curves(
    ax: Axes, curves: Curves, finding: FindingSummary, labels: Sequence[str], cut: Cut | None
) -> None:
    from matplotlib.lines import Line2D

    axis, chosen = curves.ordering.axis, looks(labels, finding.more + finding.less)
    places = _places(ax, axis)
    for sample in np.unique(curves.samples).tolist():
        held = curves.samples == sample
        x, (mean, low, high) = places[curves.bins[held]], curves.values[:, held]
        colour = BLUE if sample < 0 else colour_of(sample, chosen)
        if colour != GREY:
            ax.fill_between(x, low, high, color=colour, alpha=0.16, linewidth=0)
        ax.plot(x, mean, "o-", color=colour, markersize=3.5, zorder=2 + (colour != GREY))
    if curves.samples[0] >= 0:
        handles = [Line2D([], [], color=look.colour) for look in chosen]
        legend(ax, handles, [look.label for look in chosen])
    elif cut is not None and finding.course == "step":
        _mark_cut(ax, axis, places, cut)
    if curves.is_share:
        share_axis(ax.yaxis)
    ax.set_ylabel(f"{shorten(curves.what, 44)}\nwith a 95% band", fontsize=SMALL + 1, **LITERAL)
