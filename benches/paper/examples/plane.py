"""Example 4: two samples in the plane."""

from functools import partial

from scenarios import correlated, mixture, normal

from .. import claims, figures, roc, tables
from ..methods import CRAMER, DP_MIXTURE, PAPER, POLYA_TREE, PRIORS, log_bayes_factor, own_share
from ..rivals import classical, dp_mixture, polya_tree
from ..simulation import Source

REPLICATES = 150
CHECKED_REPLICATES = 20


def shift(rng, n):
    return normal(rng, n, [1, 0], 2), normal(rng, n, [0, 1], 2)


def subset(rng, n):
    first, unmoved, moved = (normal(rng, n, [at, at], 0.3) for at in (0, 0, 0.5))
    return first, mixture(rng, 0.8, unmoved, moved)


def dispersion(rng, n):
    return normal(rng, n, [0, 0]), normal(rng, n, [0, 0], 0.5)


def local(rng, n):
    upper, lower = (normal(rng, n, [at, at], 0.4) for at in (0.5, -0.5))
    return correlated(rng, n, 2, 0.25), mixture(rng, 0.5, upper, lower)


SOURCES = SHIFT, SUBSET, DISPERSION, LOCAL = (
    Source("shift", shift, 50),
    Source("subset shift", subset, 100),
    Source("dispersion", dispersion, 50),
    Source("local structure", local, 50),
)

CLAIMS = [
    ("The co-OPT is relatively poor", [SHIFT], PAPER, CRAMER, claims.LOWER),
    ("The co-OPT does reasonably well", SOURCES[1:], PAPER, CRAMER, claims.NOT_MUCH_LOWER),
    ("The Pólya tree loses power", SOURCES, POLYA_TREE, PAPER, claims.LOWER),
    ("The mixture does well", [SHIFT, DISPERSION, LOCAL], DP_MIXTURE, PAPER, claims.NOT_MUCH_LOWER),
    ("The mixture does not do well", [SUBSET], DP_MIXTURE, PAPER, claims.LOWER),
]


def _mixture_method(chain):
    return {DP_MIXTURE: partial(own_share, dp_mixture.mean_epsilon, **chain)}


def run(simulation, images):
    chain, longer = simulation.chain(300, 700), simulation.chain(1500, 3500, stream=1)
    methods = {
        **{prior: partial(log_bayes_factor, prior) for prior in PRIORS},
        CRAMER: classical.cramer,
        POLYA_TREE: polya_tree.log_bayes_factor,
        **_mixture_method(chain),
    }
    scores = simulation.scores(SOURCES, methods, REPLICATES, batch=50)
    rerun = simulation.scores(SOURCES, _mixture_method(longer), CHECKED_REPLICATES, batch=50)

    figure, axes = figures.grid(1, 4, sharey=True)
    for source, ax in zip(SOURCES, axes.flat, strict=True):
        figures.roc_curves(ax, f"{source.name}, {source.n} rows", scores[source])
    figures.save(figure, images / "example4.png")
    return {
        "4-performance": tables.performance(scores),
        "4-chains": tables.chain_check(scores, chain, rerun, longer),
        "4-claims": claims.table(
            (words, f"{at.name}: {a} less {b}", roc.gap(scores[at][a], scores[at][b]), claimed)
            for words, sources, a, b, claimed in CLAIMS
            for at in sources
        ),
    }
