"""The parts of the linear model, each against an independent reference."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, special

from coopt._design import least_squares
from coopt._design.balance import chances
from coopt._design.least_squares import Projection, Terms
from coopt._design.thresholds import thresholds


def dense(terms):
    levels = (np.eye(codes.max() + 1)[codes] for codes in terms.factors)
    return np.hstack([np.ones((len(terms.curves), 1)), terms.curves, *levels])


def some_terms(rng, rows):
    factors = (
        np.unique(rng.integers(levels, size=rows), return_inverse=True)[1]
        for levels in rng.choice([2, 7, 40, 150], rng.integers(4))
    )
    curves = rng.normal(size=(rows, rng.integers(4)))
    return Terms(tuple(factors), np.hstack([curves, 2 * curves[:, :1]]))


@pytest.mark.parametrize("room", [400, 3], ids=["as indicators", "by conjugate gradients"])
def test_residuals_are_those_of_weighted_least_squares(room, rng, monkeypatch):
    monkeypatch.setattr(least_squares, "dense_room", lambda rows: room)
    for _ in range(10):
        terms, weights = some_terms(rng, 500), rng.lognormal(size=500)
        values, roots = rng.normal(size=(500, rng.choice([1, 12]))), np.sqrt(weights)[:, None]
        slopes = np.linalg.lstsq(dense(terms) * roots, values * roots, rcond=None)[0]
        expected, projection = values - dense(terms) @ slopes, Projection(terms, weights)
        assert np.abs(projection.residual(values) - expected).max() < 1e-4
        assert np.abs(projection.residual(values.astype(np.float32)) - expected).max() < 1e-2


def test_leverage_is_what_the_nuisance_takes_of_a_flipped_contrast(rng):
    terms = Terms((np.arange(120) % 5,), rng.normal(size=(120, 3)))
    weights, unit, signs = rng.random(120), np.arange(120) // 6, rng.choice([-1, 1], 20)
    projection = Projection(terms, weights)
    contrast = projection.residual(1.0 * (unit < 8))
    taken = projection.leverage(contrast, unit, 20).shared @ signs
    left = sm.WLS(contrast * signs[unit], dense(terms)[:, 1:], weights).fit().ssr
    assert 1 - taken @ taken == pytest.approx(left / (weights @ contrast**2))


def test_balancing_weights_minimise_the_squared_hinge_and_balance_every_term(rng):
    terms, weights = Terms((np.arange(600) % 4,), rng.normal(size=(600, 2))), rng.random(600)
    x = dense(terms)
    member = rng.random(600) < special.expit(2 * x[:, 1] + x[:, 3])
    sign = np.where(member, 1, -1)

    def misses(slopes):
        return (sign * (member - x @ slopes)).clip(0)

    best = optimize.minimize(lambda slopes: weights @ misses(slopes) ** 2, np.zeros(x.shape[1])).x
    overlap = np.abs(member - chances(member, terms, weights))
    assert (overlap == 0).any()
    assert overlap == pytest.approx(misses(best), abs=2e-3)
    assert np.abs((weights * overlap * sign) @ x).max() < 2e-3 * (weights @ overlap)


def test_thresholds_are_found_to_within_a_few_rows_and_not_invented(rng):
    points, weights = rng.normal(size=(4, 3000)), np.ones(3000)
    corner = (points[1] > 0.2) & (points[3] > -0.4)
    labels = 1.0 * (rng.random((3000, 1)) < np.where(corner, 0.8, 0.2)[:, None])
    found = thresholds(points, labels, weights, 3000, 12)
    assert (found != corner[:, None]).sum(axis=0).min() < 15
    invented = [thresholds(points, rng.permutation(labels), weights, 3000, 12) for _ in range(5)]
    assert sum(terms.size > 0 for terms in invented) <= 2
