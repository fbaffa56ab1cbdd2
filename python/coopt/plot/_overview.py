"""The main plots in one figure."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._answers.comparison import Comparison
from .._answers.density import DensityPosterior
from .._answers.views import Result, outline_of, scene_of
from .._figures.canvas import canvas
from .._figures.findings import FINDING_SIZE
from .._figures.regions import regions_size
from .._figures.tree import tree_size
from ._findings import by_column, finding
from ._model import density, distances, importance, misfit, tree
from ._regions import regions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OVERVIEW_LINES = 13


def overview(result: Result, ax: Axes | None = None) -> dict[str, Axes]:
    """Draws the regions, column importance, the distance and the tree in one figure.

    For one sample, the misfit and the density take the places of the regions and the distance.
    Importance is left out where there is one column, or no difference. The tree ignores a study's
    design, so with one the panels are the regions, the table of columns and the first findings.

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
    designed = isinstance(result, Comparison) and scene.design_weights is not None
    found = min(len(result.findings()), 2) if isinstance(result, Comparison) and designed else 0
    under = tree_size(outline_of(result, OVERVIEW_LINES))[1]
    heights = (
        regions_size(scene, True)[1],
        (FINDING_SIZE[1] if found else 0.01) if designed else under,
    )
    ax = canvas(ax, (12, sum(heights)))
    cell, figure = ax.get_subplotspec(), ax.figure
    if cell is None:
        raise ValueError("ax must be a subplot, such as one from plt.subplots, to be subdivided.")
    ax.remove()
    ranked = scene.differs and len(scene.layout.columns) > 1
    rows = cell.subgridspec(2, 1, height_ratios=heights)
    upper = rows[0].subgridspec(1, 2, width_ratios=(1.7, 1))
    main = figure.add_subplot(upper[0].subgridspec(1, 1)[0])
    if isinstance(result, Comparison) and designed:
        table = figure.add_subplot(upper[1].subgridspec(1, 1)[0])
        axes = {"regions": regions(result, main), "by_column": by_column(result, table)}
        for place in range(found):
            panel = figure.add_subplot(rows[1].subgridspec(1, 2)[place])
            axes[f"finding {place + 1}"] = finding(result, panel, number=place + 1)
        return axes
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
