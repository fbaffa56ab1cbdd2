"""Predictive densities, general base measures, and goodness of fit."""

import math

import numpy as np
import pytest
import reference
from cases import cases
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import coopt

pytestmark = pytest.mark.filterwarnings("ignore:.*is rounded")
UNIT = coopt.Interval(0, 1)
CORRELATED = stats.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]])


class Tilted:
    """The density x + y on the unit square, with no sampler."""

    def pdf(self, rows):
        return rows.sum(axis=1)

    def mass(self, lower, upper):
        return (upper - lower).prod(axis=1) * (upper + lower).sum(axis=1) / 2


@given(cases(most_rows=25), st.randoms())
def test_a_density_is_the_ratio_of_marginal_likelihoods(case, random):
    points = [[random.choice(column) for column in case.columns] for _ in range(3)]
    sample, posterior = random.randrange(case.samples), case.fit()
    without = case.reference().log_marginal_likelihood()
    expected = [
        case.reference([(point, sample, 1)]).log_marginal_likelihood() - without for point in points
    ]
    density = (
        posterior.density(points) if case.samples == 1 else posterior.density(points, sample=sample)
    )
    assert np.log(density) == pytest.approx(expected, abs=1e-9)


def test_many_points_at_once_equal_few_at_a_time(rng):
    posterior = coopt.fit(rng.beta(2, 5, (200, 3)), rng.beta(3, 4, (200, 3)), space=UNIT)
    points = rng.random((5000, 3))
    assert posterior.density(points)[:5] == pytest.approx(posterior.density(points[:5]), rel=1e-12)
    first, second = (posterior.density(points[:5], sample=g) for g in (0, 1))
    assert posterior.log_density_ratio(points[:5]) == pytest.approx(np.log(second / first))


@pytest.mark.parametrize(
    ("space", "base"),
    [
        (None, None),
        (coopt.Interval(-40, 90), None),
        (coopt.Quantiles(), None),
        (None, stats.norm(15, 12)),
        (coopt.Interval(-20, 50), stats.norm(15, 12)),
    ],
)
def test_a_mixed_density_integrates_to_one_in_the_units_of_the_data(space, base, rng):
    table = {
        "size": rng.normal(20, 8, 150),
        "kind": rng.choice(["a", "b", "c"], 150, p=[0.6, 0.3, 0.1]),
    }
    opt = coopt.fit_density(
        table, space=[space, None], base=[base, None], prior=coopt.priors.paper(max_depth=6)
    )
    grid, step = np.linspace(-80, 110, 95_001, retstep=True)
    total = sum(opt.density({"size": grid, "kind": [kind] * len(grid)}).sum() for kind in "abc")
    assert total * step == pytest.approx(1, abs=1e-3)


def test_outside_the_space_the_density_is_zero(rng):
    opt = coopt.fit_density({"x": rng.random(50), "k": ["a", "b"] * 25}, space={"x": UNIT})
    density = opt.density([[0.5, "a"], [1.5, "a"], [0.5, "z"], [-np.inf, "b"], [1.0, "b"]])
    assert (density > 0).tolist() == [True, False, False, False, True]
    halved = coopt.fit_density(rng.exponential(size=50), base=[stats.expon()])
    assert halved.density([-1, np.inf]).tolist() == [0, 0]


def test_a_joint_base_equals_the_reference(rng):
    rows, base = rng.beta(2, 2, (40, 2)), Tilted()

    def log_likelihood(rows):
        def mass(node):
            return base.mass(*np.array(node).T[:, None])[0]

        data = [(row, 0, 1) for row in rows.tolist()]
        plain = reference.CoOPT([reference.Halving(0, 1)] * 2, data, 1, 6, joint=mass)
        return plain.log_ratio() + np.log(base.pdf(rows)).sum()

    opt = coopt.fit_density(rows, base=base, space=UNIT, prior=coopt.priors.paper(max_depth=6))
    assert opt.log_marginal_likelihood == pytest.approx(log_likelihood(rows), abs=1e-9)
    point = np.array([[0.9, 0.2]])
    expected = log_likelihood(np.vstack([rows, point])) - log_likelihood(rows)
    assert math.log(opt.density(point)[0]) == pytest.approx(expected, abs=1e-9)


def test_a_correlated_normal_base_fits_its_own_rows_and_not_independent_ones(rng):
    prior = coopt.priors.paper(max_depth=5)
    own = coopt.fit_density(CORRELATED.rvs(400, random_state=rng), base=CORRELATED, prior=prior)
    assert own.stopping_probability > 0.5
    assert own.monte_carlo_test(rng=0).pvalue > 0.05
    assert np.corrcoef(own.sample_rows(3000, rng=0).T)[0, 1] == pytest.approx(0.7, abs=0.05)
    other = coopt.fit_density(rng.normal(size=(400, 2)), base=CORRELATED, prior=prior)
    assert other.monte_carlo_test(rng=0).pvalue < 1e-6


