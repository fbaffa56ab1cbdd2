"""Lookahead, and spreading work over an executor."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import reference
from cases import cases
from hypothesis import given
from hypothesis import strategies as st
from scenarios import case_control
from scipy import stats

import coopt
from coopt._trees.prior import COMPONENTS

pytestmark = pytest.mark.filterwarnings("ignore:.*is rounded")
UNIT = coopt.Interval(0, 1)


@given(cases())
def test_lookahead_to_the_full_depth_is_the_exact_posterior(case):
    posterior = case.fit(lookahead=max(case.max_depth, 1))
    assert posterior.exact
    assert posterior.log_marginal_likelihood == pytest.approx(
        case.reference().log_marginal_likelihood(), abs=1e-9
    )


@given(cases(), st.integers(1, 3))
def test_lookahead_equals_the_reference_over_its_own_family_of_trees(case, horizon):
    """A node may split if it lies within the horizon of its last committed ancestor."""
    posterior, plain = case.fit(lookahead=horizon), case.reference()
    committed = {tuple(step["path"]) for step in posterior._fitted.steps or [{"path": ()}]}

    def values(cells, path, limit):
        depth = len(path)
        limit = min(depth + horizon, case.max_depth) if path in committed else limit
        if depth == limit or not any(plain.counts(cells)):
            return 0.0, 0.0
        terms = [{}, {}]
        for side, selector in enumerate((plain.base_selector, plain.selector)):
            for j, chosen, children, shares in plain.splits(cells, depth, selector):
                counts = np.array([plain.counts(child) for child in children])
                parts = (
                    zip(counts.T, plain.alpha, strict=True)
                    if side
                    else [(counts.sum(axis=1), plain.base_alpha)]
                )
                below = sum(
                    values(child, (*path, (j, i)), limit)[side] for i, child in enumerate(children)
                )
                terms[side][j] = (
                    np.log(chosen) + below + sum(plain.assigned(n, shares, a) for n, a in parts)
                )
        base = plain.mixed(plain.rho[min(depth, len(plain.rho) - 1)], 0.0, terms[0])
        return base, plain.mixed(plain.gamma[min(depth, len(plain.gamma) - 1)], base, terms[1])

    log_base = plain.log_marginal_likelihood() - plain.log_ratio()
    expected = values(plain.root, (), 0)[case.samples > 1] + log_base
    assert posterior.log_marginal_likelihood == pytest.approx(expected, abs=1e-9)


def test_a_lookahead_density_integrates_to_one_and_matches_its_draws(rng):
    prior = coopt.priors.paper(max_depth=6)
    posterior = coopt.fit(
        rng.beta(2, 6, (300, 2)), rng.beta(4, 3, (300, 2)), space=UNIT, prior=prior, lookahead=2
    )
    centres = (np.indices((64, 64)).reshape(2, -1).T + 0.5) / 64
    density = posterior.density(centres, sample=1)
    assert density.mean() == pytest.approx(1, abs=1e-9)
    draws = np.mean(
        [
            second.density(centres[::50])
            for _, second in posterior.sample_distributions(1000, rng=0)
        ],
        axis=0,
    )
    assert np.abs(draws - density[::50]).mean() < 0.03
    assert posterior.hmap().depth.max() > 2
    assert not posterior.exact
    assert posterior.notes[0].startswith("Approximate")


@pytest.mark.parametrize(
    "prior", [coopt.priors.paper(), coopt.priors.adaptive()], ids=["paper", "adaptive"]
)
def test_compare_turns_to_lookahead_on_a_wide_table(prior, rng):
    result = coopt.compare(
        *case_control(rng, 1000, False, 70 if prior.name == "paper" else 40),
        prior=prior,
        n_resamples=3,
        rng=0,
    )
    assert not result.posterior.exact
    assert (
        set(list(result.importance)[:3]) == set(result.posterior.hmap().split_columns) == {2, 6, 9}
    )
    assert result.distances.mean() == pytest.approx(0.625, abs=0.12)


def test_after_a_lookahead_the_statistic_has_all_tables_and_the_posterior_the_best(rng):
    table = rng.integers(0, 2, (300, 5))
    labels = table[:, 1] ^ table[:, 3] ^ (rng.random(300) < 0.3)
    sizes, tables = np.bincount(labels), []
    shares = sizes / 300
    for pair, component in itertools.product(itertools.combinations(table.T, 2), COMPONENTS):
        strength = max(component.strength, component.strength_per_row * sizes.min())
        factor = component.weight / 10
        for counts in np.bincount(4 * pair[0] + 2 * pair[1] + labels).reshape(4, 2):
            differs = reference.log_dirichlet_ratio(counts, shares * strength / (2 * shares.min()))
            ratio = np.exp(differs - counts @ np.log(shares))
            factor *= component.background + (1 - component.background) * ratio
        tables.append(factor)
    trees = coopt.fit(table, by=labels, prior=coopt.priors.adaptive(max_depth=2)).log_bayes_factor
    result = coopt.compare(table, by=labels, lookahead=2, rng=0)
    assert result.posterior.permutation_test(n_resamples=1).statistic == pytest.approx(
        np.log(0.8 * np.exp(trees) + 0.2 * sum(tables)), abs=1e-9
    )
    fitted, best = result.posterior._fitted, np.reshape(tables, (10, -1)).sum(axis=1).max()
    bare = [step | {"table_columns": []} for step in fitted.steps]
    deep_trees = np.exp(replace(fitted, steps=bare).log_bayes_factor)
    assert result.posterior.log_bayes_factor == pytest.approx(
        np.log((0.8 * deep_trees + 0.2 * best) / (0.8 + 0.2 / 10)), abs=1e-9
    )


def test_a_pure_interaction_among_many_columns_is_explained(rng):
    table = rng.binomial(2, 0.5, (2000, 120))
    odd = (table[:, 10] == 1) ^ (table[:, 70] == 1)
    labels = rng.random(2000) < np.where(odd, 0.6, 0.4)
    prior = coopt.priors.adaptive(max_depth=3)
    result = coopt.compare(table, by=labels, prior=prior, lookahead=2, rng=0)
    assert result.posterior._fitted.core.table_columns() == [10, 70]
    assert (
        set(list(result.importance)[:2]) == set(result.posterior.hmap().split_columns) == {10, 70}
    )
    assert set(result.regions()[0].columns) == {10, 70}
    assert result.distances.mean() == pytest.approx(0.4, abs=0.12)
    assert np.corrcoef(result.posterior.log_density_ratio(table), odd)[0, 1] > 0.85


def test_a_table_skips_the_splits_that_a_cell_does_not_allow(rng):
    table = np.column_stack([rng.choice(5, 900, p=[0.6] + [0.1] * 4), rng.integers(0, 2, (900, 2))])
    labels = rng.random(900) < np.array([0.5, 0.1, 0.9, 0.1, 0.9])[table[:, 0]]
    posterior = coopt.fit(table, by=labels, prior=coopt.priors.adaptive(), lookahead=3)
    ratios = np.exp(posterior.log_density_ratio(table))
    assert np.corrcoef(ratios / (1 + ratios), labels)[0, 1] > 0.45
    assert all(
        tree.counts[tree.is_leaf].sum() == 900 for tree in posterior.sample_trees(200, rng=0)
    )


def test_slow_permutations_give_way_to_a_bound_of_one_percent(rng, monkeypatch):
    x, y = rng.normal(size=(2, 200, 3))
    options = {"lookahead": 2, "prior": coopt.priors.adaptive()}
    shifts = (coopt.fit(x, y + s, **options) for s in np.arange(0.1, 0.6, 0.01))
    posterior = next(own for own in shifts if own._fitted.root_statistic > 5.5)
    assert posterior.permutation_test(rng=0).method == "resampling"
    monkeypatch.setattr("coopt._evidence.trees.SLOW_NODES", 1)
    test = posterior.permutation_test(rng=0)
    assert test.method == "bound"
    assert 0.001 < test.pvalue < 0.01


def test_the_statistic_leaves_out_what_permutations_do_not_repeat(rng):
    x, y = rng.normal(size=(200, 3)), rng.normal(0.7, size=(200, 3))
    result = coopt.compare(x, y, lookahead=1, prior=coopt.priors.adaptive(max_depth=5), rng=0)
    shallow = coopt.fit(x, y, prior=coopt.priors.adaptive(max_depth=1))
    statistic = result.posterior.permutation_test(n_resamples=1).statistic
    assert statistic == pytest.approx(shallow.log_bayes_factor)
    assert result.posterior.log_bayes_factor > statistic + 1
    nulls = [
        coopt.compare(*rng.normal(size=(2, 30, 6)), lookahead=1, n_resamples=99, rng=rng).pvalue
        for _ in range(200)
    ]
    assert stats.binomtest(int((np.array(nulls) <= 0.1).sum()), 200, 0.1).pvalue > 0.001


@pytest.mark.parametrize(
    "prior", [coopt.priors.paper(max_depth=5), coopt.priors.adaptive()], ids=["paper", "adaptive"]
)
def test_an_executor_gives_the_local_answer(prior, rng):
    x, y = rng.normal(size=(150, 4)), rng.normal(0.5, size=(150, 4))
    options = {"prior": prior, "lookahead": 2, "stop_early": False, "n_resamples": 500, "rng": 1}

    class Counting(ThreadPoolExecutor):
        names = set()  # noqa: RUF012

        def submit(self, function, *arguments):
            self.names.add(function.__name__)
            return super().submit(function, *arguments)

    with Counting(2) as executor:
        assert (
            coopt.compare(x, y, executor=executor, **options).to_dict()
            == coopt.compare(x, y, **options).to_dict()
        )
    assert executor.names == {"_grow_elsewhere", "_resampled_elsewhere"}
