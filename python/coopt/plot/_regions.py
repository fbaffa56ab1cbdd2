"""Regions over the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._answers.views import Result, scene_of
from .._figures.regions import draw_regions
from .._types import Name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def regions(
    result: Result,
    ax: Axes | None = None,
    *,
    columns: Name | Sequence[Name] | None = None,
    key: bool = True,
) -> Axes:
    """Draws the regions where the samples differ, over the data.

    Of two samples, a region is orange where the second has the larger share and blue where the
    first has. Of more, it takes the colour of the sample with the largest share.

    Parameters
    ----------
    result : Comparison, Posterior or DensityPosterior
    ax : matplotlib Axes, optional
        By default those of a new figure.
    columns : column name, or list of one or two, optional
        One gives histograms, and two a scatter plot. By default the most important pair, in
        which the columns of the strongest region come first.
    key : bool
        Whether to list the regions' rules and counts under the axes.

    Returns
    -------
    matplotlib Axes
    """
    return draw_regions(scene_of(result), ax, columns, key)
