"""The main plots in one figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._answers.density import DensityPosterior
from .._answers.views import Result, outline_of, scene_of
from .._figures.canvas import canvas
from .._figures.regions import regions_size
from .._figures.tree import tree_size
from ._model import density, distances, importance, misfit, tree
from ._regions import regions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OVERVIEW_LINES = 13


def overview(result: Result, ax: Axes | None = None) -> dict[str, Axes]:
    """Draws the regions, column importance, the distance and the tree in one figure.

    For one sample, the misfit and the density take the places of the regions and the distance.
    Importance is left out where there is one column, or no difference.

    Parameters
    ----------
    result : Comparison, Posterior or DensityPosterior
    ax : matplotlib Axes, optional
        A subplot to replace with the panels. By default they fill a new figure.

    Returns
    -------
    dict
        The axes of each panel, by the name of the function that drew it.
    """
    scene = scene_of(result)
    heights = regions_size(scene, True)[1], tree_size(outline_of(result, OVERVIEW_LINES))[1]
    ax = canvas(ax, (12, sum(heights)))
    place, figure = ax.get_subplotspec(), ax.figure
    if place is None:
        raise ValueError("ax must be a subplot, such as one from plt.subplots, to be subdivided.")
    ax.remove()
    ranked = scene.differs and len(scene.layout.columns) > 1
    rows = place.subgridspec(2, 1, height_ratios=heights)
    upper = rows[0].subgridspec(1, 2, width_ratios=(1.7, 1))
    main = figure.add_subplot(upper[0].subgridspec(1, 1)[0])
    beside = upper[1].subgridspec(1 + ranked, 1)
    side = figure.add_subplot(beside[-1])
    if isinstance(result, DensityPosterior):
        axes = {"misfit": misfit(result, main), "density": density(result, side)}
    else:
        axes = {"regions": regions(result, main), "distances": distances(result, side)}
    if ranked:
        axes["importance"] = importance(result, figure.add_subplot(beside[0]), max_columns=6)
    lower = figure.add_subplot(rows[1].subgridspec(1, 1)[0])
    return axes | {"tree": tree(result, lower, max_nodes=OVERVIEW_LINES)}
