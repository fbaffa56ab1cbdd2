"""Posterior and prior draws: trees, distances and whole distributions."""

import numpy as np
import pytest
import reference
from scenarios import case_control, mixture, normal
from scipy import stats

import coopt

UNIT = coopt.Interval(0, 1)


def within_error(draws, mean):
    draws = np.asarray(draws, float)
    return np.all(
        np.abs(draws.mean(axis=0) - mean) <= 4.5 * draws.std(axis=0) / len(draws) ** 0.5 + 1e-12
    )


@pytest.mark.parametrize("rows", [2, 1000])
@pytest.mark.parametrize("table", [False, True])
def test_hellinger_draws_have_the_closed_form_mean(rows, table, rng):
    x, y = rng.beta(2, 5, (rows, 1)), rng.beta(20, 15, (rows, 1))
    space, rules, depth = [UNIT], [reference.Halving(0, 1)], 8
    if table:
        x, y = (
            np.column_stack([s, rng.integers(0, 3, rows), rng.integers(0, 3, rows)]) for s in (x, y)
        )
        space += [coopt.Categories(range(3)), coopt.Ordinal(range(3))]
        rules += [reference.Levels(range(3), False), reference.Levels(range(3), True)]
        depth = 4
    prior = coopt.priors.paper(max_depth=depth, alpha=[0.5, 1.5], base_alpha=0.5)
    draws = coopt.fit(x, y, space=space, prior=prior).sample_distances(40_000, rng=0).hellinger2
    data = [(row, g, 1) for g, sample in enumerate((x, y)) for row in sample.tolist()]
    assert within_error(
        draws, reference.CoOPT(rules, data, 2, depth, alpha=[0.5, 1.5]).mean_hellinger2()
    )


def test_example_6_lands_near_its_true_distances(rng):
    x, y = rng.beta(2, 5, 1000), rng.beta(20, 15, 1000)
    draws = coopt.fit(x, y, space=UNIT, prior=coopt.priors.paper(max_depth=14)).sample_distances(
        rng=0
    )
    assert draws.mean() == pytest.approx(1.531, abs=0.07)
    assert draws.mean(metric="hellinger2") == pytest.approx(1.011, abs=0.08)
    low, high = draws.interval(0.9)
    assert (draws.probability_above(low), draws.probability_above(high)) == pytest.approx(
        (0.95, 0.05), abs=0.002
    )


def test_adaptive_distances_approach_the_truth_as_rows_grow(rng):
    def l1(x, y):
        return coopt.fit(x, y, prior=coopt.priors.adaptive()).sample_distances(200, rng=0).mean()

    n = 100_000
    humps = mixture(rng, 0.5, normal(rng, n, [1, 1]), normal(rng, n, [-1, -1]))
    assert l1(rng.beta(2, 5, n), rng.beta(20, 15, n)) == pytest.approx(1.531, abs=0.015)
    assert l1(normal(rng, n, [0, 0], 2), humps) == pytest.approx(0.713, abs=0.02)
    assert l1(humps[::2], humps[1::2]) < 0.003


def test_example_5_splits_on_the_three_predictors(rng):
    found = [
        coopt.fit(*case_control(rng, 500, markov=False)).hmap().split_columns for _ in range(5)
    ]
    assert found.count((2, 6, 9)) >= 4


def test_drawn_trees_follow_the_posterior_and_go_on_through_single_rows():
    posterior = coopt.fit(
        [[0.1, 0.2], [0.3, 0.9]], [[0.8, 0.6]], space=UNIT, prior=coopt.priors.paper(max_depth=5)
    )
    trees, root = posterior.sample_trees(4000, rng=0), posterior.node()
    assert within_error([len(tree) == 1 for tree in trees], root.coupling_probability)
    assert within_error(
        [t.column[0] == 0 for t in trees if len(t) > 1], root.selection_probabilities[0]
    )
    assert max(tree.depth.max() for tree in trees) == 5
    assert any((tree.counts[~tree.is_leaf].sum(axis=1) < 2).any() for tree in trees)
    assert all((tree.counts[tree.is_leaf].sum(axis=0) == [2, 1]).all() for tree in trees)


