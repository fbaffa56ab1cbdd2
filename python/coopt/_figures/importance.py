"""Column importance."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._show.summary import Scene
from .._text import column_label, percent, shortened
from .canvas import LITERAL, SMALL, canvas, share_axis, title
from .colours import GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# As many as can be read at a glance. The rest share one bar.
MOST_BARS = 10
# Not a colour of any sample.
SLATE = "#55606B"


def draw_importance(scene: Scene, ax: Axes | None, most: int = MOST_BARS) -> Axes:
    ranked = list(scene.importance.items())
    if len(ranked) == most + 1:
        # A bar for "1 more" may as well have its name.
        most += 1
    known = {axis.name: axis.label for axis in scene.layout.axes}
    labels = shortened((known.get(name) or column_label(name) for name, _ in ranked[:most]), 26)
    shares = [share for _, share in ranked[:most]]
    colours = [SLATE if scene.differs else GREY] * len(shares)
    if rest := ranked[most:]:
        labels.append(f"{len(rest):,} more")
        shares.append(sum(share for _, share in rest))
        colours.append(GREY)
    ax = canvas(ax, importance_size(scene, most))
    bars = ax.barh(range(len(shares)), shares, 0.68, color=colours)
    texts = ["<0.1%" if 0 < share < 0.001 else percent(min(share, 1)) for share in shares]
    ax.bar_label(bars, texts, padding=3, fontsize=SMALL)
    ax.set_yticks(range(len(labels)), labels, **LITERAL)
    ax.tick_params("y", length=0)
    ax.set(xlim=(0, 1.18 * (max(shares) or 1)), ylim=(len(shares) - 0.4, -0.6))
    share_axis(ax.xaxis)
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(ax.get_xlim()[1], 1)])
    what = "misfit" if scene.alone else "difference"
    ax.set_xlabel(f"share of the {what}", fontsize=SMALL + 1)
    doubt = f"No {what} was found, so these shares may be chance"
    title(ax, "Column importance" if scene.differs else doubt)
    return ax


def importance_size(scene: Scene, most: int = MOST_BARS) -> tuple[float, float]:
    """In inches."""
    return 5.5, 1.1 + 0.26 * min(len(scene.importance), most + 1)
