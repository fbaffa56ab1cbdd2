"""Regions over the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._types import Name
from ._boxes import draw_boxes
from ._canvas import canvas, caption, title
from ._line import ruler_for
from ._rows import histogram, scatter
from ._subject import Result, Subject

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
    subject = Subject(result)
    if not subject.posterior.columns:
        raise ValueError("There is nothing to draw, since no column has more than one value.")
    shown = subject.leading(2) if columns is None else _named(subject, columns)
    ax = canvas(ax, regions_size(subject, key))
    rulers = [ruler_for(subject.fitted, column) for column in shown]
    rulers[0].dress(ax, "x")
    if len(shown) == 2:
        rulers[1].dress(ax, "y")
    remarks = []
    if not len(subject.fitted.model.rows):
        remarks = ["The rows are not drawn, since the result does not hold them."]
        ax.yaxis.set_visible(len(shown) == 2)
    elif len(shown) == 2:
        remarks = scatter(ax, subject, shown, rulers)
    else:
        histogram(ax, subject, shown[0], rulers[0])
    lines = draw_boxes(ax, subject, shown, rulers)
    thin = subject.differs and not subject.regions
    title(ax, subject.verdict + ("; no one region stands out" if thin else ""))
    caption(ax, (lines if key else lines[len(subject.regions) :]) + remarks)
    return ax


def regions_size(subject: Subject, key: bool) -> tuple[float, float]:
    """In inches, with room for the key."""
    return 7.5, 4.6 + 0.33 * len(subject.regions) * key


def _named(subject: Subject, columns: Name | Sequence[Name]) -> list[int]:
    several = isinstance(columns, list | tuple) and columns not in subject.posterior.columns
    shown = subject.positions(columns if several else [columns], "columns")  # type: ignore[arg-type]
    if len(shown) not in (1, 2) or len(set(shown)) < len(shown):
        raise ValueError(f"columns must be one column or two different ones, not {columns!r}.")
    return shown
