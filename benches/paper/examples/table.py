"""Example 5: cases and controls on a 2^15 table."""

from functools import partial

from scenarios import case_control

import coopt

from .. import claims, figures, roc, tables
from ..methods import EPSILON, L2, PAPER, PRIORS, log_bayes_factor, own_share
from ..rivals import classical, dependent_dirichlet
from ..simulation import Source

REPLICATES = 100
CHECKED_REPLICATES = 15
ROWS = 150
OPTIONS = {"depth": 10, "space": coopt.Categories([0, 1])}
SCENARIOS = {
    "independent": partial(case_control, markov=False),
    "Markov": partial(case_control, markov=True),
}


def sources(n):
    return [Source(name, draw, n) for name, draw in SCENARIOS.items()]


def _epsilon_method(chain):
    return {EPSILON: partial(own_share, dependent_dirichlet.mean_epsilon, **chain)}


def run(simulation, images):
    chain, longer = simulation.chain(100, 500), simulation.chain(500, 2500, stream=1)
    rivals = {**_epsilon_method(chain), L2: classical.empirical_l2}
    small, large = sources(ROWS), sources(10 * ROWS)
    ours = {prior: partial(log_bayes_factor, prior, **OPTIONS) for prior in PRIORS}
    scores = simulation.scores(small, ours | rivals, REPLICATES, batch=10)
    scores |= simulation.scores(large, rivals, REPLICATES, batch=15)
    rerun = simulation.scores(large, _epsilon_method(longer), CHECKED_REPLICATES, batch=15)

    figure, axes = figures.grid(1, 4, sharey=True)
    for few, many, (left, right) in zip(small, large, axes.reshape(2, 2), strict=True):
        figures.roc_curves(left, f"{few.name}, {few.n} rows", scores[few])
        figures.roc_curves(right, f"{few.name}, rivals at {many.n:,}", scores[few] | scores[many])
    figures.save(figure, images / "example5.png")
    return {
        "5-performance": tables.performance(scores),
        "5-chains": tables.chain_check(scores, chain, rerun, longer),
        "5-claims": claims.table(_claims(scores, small, large)),
    }


def _claims(scores, small, large):
    for few, many in zip(small, large, strict=True):
        for rival in (EPSILON, L2):
            for words, at, claimed in (
                ("Worse on the same rows", few, claims.LOWER),
                ("No better on ten times the rows", many, claims.NOT_MUCH_HIGHER),
                ("Comparable on ten times the rows", many, claims.COMPARABLE),
            ):
                quantity = f"{at.name}: {rival} at {at.n:,} less {PAPER} at {few.n}"
                yield words, quantity, roc.gap(scores[at][rival], scores[few][PAPER]), claimed
    for words, method, (independent, markov), claimed in (
        ("Correlation costs the co-OPT power", PAPER, small, claims.LOWER),
        ("Correlation helps epsilon", EPSILON, large, claims.HIGHER),
        ("Correlation helps L2", L2, large, claims.HIGHER),
    ):
        gap = roc.gap(scores[markov][method], scores[independent][method])
        yield words, f"{method} at {markov.n:,}: Markov less independent", gap, claimed