def test_pair_picks_two_of_several_samples(rng):
    samples = {"a": rng.normal(size=500), "b": rng.normal(size=500), "c": rng.normal(4, size=500)}
    for prior in coopt.priors.paper(), coopt.priors.adaptive():
        posterior = coopt.fit(samples, prior=prior)
        assert posterior.sample_distances(pair=("a", "b"), rng=0).mean() < 0.35
        assert posterior.sample_distances(pair=(1, "c"), rng=0).mean() > 1.6


@pytest.mark.parametrize("space", [None, [coopt.Interval(-6, 6), None]])
def test_prior_draws_average_to_the_base(space):
    base = [stats.norm(), {"a": 0.2, "b": 0.8}]
    draws = coopt.sample_prior(
        3000, base=base, space=space, prior=coopt.priors.paper(max_depth=4), rng=0
    )
    points = [[-0.7, "a"], [0.4, "b"], [1.1, "b"]]
    truth = [stats.norm.pdf(x) * base[1][level] for x, level in points]
    assert within_error([second.density(points) for _, second in draws], truth)


def test_proposition_5_equals_the_integrated_distances(rng):
    prior = coopt.priors.paper(max_depth=5)
    posterior = coopt.fit(rng.beta(2, 5, (40, 2)), rng.beta(4, 3, (40, 2)), space=UNIT, prior=prior)
    centres = (np.indices((32, 32)).reshape(2, -1).T + 0.5) / 32
    integrated = []
    for pair in posterior.sample_distributions(400, rng=0):
        p, q = (drawn.density(centres) for drawn in pair)
        a, b = (drawn.masses[drawn.tree.is_leaf] for drawn in pair)
        assert (p.mean(), q.mean()) == pytest.approx((1, 1))
        assert np.abs(a - b).sum() == pytest.approx(np.abs(p - q).mean())
        assert ((a**0.5 - b**0.5) ** 2).sum() == pytest.approx(((p**0.5 - q**0.5) ** 2).mean())
        integrated.append(np.abs(p - q).mean())
    assert stats.ks_2samp(integrated, posterior.sample_distances(4000, rng=1).l1).pvalue > 0.001


def test_drawn_densities_average_to_the_exact_one(rng):
    posterior = coopt.fit(
        rng.beta(2, 5, (30, 2)),
        rng.beta(4, 3, (30, 2)),
        space=UNIT,
        prior=coopt.priors.paper(max_depth=4),
    )
    points = rng.uniform(0.2, 0.7, (4, 2))
    draws = [second.density(points) for _, second in posterior.sample_distributions(3000, rng=0)]
    assert within_error(draws, posterior.density(points, sample=1))


def test_simulation_based_calibration(rng):
    space, prior = [UNIT, coopt.Ordinal([1, 2, 3])], coopt.priors.paper(gamma=0.3, max_depth=4)
    ranks = []
    for first, second in coopt.sample_prior(1000, space=space, prior=prior, rng=rng):
        truth = np.abs(first.masses - second.masses)[first.tree.is_leaf].sum()
        posterior = coopt.fit(
            first.sample_rows(15, rng=rng),
            second.sample_rows(10, rng=rng),
            space=space,
            prior=prior,
        )
        draws = posterior.sample_distances(19, rng=rng).l1
        ties = np.isclose(draws, truth, rtol=0, atol=1e-12)
        ranks.append((draws[~ties] < truth).sum() + rng.integers(ties.sum() + 1))
    assert stats.chisquare(np.bincount(ranks, minlength=20)).pvalue > 0.001


def test_a_sample_is_at_no_distance_from_itself(rng):
    posterior = coopt.fit(rng.beta(2, 5, 20), rng.beta(5, 2, 20), space=UNIT)
    assert not posterior.sample_distances(200, pair=(1, 1), rng=0).l1.any()
