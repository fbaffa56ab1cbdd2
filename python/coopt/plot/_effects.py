"""The plot of a comparison's effects."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._answers.comparison import Comparison
from .._answers.views import summary_of
from .._checks import whole_number
from .._figures.effects import MOST_EFFECTS, differences, draw_effects
from ._findings import checked_comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def effects(result: Comparison, ax: Axes | None = None, *, max_effects: int = MOST_EFFECTS) -> Axes:
    """Draws a forest plot: the differences in means and shares, or the slopes, with intervals.

    Parameters
    ----------
    result : Comparison
    ax : matplotlib Axes, optional
        By default those of a new figure.
    max_effects : int
        The most effects to draw. The clearest are kept.

    Returns
    -------
    matplotlib Axes
    """
    most = whole_number("max_effects", max_effects, 1)
    if not (drawn := differences(checked_comparison(result).effects())):
        raise ValueError("There is nothing to draw, since the result has no means or shares.")
    return draw_effects(drawn, summary_of(result).naming, most, ax)
