"""The plot of a timeline."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._figures.timeline import draw_map, draw_sizes
from .._watch.timeline import Timeline, watch_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def timeline(result: Timeline, ax: Axes | None = None, *, by_column: bool = False) -> Axes:
    """Draws each window's size, with its bound, any alarm, and any change that is going on.

    Parameters
    ----------
    result : Timeline
    ax : matplotlib Axes, optional
        By default those of a new figure.
    by_column : bool
        Whether to draw a map of each column's own size by window instead.

    Returns
    -------
    matplotlib Axes
    """
    if not isinstance(result, Timeline):
        raise TypeError(f"result must come from coopt.monitor, not be a {type(result).__name__}.")
    return (draw_map if by_column else draw_sizes)(watch_of(result), ax)
