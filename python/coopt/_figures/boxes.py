"""Draws regions as numbered boxes, and words their key."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from .._explain.answers import RegionSummary
from .._show.summary import Scene
from .._show.words import held_text
from .._text import percent, shorten, shortened
from .canvas import CHARACTER, SMALL, points
from .choices import looks_of, richest
from .colours import BLUE, INK, ORANGE, Look, colour_of, diverging, ratio_bar, tint
from .ruler import Ruler

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

# Pale enough for points of the same hue to show on it.
STRENGTH = 0.3
# The width of a ring around one small digit.
BADGE_POINTS = 17


def key_inches(scene: Scene, key: bool) -> float:
    """The height of the key, with two small lines for each region."""
    return 0.33 * len(scene.regions) if key else 0.0


def draw_boxes(
    ax: Axes, scene: Scene, columns: list[int], rulers: list[Ruler], look: Look | None = None
) -> list[str]:
    """Draws on axes whose limits are set, and returns the lines of the key.

    On the panel of one `look`, the boxes are gates: unfilled, and marked with its share.
    """
    from matplotlib.patches import Rectangle
    from matplotlib.transforms import Bbox

    regions, paired = scene.regions, len(scene.labels) <= 2
    shades = diverging((region.log_ratio for region in regions), STRENGTH)
    transform = ax.transData if len(columns) == 2 else ax.get_xaxis_transform()
    lines, dashed = [], False
    # Numbers and filled boxes so far, in shares of the axes.
    taken: list[Bbox] = []
    for number, region in enumerate(regions, scene.numbered_from):
        hidden = region.box.keys() - set(columns)
        drawn = len(hidden) < len(region.box)
        remark = "" if drawn else " (on other columns, not drawn)"
        lines.append(
            f"{number}. {shorten(region.shown_rule, 200)}{remark}: "
            + held_text(region, scene.labels)
        )
        if not drawn:
            continue
        dashed |= bool(hidden)
        if paired:
            edge = ORANGE if region.log_ratio > 0 else BLUE
            face: Any = shades.to_rgba(np.array(region.log_ratio))
        else:
            edge = colour_of(richest(region), looks_of(scene))
            face = tint(edge, STRENGTH / 2)
        spans = [r.spans(region.box.get(j)) for j, r in zip(columns, rulers, strict=True)]
        for x, y in itertools.product(spans[0], spans[1] if len(spans) == 2 else [(0.0, 1.0)]):
            box = Rectangle(
                (x[0], y[0]),
                x[1] - x[0],
                y[1] - y[0],
                transform=transform,
                # Unfilled where only some of the rows within the outline are in the region.
                facecolor="none" if hidden or look else face,
                edgecolor=edge,
                # Dashes alternate, so that two regions with one outline both show.
                linestyle=(4 * (number % 2), (4, 4)) if hidden else "-",
                linewidth=1.0 if hidden else 1.3,
                # Boxes can overlap where there are no rows, and the stronger is then on top.
                zorder=1.5 if hidden or look else 1 / number,
                gid=f"region-{number}",
            )
            ax.add_artist(box)
            corners = (transform - ax.transAxes).transform(list(zip(x, y, strict=True)))
            text = str(number) if look is None else f"{number}: {_share(scene, region, look)}"
            place = _free_place(ax, Bbox(corners), taken, len(text) if look else 1)
            _badge(ax, text, edge, place)
            taken += [place] if hidden else [place, Bbox(corners)]
    if dashed:
        lines.append("Dashed: the region also depends on a column that is not drawn.")
    if paired and look is None and any(region.box.keys() <= set(columns) for region in regions):
        if scene.alone:
            ratio_bar(ax, shades, "observed rows", "expected")
        else:
            under, over = shortened(scene.labels, 18)
            ratio_bar(ax, shades, f"share of {over}", under)
    return lines


def _share(scene: Scene, region: RegionSummary, look: Look) -> str:
    samples = list(look.samples)
    sizes = np.array(scene.sizes)[samples]
    return percent(float(np.average(region.shares[samples], weights=sizes)))


def _free_place(ax: Axes, box: Bbox, taken: list[Bbox], characters: int) -> Bbox:
    """Room for a number in a box: at the upper left, or else further down or across."""
    from matplotlib.transforms import Bbox

    width, height = points(ax)
    across = (BADGE_POINTS + (characters - 1) * CHARACTER * SMALL) / width
    down = BADGE_POINTS / height
    (left, bottom), (right, top) = box.get_points()
    xs = np.arange(left + 0.2 * BADGE_POINTS / width, right - across, across).tolist()
    ys = np.arange(top - 1.2 * down, bottom, -1.05 * down).tolist()
    # A box thinner than its number gets it on its middle.
    corners = itertools.product(
        xs or [min(max((left + right - across) / 2, 0), 1 - across)],
        ys or [min(max((bottom + top - down) / 2, 0), 1 - down)],
    )
    places = [Bbox.from_bounds(x, y, across, down) for x, y in corners]
    return next((place for place in places if not place.count_overlaps(taken)), places[0])


def _badge(ax: Axes, text: str, colour: str, place: Bbox) -> None:
    x, y = place.get_points().mean(axis=0)
    shape = "circle" if text.isdecimal() else "round"
    ring = {"boxstyle": f"{shape},pad=0.2", "facecolor": "white", "edgecolor": colour}
    style = {"ha": "center", "va": "center", "color": INK, "fontsize": SMALL, "bbox": ring}
    ax.text(x, y, text, style, transform=ax.transAxes, zorder=4, in_layout=False)