@pytest.mark.parametrize("base", [None, Tilted(), [stats.beta(2, 1), stats.beta(1, 3)]])
def test_new_rows_follow_the_predictive_density(base, rng):
    opt = coopt.fit_density(
        rng.beta(2, 4, (30, 2)), base=base, space=UNIT, prior=coopt.priors.paper(max_depth=3)
    )
    centres = (np.indices((128, 128)).reshape(2, -1).T + 0.5) / 128
    expected = opt.density(centres).reshape(4, 32, 4, 32).sum(axis=(1, 3)).ravel()
    counts = np.histogram2d(*opt.sample_rows(20_000, rng=0).T, bins=4, range=[(0, 1)] * 2)[
        0
    ].ravel()
    assert stats.chisquare(counts, expected / expected.sum() * 20_000).pvalue > 0.001


def test_a_band_holds_the_mean_and_most_of_the_truth(rng):
    opt, grid = coopt.fit_density(rng.beta(2, 5, 2000), space=UNIT), np.linspace(0.05, 0.7, 40)
    low, high = opt.density_band(grid, n_draws=400, rng=0)
    assert np.all((low < opt.density(grid)) & (opt.density(grid) < high))
    assert np.mean((low < stats.beta(2, 5).pdf(grid)) & (stats.beta(2, 5).pdf(grid) < high)) > 0.6


def test_regions_say_where_the_data_misfit(rng):
    rows = np.column_stack([rng.normal(size=1000), rng.exponential(size=1000)])
    rows[:60, 0] = rng.normal(1.35, 0.03, 60)
    region = coopt.fit_density(rows, base=[stats.norm(), stats.expon()]).regions()[0]
    inside = region.contains(rows)
    assert region.columns == (0,)
    assert inside[:60].mean() > 0.75
    assert region.counts[0] == inside.sum() > 1.5 * region.expected[0]
    assert region.interval[0] > 0


def test_monte_carlo_pvalues_are_uniform_under_the_base(rng):
    prior = coopt.priors.paper(max_depth=5)
    fits = (
        coopt.fit_density(rng.normal(size=30), base=[stats.norm()], prior=prior) for _ in range(150)
    )
    pvalues = [fit.monte_carlo_test(n_resamples=19, rng=rng).pvalue for fit in fits]
    assert np.mean(pvalues) == pytest.approx(0.525, abs=0.08)


def test_a_discrete_base_and_a_bare_one(rng):
    counts = rng.poisson(3, 500)
    assert coopt.fit_density(counts, base=[stats.poisson(3)]).stopping_probability > 0.5
    assert coopt.fit_density(counts, base=[stats.poisson(4)]).stopping_probability < 1e-6

    class Bare:
        cdf, pdf = staticmethod(stats.norm.cdf), staticmethod(stats.norm.pdf)

    rows = rng.normal(0.5, size=200)
    bare, full = (coopt.fit_density(rows, base=[base]) for base in (Bare(), stats.norm()))
    assert bare.log_marginal_likelihood == pytest.approx(full.log_marginal_likelihood)
    assert str(bare.hmap()).replace(" ", "") == str(full.hmap()).replace(" ", "")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([-1.0, 2.0], {"base": [stats.expon()]}, "no mass at row 0 of column 0"),
        (["a", "b"], {"base": [{"a": 1.0, "b": 0.0}]}, "no mass at row 1"),
        (["a", "c"], {"base": [{"a": 0.5, "b": 0.5}]}, "outside its space, such as 'c'"),
        (["a", "b"], {"base": [{"a": 0.5, "b": 0.7}]}, "no distribution on its 2 levels"),
        ([1.0, 2.0], {"base": ["normal"]}, "must be a distribution"),
        ([1.0, 2.0], {"base": [stats.norm(0, -1)]}, "no distribution"),
        ([1.0, 2.0], {"base": [stats.gamma]}, "Freeze it"),
        ([1.0, 2.0], {"base": [stats.norm()] * 2}, "2 entries for 1 columns"),
        ([[0.1, 0.2]], {"base": Tilted()}, "needs a space"),
        ([[0.1, 0.2]], {"base": Tilted(), "space": coopt.Interval(0, 2)}, "no distribution"),
        ([1.0, 2.0], {"prior": coopt.priors.adaptive()}, "needs a prior from"),
        ([], {}, "empty"),
    ],
)
def test_a_bad_base_is_named(rows, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        coopt.fit_density(rows, **options)


def test_regions_under_a_base_print_few_digits_and_keep_their_exact_rule(rng):
    import scipy.stats

    rows = rng.normal(size=(800, 1))
    region = coopt.fit_density(rows, base=[scipy.stats.norm(0.6, 1)]).regions()[0]
    shown, exact = (text.split(":")[0].split()[-1] for text in (str(region), region.rule))
    assert len(shown) < 9 < len(exact)
    assert float(shown) == pytest.approx(float(exact), abs=0.01)
