"""The posterior of a distance."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._results.comparison import Comparison
from .._results.distances import Distances, Metric
from .._results.posterior import Posterior
from .._results.tree import sample_labels
from .._text import percent
from ._canvas import LITERAL, SMALL, canvas, share_axis, shorten, title
from ._colours import GREY, INK
from ._subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAMES = {"l1": "L1 distance", "hellinger2": "squared Hellinger distance"}


def distances(
    result: Comparison | Posterior | Distances,
    ax: Axes | None = None,
    *,
    metric: Metric = "l1",
    pair: tuple[Any, Any] | None = None,
) -> Axes:
    """Draws the posterior of the distance between two samples, with its mean and 95% interval.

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
    drawn, (first, second) = _draws(result, pair)
    values, mean, (low, high) = (
        drawn._draws(metric),
        drawn.mean(metric=metric),
        drawn.interval(metric=metric),
    )
    ax = canvas(ax, (5.5, 3.2))
    # Coupled draws are a point mass, which a histogram would smear.
    apart = values[values > 1e-12]
    coupled = 1 - len(apart) / len(values)
    top = coupled
    if len(apart):
        start = 0.0 if coupled else float(apart.min())
        edges = np.linspace(start, max(float(apart.max()), start + 1e-6), 31)
        shares = np.histogram(apart, edges)[0] / len(values)
        ax.stairs(shares, edges, fill=True, color=GREY)
        top = max(top, shares.max())
    if coupled:
        ax.plot([0, 0], [0, coupled], color=INK, marker="s", markevery=[1], markersize=4)
    if coupled >= 0.05:
        text = f"{percent(coupled)} of draws are exactly 0"
        ax.annotate(text, (0, coupled), (7, 0), "data", "offset points", va="center", size=SMALL)
    ax.plot([low, high], [1.14 * top] * 2, color=INK, linewidth=1.5)
    ax.plot(mean, 1.14 * top, "o", color=INK, markersize=5)
    if not len(apart):
        ax.set_xlim(-0.05, 1)
    ax.set_ylim(0, 1.22 * top)
    share_axis(ax.yaxis)
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= min(1.1 * top, 1)])
    ax.locator_params("x", nbins=5)
    ax.set_ylabel("share of posterior draws", fontsize=SMALL + 1)
    label = f"{NAMES[metric]} (0 to 2)\n{shorten(first, 20)} against {shorten(second, 20)}"
    ax.set_xlabel(label, fontsize=SMALL + 1, **LITERAL)
    title(ax, f"Mean {_figure(mean)}, 95% interval {_figure(low)} to {_figure(high)}")
    return ax


def _figure(value: float) -> str:
    return f"{value:.2f}" if value >= 0.1 else f"{value:.2g}" if value > 1e-12 else "0"


def _draws(
    result: Comparison | Posterior | Distances, pair: tuple[Any, Any] | None
) -> tuple[Distances, list[str]]:
    """The draws, and the labels of their two samples."""
    if isinstance(result, Distances):
        if pair is not None:
            raise ValueError("These draws are of one pair. Give pair to sample_distances instead.")
        return result, sample_labels(result.pair)
    subject = Subject(result)
    if not isinstance(subject.posterior, Posterior):
        raise TypeError("distances needs two samples or more. For one, use coopt.plot.misfit.")
    if isinstance(result, Comparison) and pair is None:
        drawn = result.distances
    else:
        drawn = subject.posterior.sample_distances(pair=pair, rng=0)
    return drawn, [subject.labels[subject.fitted.samples.index(name)] for name in drawn.pair]
