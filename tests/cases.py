"""Random small problems, each stated both for the library and for the reference."""

import math
from dataclasses import dataclass, field

import numpy as np
import reference
from hypothesis import strategies as st
from scipy import stats

import coopt

KINDS = ["interval", "categories", "ordinal", "quantiles", "cdf"]
# With one sample, a column can also have a base of its own.
BASE_KINDS = ["fixed cuts", "probabilities"]


@dataclass
class Case:
    columns: list
    labels: np.ndarray
    weights: np.ndarray | None
    space: list
    base: list
    rules: list
    max_depth: int
    prior: dict = field(default_factory=dict)

    @property
    def samples(self):
        return int(self.labels.max()) + 1

    @property
    def table(self):
        return {f"c{j}": column for j, column in enumerate(self.columns)}

    @property
    def data(self):
        weights = [1] * len(self.labels) if self.weights is None else self.weights.tolist()
        return list(
            zip(zip(*self.columns, strict=True), self.labels.tolist(), weights, strict=True)
        )

    def fit(self, **options):
        prior = coopt.priors.paper(max_depth=self.max_depth, **self.prior)
        options |= {"weights": self.weights, "space": self.space, "prior": prior}
        if self.samples == 1:
            return coopt.fit_density(self.table, base=self.base, **options)
        return coopt.fit(self.table, by=self.labels, **options)

    def reference(self, extra=()):
        return reference.CoOPT(
            self.rules, [*self.data, *extra], self.samples, self.max_depth, **self.prior
        )


def column_of(kind, rng, weights, depth):
    """Values, space, base and reference rule."""
    rows, levels = len(weights), int(rng.integers(1, 7))
    # Coarse values make ties, and put rows on cuts and on both ends.
    unit = rng.integers(0, 17, rows) / 16 if rng.random() < 0.5 else rng.beta(2, 3, rows)
    if kind == "interval":
        return (4 * unit - 1).tolist(), coopt.Interval(-1, 3), None, reference.Halving(-1, 3)
    if kind == "fixed cuts":
        law = stats.norm(0.3, 0.4)
        rule = reference.Halving(0, 1, law.cdf, law.logpdf)
        return unit.tolist(), coopt.Interval(0, 1), law, rule
    if kind == "cdf":

        def cdf(x):
            return 1 / (1 + math.exp(-x))

        def cut(low, high):
            middle = (cdf(low) + cdf(high)) / 2
            return math.log(middle / (1 - middle))

        rule = reference.Halving(-math.inf, math.inf, cdf, stats.logistic.logpdf, cut)
        return (9 * unit - 4.1).tolist(), coopt.Cdf(stats.logistic()), None, rule
    if kind == "quantiles":
        values = [-1.0, 2.0, *unit[2:].tolist()]
        rule = reference.Pooled(list(zip(values, weights.tolist(), strict=True)), levels=depth)
        return values, coopt.Quantiles(), None, rule
    names = [f"level {i}" for i in rng.permutation(levels)]
    values = [names[i] for i in rng.integers(0, levels, rows)]
    if kind == "probabilities":
        masses = dict(zip(names, rng.dirichlet(np.full(levels, 3.0)).tolist(), strict=True))
        return values, coopt.Categories(names), masses, reference.Levels(names, False, masses)
    space = coopt.Ordinal(names) if kind == "ordinal" else coopt.Categories(names)
    return values, space, None, reference.Levels(names, kind == "ordinal")


@st.composite
def cases(draw, samples=(1, 2, 2, 3), most_rows=60):
    """Few rows make deep levels sparse, and many keep them dense."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    samples = draw(st.sampled_from(samples))
    kinds = draw(
        st.lists(st.sampled_from(KINDS + BASE_KINDS * (samples == 1)), min_size=1, max_size=3)
    )
    rows = draw(st.integers(samples + 1, most_rows))
    depth = draw(st.integers(0, [9, 6, 4][len(kinds) - 1]))
    labels = rng.permutation(np.arange(rows) % samples)
    weights = (
        rng.integers(1, draw(st.sampled_from([3, 200])), rows) if draw(st.booleans()) else None
    )
    counts = np.ones(rows, int) if weights is None else weights
    parts = map(list, zip(*(column_of(kind, rng, counts, depth) for kind in kinds), strict=True))
    columns, space, base, rules = parts
    prior = {}
    if draw(st.booleans()):
        by_depth = st.lists(st.sampled_from([0.0, 0.1, 0.5, 0.9, 1.0]), min_size=1, max_size=3)
        selector = st.lists(
            st.sampled_from([0, 0.3, 1, 5]), min_size=len(kinds), max_size=len(kinds)
        )
        prior = {
            "gamma": draw(by_depth),
            "rho": draw(by_depth),
            "alpha": rng.uniform(0.05, 4, samples).tolist(),
            "base_alpha": rng.uniform(0.05, 4),
            "selector": draw(selector.filter(any)),
            "base_selector": draw(selector.filter(any)),
        }
    return Case(columns, labels, weights, space, base, rules, depth, prior)
