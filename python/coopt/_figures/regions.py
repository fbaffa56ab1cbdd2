"""Regions over the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .._show.summary import Scene
from .._types import Name
from .boxes import draw_boxes, key_inches
from .canvas import canvas, caption, title
from .choices import leading, positions
from .line import ruler_for, takes_scale
from .panels import draw_panels, panels_size
from .rows import histogram, scatter
from .ruler import Ruler
from .scale import checked_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_regions(
    scene: Scene,
    ax: Axes | None,
    columns: Name | Sequence[Name] | None = None,
    key: bool = True,
    scale: Any = None,
    density: bool = False,
) -> Axes:
    if not scene.layout.columns:
        raise ValueError("There is nothing to draw, since no column has more than one value.")
    shown = leading(scene, 2) if columns is None else _named(scene, columns)
    rulers = _rulers(scene, shown, scale)
    if density and not len(scene.rows):
        raise ValueError("density=True draws the rows, which this result does not hold.")
    ax = canvas(ax, (panels_size if density else regions_size)(scene, key))
    (draw_panels if density else _draw_together)(ax, scene, shown, rulers, key)
    diffuse = scene.differs and not scene.regions
    title(ax, scene.verdict + ("; no one region stands out" if diffuse else ""))
    return ax


def _draw_together(
    ax: Axes, scene: Scene, shown: list[int], rulers: list[Ruler], key: bool
) -> None:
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
    caption(ax, (lines if key else lines[len(scene.regions) :]) + remarks)


def _rulers(scene: Scene, shown: list[int], scale: Any) -> list[Ruler]:
    axes = scene.layout.axes
    if isinstance(scale, Mapping):
        wanted = dict(zip(positions(scene, list(scale), "scale"), scale.values(), strict=True))
    else:
        fitting = [column for column in shown if takes_scale(axes[column])] or shown
        wanted = dict.fromkeys(() if scale is None else fitting, scale)
    scales = {column: checked_scale(given) for column, given in wanted.items()}
    if unfit := [axes[column].label for column in scales if not takes_scale(axes[column])]:
        raise ValueError(f"scale is for columns of numbers, and {unfit[0]} is not one.")
    return [ruler_for(scene, column, scales.get(column)) for column in shown]


def regions_size(scene: Scene, key: bool) -> tuple[float, float]:
    """In inches, with room for the key."""
    return 7.5, 4.6 + key_inches(scene, key)


def _named(scene: Scene, columns: Name | Sequence[Name]) -> list[int]:
    several = isinstance(columns, list | tuple) and columns not in scene.layout.columns
    shown = positions(scene, columns if several else [columns], "columns")  # type: ignore[arg-type]
    if len(shown) not in (1, 2) or len(set(shown)) < len(shown):
        raise ValueError(f"columns must be one column or two different ones, not {columns!r}.")
    return shown
