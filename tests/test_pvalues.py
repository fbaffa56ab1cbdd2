"""Permutation p-values, their shortcuts, and Markov's bound."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats
from test_engine import adaptive_case, adaptive_reference

import coopt
from coopt._evidence.shuffling import RowShuffling
from coopt._evidence.trees import TreeStatistic, log_mean_ceiling
from coopt._run import INLINE

PRIORS = [coopt.priors.paper(max_depth=4), coopt.priors.adaptive()]
both_priors = pytest.mark.parametrize("prior", PRIORS, ids=["paper", "adaptive"])


def relabellings(labels):
    return [np.array(order) for order in sorted(set(itertools.permutations(labels)))]


def permuted(posterior, batches):
    fitted = posterior._fitted
    dealt = RowShuffling(fitted.model.rows, posterior.sizes, 5).draw(range(32 * batches), INLINE)
    return np.array(TreeStatistic(fitted).of(dealt, INLINE))


@pytest.mark.parametrize("labels", [(0, 0, 0, 1, 1, 1, 1), (0, 1, 1, 2, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_vector_lanes_give_the_reference_statistics_uniformly(labels, seed):
    table, ones = adaptive_case(seed)[0][: len(labels)], np.ones(len(labels), int)
    exact = np.array([adaptive_reference(table, order, ones, 3) for order in relabellings(labels)])
    drawn = permuted(coopt.fit(table, by=labels, prior=coopt.priors.adaptive(max_depth=3)), 200)
    nearest = np.abs(drawn[:, None] - exact).argmin(axis=1)
    assert drawn == pytest.approx(exact[nearest], abs=1e-9)
    values, ways = np.unique(exact.round(8), return_counts=True)
    seen = (exact[nearest].round(8)[:, None] == values).sum(axis=0)
    assert len(values) == 1 or stats.chisquare(seen, ways / ways.sum() * len(drawn)).pvalue > 1e-4


@both_priors
def test_the_pvalue_approaches_the_enumerated_one_with_ties_counted(prior, rng):
    rows, labels = np.sort(rng.random(8)), (0, 0, 0, 1, 0, 1, 1, 1)
    each = (
        coopt.compare(rows, by=o, prior=prior, n_resamples=1, rng=0) for o in relabellings(labels)
    )
    all_ = np.array([result.statistic for result in each])
    result = coopt.compare(rows, by=labels, prior=prior, n_resamples=9999, stop_early=False, rng=0)
    assert (result.method, result.n_resamples) == ("resampling", 9999)
    assert result.pvalue == pytest.approx(np.mean(all_ >= result.statistic - 1e-5), abs=0.01)


@both_priors
def test_the_ceiling_behind_markovs_bound_holds_by_enumeration(prior, rng):
    rows = np.repeat(rng.random((4, 2)), 3, axis=0) + 1e-3 * rng.random((12, 2))
    fits = [
        coopt.fit(rows, by=np.isin(range(12), ones), prior=prior)
        for ones in itertools.combinations(range(12), 6)
    ]
    mean = np.mean(np.exp([fit.log_bayes_factor for fit in fits]))
    ceiling = math.exp(log_mean_ceiling(fits[0]._fitted))
    assert mean <= ceiling <= mean * (10 if prior.name == "adaptive" else 1e5)


@pytest.mark.parametrize("smaller", [2, 40, 300])
def test_the_adaptive_ceiling_is_tight_and_holds_at_many_rows(smaller):
    """On one binary column, a relabelling is one hypergeometric count."""
    counts = np.arange(max(smaller - 400, 0), min(smaller, 200) + 1)
    fits = [
        coopt.fit(
            [0, 1, 0, 1],
            by=[0, 0, 1, 1],
            weights=[k, smaller - k, 200 - k, 400 - smaller + k],
            prior=coopt.priors.adaptive(),
        )
        for k in counts
    ]
    logs = [fit.log_bayes_factor for fit in fits] + stats.hypergeom.logpmf(
        counts, 600, 200, smaller
    )
    mean = np.exp(logs).sum()
    assert mean <= math.exp(log_mean_ceiling(fits[0]._fitted)) < 8 * mean


@both_priors
def test_the_result_says_how_its_pvalue_was_found(prior, rng):
    x, y = rng.normal(size=(2, 3000))
    null, far = (coopt.compare(x, other, prior=prior, rng=0) for other in (x.copy(), y + 9))
    assert (null.method, null.n_resamples, null.pvalue) == ("stopped early", 25, 1.0)
    assert (far.method, far.n_resamples) == ("bound", 0)
    assert far.pvalue > 0
    assert -2 * 3000 * math.log(2) < far.log_pvalue < -3000
    forced = far.posterior.permutation_test(n_resamples=49, stop_early=False, rng=0)
    assert (forced.method, forced.pvalue) == ("resampling", 1 / 50)


@pytest.mark.parametrize("samples", [2, 4])
def test_null_pvalues_are_uniform_and_regions_rare(samples, rng):
    results = [
        coopt.compare(*rng.standard_cauchy((samples, 25, 2)), n_resamples=99, rng=rng)
        for _ in range(300)
    ]
    pvalues = np.array([result.pvalue for result in results])
    assert stats.binomtest(int((pvalues <= 0.05).sum()), 300, 0.05).pvalue > 0.001
    assert pvalues.mean() == pytest.approx(0.5, abs=0.06)
    assert np.mean([len(result.regions()) > 0 for result in results]) <= 0.06


@both_priors
def test_weights_threads_and_row_order_leave_the_pvalue_as_it_is(prior, rng):
    rows, labels, weights = rng.random((40, 2)), np.arange(40) % 2, rng.integers(1, 3, 40)
    options = {"prior": prior, "rng": 3, "stop_early": False, "n_resamples": 300}
    weighted = coopt.compare(rows, by=labels, weights=weights, threads=1, **options)
    order = rng.permutation(np.repeat(np.arange(40), weights))
    expanded = coopt.compare(rows[order], by=labels[order], threads=3, **options)
    assert (weighted.statistic, weighted.pvalue) == (
        pytest.approx(expanded.statistic),
        expanded.pvalue,
    )


def test_a_table_of_huge_counts_is_permuted_in_bulk():
    counts = [[5_000_000, 5_000_000], [5_002_000, 4_998_000]]
    result = coopt.compare(
        ["a", "b"], ["a", "b"], weights=counts, stop_early=False, n_resamples=4000, rng=0
    )
    assert result.pvalue == pytest.approx(stats.chi2_contingency(counts, False).pvalue, abs=0.03)


@pytest.mark.parametrize("prior", [coopt.priors.adaptive(), coopt.priors.paper(max_depth=6)])
def test_permutations_keep_within_the_memory_that_is_free(prior, rng, monkeypatch):
    posterior = coopt.fit(*rng.random((2, 150_000, 1)), prior=prior, threads=2)
    options = {"n_resamples": 99, "stop_early": False, "rng": 0}
    roomy = posterior.permutation_test(**options)
    monkeypatch.setattr(coopt._core, "available_memory", lambda: 110_000_000)
    assert posterior.permutation_test(**options) == roomy
    monkeypatch.setattr(coopt._core, "available_memory", lambda: 1_000_000)
    with pytest.raises(MemoryError, match="Permuting 300,000 rows"):
        posterior.permutation_test(**options)


def test_a_large_lattice_of_the_papers_prior_is_permuted_in_its_first_levels(monkeypatch):
    monkeypatch.setattr("coopt._evidence.trees.SLOW_PAPER_NODES", 200)
    monkeypatch.setattr("coopt._evidence.trees.SHALLOW_NODES", 100)
    x, y = np.random.default_rng(0).random((2, 40, 6)) < 0.5
    result = coopt.compare(x, y, prior=coopt.priors.paper(), rng=0)
    shallow = coopt.compare(x, y, prior=coopt.priors.paper(max_depth=2), rng=0)
    assert "permutations of trees to depth 2" in str(result)
    assert result.statistic == pytest.approx(coopt.fit(x, y).log_bayes_factor)
    # The whole model's bound counts as one more permutation that reached the statistic.
    assert result.pvalue == pytest.approx(shallow.pvalue * 26 / 25)
    apart = coopt.compare(x, np.ones_like(y), prior=coopt.priors.paper(), rng=0)
    assert "an upper bound" in str(apart)
