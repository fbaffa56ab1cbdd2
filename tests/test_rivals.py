"""The rival methods of the paper's experiments, and their scoring, against known answers."""

from itertools import product

import numpy as np
import pytest
from paper import roc
from paper.claims import Estimate, proportion, verdict
from paper.examples.distances import EXAMPLES, true_distances
from paper.rivals import classical, dependent_dirichlet, dp_mixture, polya_tree
from scipy import special, stats

import coopt


def stack(rows):
    """A stack of one data set."""
    return np.array(rows).reshape(1, len(rows), -1)


def test_scipy_statistics_are_taken_for_each_data_set():
    x = np.concatenate([stack([1, 2]), stack([1, 3])])
    y = np.concatenate([stack([3, 4]), stack([2, 4])])
    assert classical.kolmogorov_smirnov(x, y) == pytest.approx([1, 1 / 2])
    assert classical.cramer_von_mises(x, y) == pytest.approx([3 / 8, 1 / 8])


def test_cramer_on_a_line_in_the_plane_is_scipys_energy_distance():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=20), rng.normal(1, 2, size=30)
    expected = 20 * 30 / 50 * stats.energy_distance(x, y) ** 2 / 2
    on_line = (stack(np.outer(sample, [0.6, 0.8])) for sample in (x, y))
    assert classical.cramer(*on_line) == pytest.approx([expected])


def test_empirical_l2_of_a_small_table():
    x, y = stack([[0, 0], [0, 0], [0, 1], [1, 0]]), stack([[0, 1], [1, 1]])
    assert classical.empirical_l2(x, y) == pytest.approx([np.linalg.norm([2, -1, 1, -2]) / 4])


def test_polya_tree_with_two_rows_in_each_of_two_quadrants():
    x, y = stack([[0, 0], [0.1, 0.1]]), stack([[0.9, 0.9], [1, 1]])
    apart, together = (0.5 * 1.5 / (2 * 3)) ** 2, (0.5 * 1.5) ** 2 / (2 * 3 * 4 * 5)
    assert polya_tree.log_bayes_factor(x, y, levels=1) == pytest.approx([np.log(apart / together)])


def test_polya_tree_on_one_column_is_the_co_opt_that_never_stops():
    x, y = np.random.default_rng(0).beta([[2], [3]], 4, (2, 40))
    apart, together = (
        coopt.fit(x, y, prior=coopt.priors.paper(gamma=gamma, rho=0, max_depth=5))
        for gamma in (0, 1)
    )
    expected = apart.log_marginal_likelihood - together.log_marginal_likelihood
    assert polya_tree.log_bayes_factor(stack(x), stack(y)) == pytest.approx([expected])


def enumerated_mean_epsilon(first, second):
    """Sums over every choice of the rows that come from H0, with the H's integrated out."""
    _, cell = np.unique(first + second, return_inverse=True)
    own = np.repeat([1, 2], [len(first), len(second)])
    weights, means = [], []
    for common in product([False, True], repeat=len(cell)):
        counts = np.full((3, cell.max() + 1), 0.5)
        np.add.at(counts, (np.where(common, 0, own), cell), 1)
        a, b = 3 + sum(common), 3 + len(cell) - sum(common)
        evidence = special.gamma(counts).prod() / special.gamma(counts.sum(axis=1)).prod()
        weights.append(special.beta(a, b) * evidence)
        means.append(a / (a + b))
    return np.average(means, weights=weights)


def test_dependent_dirichlet_matches_enumeration():
    first = [[0, 0, 0, 0, 0, 1], [0, 0, 1, 1, 2, 3], [0, 1, 2, 3, 4, 5]]
    second = [[2, 2, 2, 2, 3], [0, 0, 1, 2, 3], [5, 6, 7, 7, 7]]
    x, y = (np.array(cells)[..., None] >> np.arange(3) & 1 for cells in (first, second))
    sampled = dependent_dirichlet.mean_epsilon(x, y, burn_in=100, draws=10_000, seed=0)
    expected = [enumerated_mean_epsilon(a, b) for a, b in zip(first, second, strict=True)]
    assert sampled == pytest.approx(expected, abs=0.01)


