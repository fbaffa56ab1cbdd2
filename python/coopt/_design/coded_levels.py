"""Covariates that are numbers in form, and act as levels do, such as the codes of sites."""

import math

import numpy as np

from .._normal import student_quantile
from .._types import Array
from .covariates import is_discrete
from .least_squares import Projection
from .parts import numbered, one_each
from .study import Study

MOST_COLUMNS = 50
# A term for each value costs power and never the level, so it is taken on slight evidence.
CHANCE = 0.3


def _likeness(sums: Array, value: Array) -> float:
    """The standard score of the products of different units' `sums` that have one value."""
    squares, fourths = (np.bincount(value, sums**power) for power in (2, 4))
    products = float((np.bincount(value, sums) ** 2 - squares).sum())
    return products / math.sqrt(max(2 * float((squares**2 - fourths).sum()), 1e-200))


def coded_levels(study: Study) -> tuple[int, ...]:
    """The positions of those whose values repeat, and whose units of one value are still alike in
    a compared column once the nuisance is taken out. The samples' own difference can hide that, or
    stand for it, so it is tried both left in and taken out."""
    design, found = study.design, []
    repeated = [place for place in design.adjusted if is_discrete(design.covariates[place])]
    if not repeated or not study.compared:
        return ()
    columns, model = study.columns, study.linear_model
    codes = [coded.codes for coded in columns.coded]
    features = columns.linear(codes, study.counts, range(min(study.compared, MOST_COLUMNS)))[0]
    with_samples = Projection(model.nuisance.with_factor(study.rows.labels), model.weights)
    left = np.hstack([fit.residual(features) for fit in (model.between, with_samples)]).T
    least = student_quantile(CHANCE / max(len(features.T), 1), math.inf)
    for place in repeated:
        bins = design.covariate_bins[place]
        unit = np.arange(len(bins)) if model.unit is None else numbered(model.unit, bins)
        value = numbered(one_each(unit, bins))
        if 2 * (value.max() + 1) <= len(value) and any(
            _likeness(np.bincount(unit, model.weights * column), value) > least for column in left
        ):
            found.append(place)
    return tuple(found)
