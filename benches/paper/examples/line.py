"""Example 3: two samples on the line."""

from dataclasses import replace
from functools import partial

from scenarios import mixture, normal

import coopt

from .. import claims, figures, page, roc, tables
from ..methods import ADAPTIVE, CRAMER, CVM, KS, PAPER, log_bayes_factor
from ..rivals import classical
from ..simulation import Source, first_distribution_null

REPLICATES = 500
SIZES = (10, 20, 30, 40, 50, 60)
RIVALS = {
    KS: classical.kolmogorov_smirnov,
    CVM: classical.cramer_von_mises,
    CRAMER: classical.cramer,
}


def shift(rng, n):
    return rng.beta(4, 6, (n, 1)), 0.2 + rng.beta(4, 6, (n, 1))


def local(rng, n):
    return rng.random((n, 1)), mixture(rng, 0.5, rng.beta(20, 10, (n, 1)), rng.beta(10, 20, (n, 1)))


def dispersion(rng, n):
    return normal(rng, n, [0]), normal(rng, n, [0], 2)


SHIFT = Source("shift", shift, 20)
LOCAL = Source("local structure", local, 30)
DISPERSION = Source("dispersion", dispersion, 40)
SPACES = {SHIFT: coopt.Interval(0, 1.2), LOCAL: coopt.Interval(0, 1), DISPERSION: None}

CLAIMS = [
    *(("Worse on a shift", SHIFT, rival, claims.LOWER) for rival in RIVALS),
    *(("Better on local structure", LOCAL, rival, claims.HIGHER) for rival in RIVALS),
    *(("Better on dispersion", DISPERSION, rival, claims.HIGHER) for rival in (KS, CVM)),
    ("Slightly worse on dispersion", DISPERSION, CRAMER, claims.LOWER),
]


def run(simulation, images):
    figure, axes = figures.grid(2, 3, sharey=True)
    scores, other_null_scores, power_rows = {}, {}, []
    for (source, space), (top, bottom) in zip(SPACES.items(), axes.T, strict=True):
        methods = {
            PAPER: partial(log_bayes_factor, PAPER, space=space),
            ADAPTIVE: partial(log_bayes_factor, ADAPTIVE),
            **RIVALS,
        }
        sources = [replace(source, n=n) for n in SIZES]
        by_size = simulation.scores(sources, methods, REPLICATES, batch=100)
        scores[source] = by_size[source]
        other = replace(source, null=first_distribution_null)
        other_null_scores[source] = simulation.scores([other], methods, REPLICATES, batch=100)[
            other
        ]
        figures.roc_curves(top, f"{source.name}, {source.n} rows", scores[source])
        for method in methods:
            power = [roc.power(by_method[method]) for by_method in by_size.values()]
            figures.line(bottom, method, SIZES, power)
            power_rows.append([source.name, method, *(f"{p:.2f}" for p in power)])
        bottom.set(xlabel="rows in each sample", ylabel="power at the 5% level", xticks=SIZES)
    figures.save(figure, images / "example3.png")
    return {
        "3-performance": tables.performance(scores),
        "3-power": page.table(["scenario", "method", *(f"{n} rows" for n in SIZES)], power_rows),
        "3-claims": _claims(scores),
        "3-other-null": _claims(other_null_scores),
    }


def _claims(scores):
    return claims.table(
        (words, f"{PAPER} less {rival}", roc.gap(scores[at][PAPER], scores[at][rival]), claimed)
        for words, at, rival, claimed in CLAIMS
    )
