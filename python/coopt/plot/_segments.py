"""The plot of a comparison's segments."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._answers.comparison import Comparison
from .._answers.views import segments_of, summary_of
from .._figures.segments import draw_segments

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def segments(result: Comparison, ax: Axes | None = None) -> Axes:
    """Draws the map of segments by columns, with each segment's shares beside it.

    Parameters
    ----------
    result : Comparison
        From a call with ``per=``.
    ax : matplotlib Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    return draw_segments(segments_of(result), bool(summary_of(result).naming.along), ax)
