"""Each sample's density on a panel of its own, with the regions as gates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._show.summary import Scene
from .._text import counted, shortened
from .._types import Floats
from .boxes import draw_boxes, key_inches
from .canvas import LITERAL, SMALL, canvas, caption, points
from .colours import Look
from .rows import histogram, row_looks
from .ruler import Ruler

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In points: the room for a panel's name above it, and between panels.
ABOVE, BETWEEN = 20, 12


def _shape(panels: int) -> tuple[int, int]:
    down = -(-panels // 4) if panels != 4 else 2
    return down, -(-panels // down)


def panels_size(scene: Scene, key: bool) -> tuple[float, float]:
    """In inches, with room for the key."""
    down, across = _shape(len(row_looks(scene)))
    return max(1.8 + 3.2 * across, 6.5), 1.6 + 3.2 * down + key_inches(scene, key)


def _panels(ax: Axes, count: int) -> list[Axes]:
    """Insets, so that any axes can hold them, and the title and the key span them all."""
    ax.set(xticks=[], yticks=[], frame_on=False)
    (down, across), (width, height) = _shape(count), points(ax)
    gap, head = min(BETWEEN / width, 0.05), min(ABOVE / height, 0.2 / down)
    wide, high = (1 + gap) / across, 1 / down
    corners = ((n % across * wide, 1 - (n // across + 1) * high) for n in range(count))
    return [canvas(ax.inset_axes((x, y, wide - gap, high - head)), (0, 0)) for x, y in corners]


def _shares(
    scene: Scene, looks: list[Look], columns: list[int], rulers: list[Ruler]
) -> tuple[list[Floats], list[Floats]]:
    """The edges of a grid, and each look's share in its cells: (cells up, cells across)."""
    rows, rng = scene.rows, np.random.default_rng(0)
    wanted = int(np.clip(np.sqrt(np.median(scene.sizes)), 16, 96))
    edges = [ruler.grid(wanted) for ruler in rulers]
    x, y = (r.place(rows.bins[j], rng) for j, r in zip(columns, rulers, strict=True))
    shares = []
    for look in looks:
        chosen = np.isin(rows.labels, look.samples)
        counts = np.histogram2d(x[chosen], y[chosen], edges, weights=scene.weights[chosen])[0]
        shares.append(counts.T / counts.sum())
    return edges, shares


def _draw_densities(
    ax: Axes, panels: list[Axes], edges: list[Floats], shares: list[Floats]
) -> None:
    """On one scale of greys, which leaves colour to the gates."""
    from matplotlib.colors import LinearSegmentedColormap, LogNorm
    from matplotlib.ticker import LogLocator

    most = max(cells.max() for cells in shares)
    norm = LogNorm(min(min(cells[cells > 0].min() for cells in shares), most / 10), most)
    greys = LinearSegmentedColormap.from_list("coopt", ["#DDDDDD", "black"])
    for panel, cells in zip(panels, shares, strict=True):
        held = np.ma.masked_array(cells, cells == 0)
        mesh = panel.pcolormesh(*edges, held, cmap=greys, norm=norm, rasterized=True, zorder=1)
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0.0, 9 / points(ax)[0], 0.6)))
    bar.set_ticks(LogLocator(subs=(1, 3)))
    bar.ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    bar.minorticks_off()
    bar.ax.tick_params(labelsize=SMALL)
    bar.set_label("share of the sample in a cell", fontsize=SMALL)


def draw_panels(ax: Axes, scene: Scene, columns: list[int], rulers: list[Ruler], key: bool) -> None:
    looks = row_looks(scene)
    panels, across = _panels(ax, len(looks)), _shape(len(looks))[1]
    if len(columns) == 2:
        _draw_densities(ax, panels, *_shares(scene, looks, columns, rulers))
    for panel, look in zip(panels, looks, strict=True):
        rulers[0].dress(panel, "x")
        if len(columns) == 2:
            rulers[1].dress(panel, "y")
        else:
            histogram(panel, scene, columns[0], rulers[0], look)
    top = max(panel.get_ylim()[1] for panel in panels)
    names = shortened((look.label for look in looks), 26)
    for place, (panel, look) in enumerate(zip(panels, looks, strict=True)):
        panel.set_ylim(top=top)
        lines = draw_boxes(panel, scene, columns, rulers, look)
        rows = counted(sum(scene.sizes[sample] for sample in look.samples), "row")
        name = f"{names[place]} ({rows})"
        panel.set_title(name, loc="left", fontsize=SMALL + 1, pad=4, **LITERAL)
        if place % across:
            panel.tick_params(which="both", labelleft=False)
            panel.yaxis.label.set_visible(False)
        if place + across < len(panels):
            panel.tick_params(which="both", labelbottom=False)
            panel.xaxis.label.set_visible(False)
    # The caption hangs from the label of the outer axes, which goes under those of the panels.
    labels = panels[-1].xaxis.get_tightbbox() or ax.bbox
    ax.xaxis.labelpad = (ax.bbox.y0 - labels.y0) * 72 / ax.figure.dpi
    caption(ax, lines if key else lines[len(scene.regions) :])
