"""Axes, and the text on them. matplotlib is imported only once something is drawn."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._checks import optional
from .._text import shortened

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Keeps matplotlib from reading users' names as mathematics or TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# In points: the font of ticks, keys and captions, a step below the title's 10.
SMALL = 8.5
# The mean width of a character, in font sizes.
CHARACTER = 0.58


def canvas(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The given axes, or those of a new figure of `size` inches."""
    if ax is None:
        figure: Figure = optional("matplotlib.pyplot", "plot").figure(None, size)
        figure.set_layout_engine("constrained")
        ax = figure.add_subplot()
    elif not isinstance(ax, optional("matplotlib.axes", "plot").Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL)
    return ax


def points(ax: Axes) -> tuple[float, float]:
    """The width and height of the axes, before any layout engine has moved them."""
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def title(ax: Axes, text: str) -> None:
    width = max(int(points(ax)[0] / (CHARACTER * 10)), 24)
    ax.set_title(textwrap.fill(text, width), loc="left", fontsize=10, **LITERAL)


def legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """A legend to the right of the axes, where it hides nothing."""
    # Labels are set afterwards, or those with a leading underscore would be dropped.
    made = ax.legend(
        handles,
        ["-"] * len(labels),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=SMALL,
        handlelength=1.4,
        handletextpad=0.5,
        borderpad=0,
    )
    for text, label in zip(made.get_texts(), shortened(labels, 22), strict=True):
        text.set(text=label, **LITERAL)


def caption(ax: Axes, lines: Sequence[str]) -> None:
    """Lines of text under the label of the x axis."""
    if not lines:
        return
    width = max(int(1.15 * points(ax)[0] / (CHARACTER * SMALL)), 30)
    ax.annotate(
        "\n".join(textwrap.fill(line, width, subsequent_indent="    ") for line in lines),
        (0, 0),
        xycoords=("axes fraction", ax.xaxis.label),
        xytext=(0, -7),
        textcoords="offset points",
        va="top",
        fontsize=SMALL,
        linespacing=1.35,
        annotation_clip=False,
        **LITERAL,
    )


def share_axis(axis: Any) -> None:
    """Ticks shares as percentages."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
