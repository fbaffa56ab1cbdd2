"""Regions over the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._show.summary import Scene
from .._types import Name
from .boxes import draw_boxes
from .canvas import canvas, caption, title
from .choices import leading, positions
from .line import ruler_for
from .rows import histogram, scatter

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_regions(
    scene: Scene, ax: Axes | None, columns: Name | Sequence[Name] | None = None, key: bool = True
) -> Axes:
    if not scene.layout.columns:
        raise ValueError("There is nothing to draw, since no column has more than one value.")
    shown = leading(scene, 2) if columns is None else _named(scene, columns)
    ax = canvas(ax, regions_size(scene, key))
    rulers = [ruler_for(scene, column) for column in shown]
    rulers[0].dress(ax, "x")
    if len(shown) == 2:
        rulers[1].dress(ax, "y")
    remarks = []
    if not len(scene.rows):
        remarks = ["The rows are not drawn, since the result does not hold them."]
        ax.yaxis.set_visible(len(shown) == 2)
    elif len(shown) == 2:
        remarks = scatter(ax, scene, shown, rulers)
    else:
        histogram(ax, scene, shown[0], rulers[0])
    lines = draw_boxes(ax, scene, shown, rulers)
    thin = scene.differs and not scene.regions
    title(ax, scene.verdict + ("; no one region stands out" if thin else ""))
    caption(ax, (lines if key else lines[len(scene.regions) :]) + remarks)
    return ax


def regions_size(scene: Scene, key: bool) -> tuple[float, float]:
    """In inches, with room for the key."""
    return 7.5, 4.6 + 0.33 * len(scene.regions) * key


def _named(scene: Scene, columns: Name | Sequence[Name]) -> list[int]:
    several = isinstance(columns, list | tuple) and columns not in scene.layout.columns
    shown = positions(scene, columns if several else [columns], "columns")  # type: ignore[arg-type]
    if len(shown) not in (1, 2) or len(set(shown)) < len(shown):
        raise ValueError(f"columns must be one column or two different ones, not {columns!r}.")
    return shown
