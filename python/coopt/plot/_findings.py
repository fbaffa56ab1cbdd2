"""Plots of a comparison's findings and columns."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._answers.comparison import Comparison
from .._answers.views import scene_of, summary_of
from .._checks import whole_number
from .._figures.columns import MOST_COLUMNS, draw_columns
from .._figures.findings import draw_finding
from .._show.findings import sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def checked_comparison(result: object) -> Comparison:
    if not isinstance(result, Comparison):
        raise TypeError(f"result must come from coopt.compare, not be a {type(result).__name__}.")
    return result


def finding(result: Comparison, ax: Axes | None = None, *, number: int = 1) -> Axes:
    """Draws one finding: the samples on its columns, or with ``subject=`` a dot for each subject.

    Parameters
    ----------
    result : Comparison
    ax : matplotlib Axes, optional
        By default those of a new figure.
    number : int
        Which finding, counted from 1 as they are printed.

    Returns
    -------
    matplotlib Axes
    """
    summary = summary_of(checked_comparison(result))
    if not summary.findings:
        raise ValueError("The result has no findings. coopt.plot.regions draws its data.")
    chosen = summary.findings[whole_number("number", number, 1, len(summary.findings)) - 1]
    return draw_finding(scene_of(result), chosen, number, sentence(chosen, summary.naming), ax)


def by_column(
    result: Comparison, ax: Axes | None = None, *, max_columns: int = MOST_COLUMNS
) -> Axes:
    """Draws each column's own size; under adjustment or sampling weights, before and after.

    Parameters
    ----------
    result : Comparison
    ax : matplotlib Axes, optional
        By default those of a new figure.
    max_columns : int
        The most columns to draw, clearest difference first.

    Returns
    -------
    matplotlib Axes
    """
    if not (columns := checked_comparison(result).by_column()):
        raise ValueError("There is nothing to draw, since the result's table of columns is empty.")
    return draw_columns(columns, result.level, whole_number("max_columns", max_columns, 1), ax)