def draw_from_dp_mixture(rng, n):
    """Epsilon and two samples from Appendix A.2's prior, by the Chinese restaurant process."""
    epsilon = rng.choice([0, 1, rng.random()], p=[0.1, 0.1, 0.8])
    baseline, kernel = (stats.invwishart.rvs(9, s * np.eye(2), random_state=rng) for s in (1, 0.25))
    fresh = iter(rng.multivariate_normal(rng.normal(size=2), baseline, 2 * n))
    concentration, seated, means = rng.random(3), ([], [], []), []
    for own in [1] * n + [2] * n:
        source = 0 if rng.random() < epsilon else own
        atoms = seated[source]
        seat = int(rng.random() * (len(atoms) + concentration[source]))
        atoms.append(atoms[seat] if seat < len(atoms) else next(fresh))
        means.append(atoms[-1])
    return epsilon, (means + rng.multivariate_normal([0, 0], kernel, 2 * n)).reshape(2, n, 2)


def test_dp_mixture_is_calibrated_on_draws_from_its_prior():
    rng = np.random.default_rng(0)
    draws = [draw_from_dp_mixture(rng, 10) for _ in range(400)]
    epsilon, rows = map(np.array, zip(*draws, strict=True))
    # For a true posterior mean, the regression of the truth on it is the identity.
    means = dp_mixture.standard_mean_epsilon(rows, 50, 100, rng)
    assert np.mean(epsilon - means) == pytest.approx(0, abs=0.04)
    assert stats.linregress(means, epsilon).slope == pytest.approx(1, abs=0.15)


def test_dp_mixture_tells_equal_clusters_from_distant_ones_in_any_units():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 40, 2)) + 8 * rng.integers(0, 2, (2, 40, 1))
    y = x + np.array([[0, 0], [12, -12]])[:, None]
    same, apart = dp_mixture.mean_epsilon(1e4 * x, 1e4 * y, burn_in=200, draws=400, seed=0)
    assert same > 0.8
    assert apart < 0.05


def test_dp_mixture_gives_a_row_to_one_atom_where_the_running_sum_dips():
    running = np.array([[0.2], [0.5], [np.nextafter(0.5, 0)], [1.0]])
    counts = np.diff(dp_mixture.at_or_past_pick(running, 0.5)[:, 0], prepend=0)
    assert sorted(counts) == [0, 0, 0, 1]


def test_area_and_power_of_a_normal_shift():
    scores = np.random.default_rng(0).normal([[0], [1]], size=(2, 20_000))
    assert roc.area(scores).value == pytest.approx(stats.norm.cdf(0.5**0.5), abs=0.01)
    assert roc.power(scores) == pytest.approx(stats.norm.sf(stats.norm.isf(0.05) - 1), abs=0.02)


def test_a_constant_statistic_scores_as_chance():
    assert roc.area(np.ones((2, 50))).value == pytest.approx(0.5)
    assert roc.power(np.ones((2, 50))) == pytest.approx(0.05)


def test_the_interval_of_a_paired_gap_covers_at_its_level():
    rng = np.random.default_rng(0)
    shared, noise = rng.normal([[0], [1]], size=(2, 300, 2, 100))
    gaps = [roc.gap(a, a + b) for a, b in zip(shared, noise, strict=True)]
    truth = stats.norm.cdf(0.5**0.5) - stats.norm.cdf(1)
    assert np.mean([g.low < truth < g.high for g in gaps]) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    ("estimate", "expected"),
    [
        (proportion([True] * 50), "agrees"),
        (proportion([True] * 5), "unresolved"),
        (Estimate(0.5, 0.4, 0.6), "disagrees"),
        (Estimate(1.2, 1.1, 1.3), "disagrees"),
    ],
)
def test_a_verdict_needs_the_whole_interval(estimate, expected):
    assert verdict(estimate, 0.8, 1) == expected


def test_true_distances_of_two_betas():
    example = EXAMPLES["6"]
    affinity = special.beta(11, 10) / np.sqrt(special.beta(2, 5) * special.beta(20, 15))
    assert true_distances(example)[1] == pytest.approx(2 - 2 * affinity, abs=1e-4)
