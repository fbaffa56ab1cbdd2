"""Densities with credible bands, and their ratio to the base."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import real_number
from .._results.density import DensityPosterior
from .._types import Floats, Name, Seed
from ._boxes import draw_boxes
from ._canvas import SMALL, canvas, caption, legend, title
from ._colours import INK, ratio_text
from ._line import LineRuler, ruler_for
from ._marginal import draw_marginal
from ._regions import regions, regions_size
from ._ruler import Ruler
from ._subject import Result, Subject

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# The ratio's axis stops at this power of 2, since an empty cell's band reaches down to nothing.
MOST_DOUBLINGS = 6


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
    subject, level = Subject(result), real_number("level", level, 0, 1)
    subject.posterior._require_densities("density")
    place = _column(subject, column)
    ax, ruler = canvas(ax, (7, 3.8)), ruler_for(subject.fitted, place)
    marginal, looks = draw_marginal(subject.fitted, place, ruler, n_draws, rng), subject.looks
    ruler.dress(ax, "x")
    handles, labels = [], [look.label for look in looks]
    for number, look in enumerate(looks):
        draws = marginal.masses[:, look.samples].mean(axis=1) / marginal.widths
        shift = 0.6 * ((number + 0.5) / len(looks) - 0.5)
        handles.append(_band(ax, ruler, marginal.edges, draws, level, look.colour, shift))
    if subject.alone:
        base = marginal.base / marginal.widths
        handles.append(ax.stairs(base, marginal.edges, baseline=None, color=INK, linestyle="--"))
        labels.append("base")
    ax.set_ylim(bottom=0)
    what = "probability"
    if isinstance(ruler, LineRuler):
        what = "density per day" if ruler.dated else "density"
    marginal_of = "marginal " if len(subject.posterior.columns) > 1 else ""
    ax.set_ylabel(marginal_of + what, fontsize=SMALL + 1)
    legend(ax, handles, labels)
    title(ax, f"Posterior mean, with a pointwise {100 * level:g}% credible band")
    return ax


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
    subject, level = Subject(result), real_number("level", level, 0, 1)
    if not subject.alone:
        raise TypeError(
            "misfit needs the result of coopt.fit_density. For samples, use coopt.plot.regions."
        )
    if column is None and len({name for r in subject.regions for name in r.columns}) > 1:
        return regions(result, ax)
    place = _column(subject, column)
    ax, ruler = canvas(ax, regions_size(subject, True)), ruler_for(subject.fitted, place)
    marginal = draw_marginal(subject.fitted, place, ruler, n_draws, rng)
    ratios = marginal.masses[:, 0] / np.where(marginal.base > 0, marginal.base, np.nan)
    ruler.dress(ax, "x")
    ax.set_yscale("log", base=2)
    _band(ax, ruler, marginal.edges, ratios, level, INK, 0.0)
    ax.axhline(1, color=INK, linewidth=0.8, linestyle="--")
    farthest = np.nanmax(np.abs(np.log2(np.maximum(ratios.mean(axis=0), 1e-300))))
    most = int(min(np.ceil(farthest + 0.5), MOST_DOUBLINGS))
    top = max(most, int(np.ceil(np.log2(np.nanmax(ratios.mean(axis=0))))))
    step = -(-(top + most) // 8)
    ticks = [2.0**power for power in range(-most, top + 1) if power % step == 0]
    ax.set_yticks(ticks, [ratio_text(tick) for tick in ticks])
    ax.set_yticks([], minor=True)
    ax.set_ylim(2.0**-most / 1.2, 2.0**top * 1.2)
    label = f"density over the base's\n(mean and pointwise {100 * level:g}% band)"
    ax.set_ylabel(label, fontsize=SMALL + 1)
    title(ax, subject.verdict)
    caption(ax, draw_boxes(ax, subject, [place], [ruler]))
    return ax


def _column(subject: Subject, column: Name | None) -> int:
    return (subject.leading(1) if column is None else subject.positions([column], "column"))[0]


def _band(
    ax: Axes, ruler: Ruler, edges: Floats, draws: Floats, level: float, colour: str, shift: float
) -> Artist:
    """Steps in a band along a line, or for levels, points with error bars moved by `shift`."""
    mean = draws.mean(axis=0)
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    style: dict[str, Any] = {"color": colour, "zorder": 2}
    if isinstance(ruler, LineRuler):
        ax.stairs(high, edges, baseline=low, fill=True, alpha=0.22, linewidth=0, **style)
        return ax.stairs(mean, edges, baseline=None, linewidth=1.4, **style)
    x = edges[:-1] + 0.5 + shift
    ax.vlines(x, low, high, **style)
    return ax.plot(x, mean, "o", markersize=5, **style)[0]
