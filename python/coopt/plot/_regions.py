"""Regions over the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
    scale: str | float | Mapping[Name, str | float] | None = None,
    density: bool = False,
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
        One gives histograms, and two a scatter plot. A detector can go by its marker. By default
        the pair that best shows the findings, and never two readings of one detector.
    key : bool
        Whether to list the regions' rules and counts under the axes.
    scale : {"linear", "log", "asinh"}, float, or dict of these by column, optional
        A number is the width, or cofactor, of an asinh scale. By default a curved scale is used
        where it spreads the rows far better, and an asinh scale's width holds the negative values.
    density : bool
        Whether to draw each sample's density on a panel of its own, with the regions as gates.
        The panels are the ``child_axes`` of the axes.

    Returns
    -------
    matplotlib Axes
    """
    return draw_regions(scene_of(result), ax, columns, key, scale, density)
