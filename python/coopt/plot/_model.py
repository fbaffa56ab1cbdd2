"""Plots of the posterior."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._answers.comparison import Comparison
from .._answers.density import DensityPosterior
from .._answers.distances import Distances, Metric
from .._answers.posterior import Posterior
from .._answers.tree import Tree
from .._answers.views import Result, draws_of, fitted_scene_of, marginals_of, outline_of, scene_of
from .._checks import real_number, whole_number
from .._figures.choices import looks_of
from .._figures.colours import looks
from .._figures.density import draw_density, draw_misfit
from .._figures.distances import draw_distances
from .._figures.importance import MOST_BARS, draw_importance
from .._figures.tree import draw_tree
from .._show.outline import DRAWN_LINES
from .._types import Name, Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def importance(result: Result, ax: Axes | None = None, *, max_columns: int = MOST_BARS) -> Axes:
    """Draws each column's share of the difference, largest first.

    Parameters
    ----------
    result : Comparison, Posterior or DensityPosterior
    ax : matplotlib Axes, optional
        By default those of a new figure.
    max_columns : int
        The most columns to name, before one last bar for all the rest.

    Returns
    -------
    matplotlib Axes
    """
    return draw_importance(scene_of(result), ax, whole_number("max_columns", max_columns, 1))


def distances(
    result: Comparison | Posterior | Distances,
    ax: Axes | None = None,
    *,
    metric: Metric = "l1",
    pair: tuple[Any, Any] | None = None,
) -> Axes:
    """Draws the tree's posterior of the distance between two samples.

    The tree sees only its leaves, so this runs low. For how much samples differ, see ``size``.

    Parameters
    ----------
    result : Comparison, Posterior or Distances
    ax : matplotlib Axes, optional
        By default those of a new figure.
    metric : {"l1", "hellinger2"}
    pair : tuple of two samples, optional
        By default the two farthest apart for a Comparison, and the first two for a Posterior.

    Returns
    -------
    matplotlib Axes
    """
    return draw_distances(draws_of(result, metric, pair), ax)


def tree(result: Result | Tree, ax: Axes | None = None, *, max_nodes: int = DRAWN_LINES) -> Axes:
    """Draws the coupling tree: each node's rule, its counts, and the balance of the samples.

    Parameters
    ----------
    result : Comparison, Posterior, DensityPosterior or Tree
        Of a result, the ``hmap()`` tree is drawn.
    ax : matplotlib Axes, optional
        By default those of a new figure, as tall as the tree needs.
    max_nodes : int
        The most lines to draw. Of a larger tree, the branches with least evidence are folded.

    Returns
    -------
    matplotlib Axes
    """
    drawn = outline_of(result, whole_number("max_nodes", max_nodes, 3, 1000))
    chosen = (
        looks(drawn.labels, drawn.notable)
        if isinstance(result, Tree)
        else looks_of(scene_of(result))
    )
    return draw_tree(drawn, ax, chosen)


def density(
    result: Result,
    ax: Axes | None = None,
    *,
    column: Name | None = None,
    level: float = 0.95,
    n_draws: int = 500,
    rng: Seed = 0,
) -> Axes:
    """Draws each sample's posterior mean density along one column, with a credible band.

    Parameters
    ----------
    result : Comparison, Posterior or DensityPosterior
        Fitted with ``priors.paper()``. The adaptive prior has no densities.
    ax : matplotlib Axes, optional
        By default those of a new figure.
    column : column name, optional
        By default the most important. Other columns are integrated out.
    level : float
        The probability of the pointwise band.
    n_draws : int
        The number of posterior draws behind the mean and the band.
    rng : int or numpy Generator

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    ValueError
        Under the adaptive prior.
    """
    marginals, level = marginals_of(result, n_draws, rng), real_number("level", level, 0, 1)
    return draw_density(fitted_scene_of(result), ax, marginals, column, level)


def misfit(
    result: DensityPosterior,
    ax: Axes | None = None,
    *,
    column: Name | None = None,
    level: float = 0.95,
    n_draws: int = 500,
    rng: Seed = 0,
) -> Axes:
    """Draws where one sample departs from its base: orange for too many rows, blue for too few.

    Along one column this is the density over the base's, with a credible band. If the regions of
    misfit use several columns, they are drawn over the data, as by `regions`.

    Parameters
    ----------
    result : DensityPosterior
    ax : matplotlib Axes, optional
        By default those of a new figure.
    column : column name, optional
        Draws the ratio along this column, whichever the regions use.
    level, n_draws, rng
        As in `density`.

    Returns
    -------
    matplotlib Axes
    """
    scene, level = scene_of(result), real_number("level", level, 0, 1)
    if not scene.alone:
        raise TypeError(
            "misfit needs the result of coopt.fit_density. For samples, use coopt.plot.regions."
        )
    return draw_misfit(scene, ax, marginals_of(result, n_draws, rng), column, level)
