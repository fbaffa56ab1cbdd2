"""The normal and Student's distributions, held to SciPy's."""

import math

import numpy as np
import pytest
from scipy import stats

from coopt._normal import normal_scores, student_quantile, student_tail

FREEDOMS = [1, 1.01, 1.5, 2, 2.7, 5, 11.3, 30, 200, 1001, 9999, 10_001, 1e6, 1e12, math.inf]
TAILS = [*np.logspace(-15, -1, 29), 0.025, 0.04, 0.05, 0.25, 0.4, 0.499, 0.6, 0.975]


@pytest.mark.parametrize("freedom", FREEDOMS)
def test_the_tail_is_scipys(freedom):
    places = [0, *np.logspace(-3, 15, 73), *np.linspace(-4, 9, 53)]
    found = [student_tail(t, freedom) for t in places]
    assert found == pytest.approx(stats.t.sf(places, freedom), rel=1e-9, abs=1e-100)


@pytest.mark.parametrize("freedom", FREEDOMS)
def test_scipys_tail_crosses_the_level_within_a_billionth_of_the_quantile(freedom):
    # SciPy's own quantiles are less exact than its tails.
    found = np.array([student_quantile(tail, freedom) for tail in TAILS])
    assert np.all(stats.t.sf(found - 1e-9 * abs(found), freedom) > TAILS)
    assert np.all(stats.t.sf(found + 1e-9 * abs(found), freedom) < TAILS)


def test_the_ends():
    for freedom in 1, 7.5, 1e6, math.inf:
        places = -math.inf, 0, math.inf
        assert [student_tail(t, freedom) for t in places] == [1, 0.5, 0]
        assert student_quantile(0.5, freedom) == 0
        assert math.isnan(student_tail(math.nan, freedom))
        far = student_quantile(1e-300, freedom)
        assert student_tail(far, freedom) == pytest.approx(1e-300, rel=1e-6, abs=0)
    assert student_quantile(0.025, 0) == student_quantile(0.025, 1)


def test_normal_scores_are_scipys():
    shares = np.concatenate([np.logspace(-11, -1, 50), np.linspace(0.1, 0.999, 50)])
    assert normal_scores(shares) == pytest.approx(stats.norm.ppf(shares), abs=1e-5)
