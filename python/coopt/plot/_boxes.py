"""Draws regions as numbered boxes, and words their key."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from ._canvas import SMALL, points, shorten
from ._colours import BLUE, INK, ORANGE, colour_of, diverging, ratio_bar
from ._ruler import Ruler
from ._subject import Subject, richest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Span = tuple[float, float]
# Pale enough for points of the same hue to show on it.
OPACITY = 0.3
BADGE_POINTS = 17


def draw_boxes(ax: Axes, subject: Subject, columns: list[int], rulers: list[Ruler]) -> list[str]:
    """Draws on axes whose limits are set, and returns the lines of the key."""
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Rectangle

    regions, paired = subject.regions, len(subject.labels) <= 2
    shades = diverging((region.log_ratio for region in regions), OPACITY)
    transform = ax.transData if len(columns) == 2 else ax.get_xaxis_transform()
    lines, dashed = [], False
    badges: list[Span] = []
    for number, region in enumerate(regions, 1):
        hidden = region._box.keys() - set(columns)
        drawn = len(hidden) < len(region._box)
        remark = "" if drawn else " (on other columns, not drawn)"
        lines.append(f"{number}. {shorten(region.rule, 200)}{remark}: {region._held()}")
        if not drawn:
            continue
        dashed |= bool(hidden)
        if paired:
            edge = ORANGE if region.log_ratio > 0 else BLUE
            face: Any = shades.to_rgba(np.array(region.log_ratio))
        else:
            edge = colour_of(richest(region), subject.looks)
            face = to_rgba(edge, OPACITY / 2)
        spans = [r.spans(region._box.get(j)) for j, r in zip(columns, rulers, strict=True)]
        for x, y in itertools.product(spans[0], spans[1] if len(spans) == 2 else [(0.0, 1.0)]):
            box = Rectangle(
                (x[0], y[0]),
                x[1] - x[0],
                y[1] - y[0],
                transform=transform,
                # A shadow stays unfilled: only some of the rows under it are in the region.
                facecolor="none" if hidden else face,
                edgecolor=edge,
                linestyle=(0, (4, 2)) if hidden else "-",
                linewidth=1.3,
                zorder=1,
                gid=f"region-{number}",
            )
            ax.add_artist(box)
            corners = (transform - ax.transAxes).transform(list(zip(x, y, strict=True)))
            _badge(ax, number, edge, corners, badges)
    if dashed:
        lines.append("Dashed: the region also depends on a column that is not drawn.")
    if paired and any(region._box.keys() <= set(columns) for region in regions):
        if subject.alone:
            ratio_bar(ax, shades, "observed rows", "expected")
        else:
            ratio_bar(ax, shades, f"share of {subject.labels[1]}", subject.labels[0])
    return lines


def _badge(ax: Axes, number: int, colour: str, corners: Any, taken: list[Span]) -> None:
    """Numbers a box at its upper left, or at the next free place to the right of that."""
    (left, bottom), (right, top) = corners
    across, down = (BADGE_POINTS / length for length in points(ax))
    x = min(left + 0.7 * across, (left + right) / 2)
    y = max(top - 0.7 * down, (bottom + top) / 2)
    step = across if x < 0.8 else -across
    while any(abs(x - a) < 0.99 * across and abs(y - b) < down for a, b in taken):
        x += step
    taken.append((x, y))
    ring = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": colour}
    style = {"ha": "center", "va": "center", "color": INK, "fontsize": SMALL, "bbox": ring}
    ax.text(x, y, str(number), style, transform=ax.transAxes, zorder=4, in_layout=False)
