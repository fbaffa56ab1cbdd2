"""Examples 6 and 7: the posterior of the L1 and squared Hellinger distances."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scenarios import mixture, normal
from scipy import stats

import coopt

from .. import claims, figures, page
from ..methods import PAPER, PRIORS, fit
from ..simulation import Source

REPLICATES = 80
SIZES = (10, 100, 1000)
DRAWS = 1000
DEPTH = 14
METRICS = ("L1", "squared Hellinger")


@dataclass(frozen=True)
class Example:
    """`densities` gives both densities on a fine grid, and the volume of a grid cell."""

    draw: Callable
    densities: Callable
    space: coopt.Interval | None


def betas(rng, n):
    return rng.beta(2, 5, (n, 1)), rng.beta(20, 15, (n, 1))


def beta_densities():
    points, step = np.linspace(0, 1, 10_001, retstep=True)
    return stats.beta.pdf(points, 2, 5), stats.beta.pdf(points, 20, 15), step


def normals(rng, n):
    upper, lower = (normal(rng, n, [at, at]) for at in (1, -1))
    return normal(rng, n, [0, 0], 2), mixture(rng, 0.5, upper, lower)


def normal_densities():
    points, step = np.linspace(-12, 12, 1201, retstep=True)
    margins = (stats.norm.pdf(points, at, sd) for at, sd in ((0, 2), (1, 1), (-1, 1)))
    wide, upper, lower = (np.outer(margin, margin) for margin in margins)
    return wide, (upper + lower) / 2, step**2


EXAMPLES = {
    "6": Example(betas, beta_densities, coopt.Interval(0, 1)),
    "7": Example(normals, normal_densities, None),
}


def true_distances(example):
    p, q, volume = example.densities()
    return volume * np.array([np.abs(p - q).sum(), np.square(np.sqrt(p) - np.sqrt(q)).sum()])


def _posterior_draws(space, x, y, rng):
    """Shaped (prior, metric, draw)."""
    posteriors = (fit(prior, x, y, depth=DEPTH, space=space) for prior in PRIORS)
    distances = (posterior.sample_distances(DRAWS, rng=rng) for posterior in posteriors)
    return [[drawn.l1, drawn.hellinger2] for drawn in distances]


def run(simulation, images):
    blocks = {}
    for number, example in EXAMPLES.items():
        sources = [Source(f"example {number}", example.draw, n) for n in SIZES]
        measure = partial(_posterior_draws, example.space)
        by_source = simulation.measure(sources, measure, REPLICATES, batch=10)
        # Shaped (size, replicate, prior, metric, draw).
        draws, truth = np.array(list(by_source.values())), true_distances(example)
        _histograms(draws[:, 0], truth, images / f"example{number}.png")
        errors = draws - truth[:, None]
        blocks[f"{number}-accuracy"] = _accuracy(errors, truth)
        blocks[f"{number}-claims"] = claims.table(_claims(errors[:, :, PRIORS.index(PAPER)]))
    return blocks


def _histograms(draws, truth, path):
    figure, axes = figures.grid(2, 3, height=2.1, sharex="row")
    for (metric, size), ax in np.ndenumerate(axes):
        bins = np.linspace(0, max(draws[:, :, metric].max(), truth[metric]), 81)
        for prior, values in zip(PRIORS, draws[size, :, metric], strict=True):
            figures.histogram(ax, prior, values, bins)
        ax.axvline(truth[metric], color="black", linewidth=1, label="true distance")
        ax.set_title(f"{SIZES[size]:,} rows", fontsize=10)
        ax.set(xlabel=METRICS[metric], ylabel="draws")
    figures.save(figure, path)


def _covered(errors):
    low, high = np.quantile(errors, [0.025, 0.975], axis=-1)
    return (low <= 0) & (high >= 0)


def _accuracy(errors, truth):
    rows = []
    for metric, size in np.ndindex(len(METRICS), len(SIZES)):
        row = [METRICS[metric], f"{truth[metric]:.3f}", f"{SIZES[size]:,}"]
        for own in errors[size, :, :, metric].swapaxes(0, 1):
            bias = claims.mean(own.mean(axis=-1))
            row.append(f"{bias.value:+.3f} ± {bias.high - bias.value:.3f}")
            row.append(f"{_covered(own).sum()} of {len(own)}")
        rows.append(row)
    columns = [f"{prior}: {what}" for prior in PRIORS for what in ("bias", "covered")]
    return page.table(["distance", "true", "rows", *columns], rows)


def _claims(errors):
    for metric, name in enumerate(METRICS):
        *_, before, last = errors[:, :, metric]
        change = claims.mean(np.abs(last).mean(axis=-1) - np.abs(before).mean(axis=-1))
        quantity = f"{name}: mean error of a draw at {SIZES[-1]:,} less at {SIZES[-2]}"
        yield "Draws close in on the truth", quantity, change, claims.LOWER
        quantity = f"{name}: coverage at {SIZES[-1]:,}"
        coverage = claims.proportion(_covered(last))
        yield "The truth typically lies among the draws", quantity, coverage, (0.5, np.inf)
