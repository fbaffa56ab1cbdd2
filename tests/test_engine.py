"""The engine against the plain reference, the authors' packages, and what must hold exactly."""

import itertools
import json
import math
from dataclasses import astuple
from pathlib import Path

import mpmath
import numpy as np
import pytest
import reference
from cases import cases
from hypothesis import given
from hypothesis import strategies as st

import coopt
from coopt._binning.adaptive import FEW_VALUES, SCHEMES
from coopt._trees.prior import COMPONENTS

pytestmark = pytest.mark.filterwarnings("ignore:.*is rounded")
PEERS = json.loads((Path(__file__).parent / "peer_values.json").read_text())["cases"]
UNIT = coopt.Interval(0, 1)


def close(value):
    return pytest.approx(value, abs=1e-9)


@given(cases())
def test_likelihoods_equal_the_reference(case):
    posterior, plain = case.fit(), case.reference()
    assert posterior.log_marginal_likelihood == close(plain.log_marginal_likelihood())
    assert posterior.log_bayes_factor == close(plain.log_bayes_factor())
    if case.samples == 1:
        assert posterior.stopping_probability == close(plain.stopping(plain.root, 0))
    else:
        assert posterior.coupling_probability == close(plain.coupling(plain.root, 0))


def probabilities(terms, columns):
    total = reference.log_sum(list(terms.values()))
    return [math.exp(terms.get(j, -math.inf) - total) if terms else 0 for j in range(columns)]


@given(cases(samples=(2, 3)), st.randoms())
def test_every_parameter_of_theorem_4_along_a_random_path(case, random):
    posterior, plain = case.fit(), case.reference()
    cells, path, width = plain.root, [], len(case.rules)
    for depth in itertools.count():
        node = posterior.node(path)
        assert node.counts.tolist() == plain.counts(cells)
        assert node.coupling_probability == close(plain.coupling(cells, depth))
        assert node.stopping_probability == close(plain.stopping(cells, depth))
        assert node.selection_probabilities == close(
            probabilities(plain.terms(cells, depth), width)
        )
        assert node.base_selection_probabilities == close(
            probabilities(plain.base_terms(cells, depth), width)
        )
        if not (ways := list(plain.splits(cells, depth, plain.selector))):
            break
        j, _, children, shares = random.choice(ways)
        counts, sizes = (
            np.array([plain.counts(c) for c in children]).T,
            np.multiply(shares, len(shares)),
        )
        assert node.pseudo_counts[f"c{j}"] == close(counts + np.outer(plain.alpha, sizes))
        assert node.base_pseudo_counts[f"c{j}"] == close(
            counts.sum(axis=0) + plain.base_alpha * sizes
        )
        child = random.randrange(len(children))
        cells, path = children[child], [*path, (f"c{j}", child)]


@given(cases(samples=(2, 3)))
def test_the_hmap_tree_takes_the_likeliest_step_everywhere(case):
    plain, expected = case.reference(), []

    def grow(cells, depth):
        expected.append(plain.counts(cells))
        if sum(expected[-1]) > 1 and plain.coupling(cells, depth) < 0.5 - 1e-12:
            terms = plain.terms(cells, depth)
            ways = plain.splits(cells, depth, plain.selector)
            for child in next(
                way[2] for way in ways if terms[way[0]] >= max(terms.values()) - 1e-9
            ):
                grow(child, depth + 1)

    grow(plain.root, 0)
    assert case.fit().hmap().counts.tolist() == expected


def adaptive_case(seed):
    rng = np.random.default_rng(seed)
    rows, samples = int(rng.integers(8, 70)), int(rng.integers(2, 5))
    columns = [
        rng.integers(0, rng.choice([2, 3, 6, 1000]), rows).astype(float)
        for _ in range(rng.integers(1, 4))
    ]
    for column in columns:
        column[rng.random(rows) < rng.choice([0, 0.2])] = np.nan
        column[:2] = 0, 1
    labels, weights = (
        rng.permutation(np.arange(rows) % samples),
        rng.integers(1, rng.choice([2, 9]), rows),
    )
    return np.column_stack(columns), labels, weights, int(rng.integers(1, 4))


def adaptive_reference(table, labels, weights, depth, extra=()):
    rows = [tuple(None if math.isnan(x) else x for x in row) for row in table.tolist()]
    data = list(zip(rows, labels.tolist(), weights.tolist(), strict=True))
    pooled = [
        list(zip(column, weights.tolist(), strict=True)) for column in zip(*rows, strict=True)
    ]
    grids = [
        ([reference.Pooled(c, astuple(scheme), FEW_VALUES) for c in pooled], weight, depth)
        for scheme, weight, _ in SCHEMES
    ]
    more = [(rows[row], sample, 1) for row, sample in extra]
    return reference.log_label_factor(
        grids, COMPONENTS, data + more, np.bincount(labels, weights).tolist()
    )


@pytest.mark.parametrize("seed", range(14))
def test_the_adaptive_prior_equals_the_reference(seed):
    table, labels, weights, depth = case = adaptive_case(seed)
    posterior = coopt.fit(
        table, by=labels, weights=weights, prior=coopt.priors.adaptive(max_depth=depth)
    )
    assert posterior.log_bayes_factor == close(adaptive_reference(*case))
    first, second = (np.logaddexp(0, adaptive_reference(*case, [(3, g)])) for g in (0, 1))
    assert posterior.log_density_ratio(table[3:4]) == close([second - first])


@pytest.mark.parametrize(("samples", "values"), [(2, 2), (2, 3), (3, 2)])
def test_a_wide_table_counted_by_bit_sets_equals_the_reference(samples, values, rng):
    table, labels = rng.integers(0, values, (131, 18)).astype(float), np.arange(131) % samples
    table[::9, 4] = np.nan
    posterior = coopt.fit(table, by=labels, prior=coopt.priors.adaptive(max_depth=2))
    rows = [tuple(None if math.isnan(x) else x for x in row) for row in table.tolist()]
    pooled = [[(x, 1) for x in column] for column in zip(*rows, strict=True)]
    # On so few values all grids are one.
    rules = [reference.Pooled(column, astuple(SCHEMES[0][0]), FEW_VALUES) for column in pooled]
    data = [(row, label, 1) for row, label in zip(rows, labels.tolist(), strict=True)]
    sizes = np.bincount(labels).tolist()
    assert posterior.log_bayes_factor == close(
        reference.log_label_factor([(rules, 1.0, 2)], COMPONENTS, data, sizes)
    )


@pytest.mark.parametrize("case", PEERS)
def test_the_values_of_the_authors_packages(case):
    samples, depth = case["samples"], case["max_depth"]
    plain = coopt.fit(*samples, space=UNIT, prior=coopt.priors.paper(max_depth=depth))
    assert plain.log_bayes_factor == close(case["plain"]["log_bayes_factor"])
    assert plain.log_marginal_likelihood == close(case["plain"]["log_marginal_likelihood"])
    mrs = coopt.fit(*samples, space=UNIT, prior=coopt.priors.paper(rho=0, max_depth=depth))
    assert mrs.log_bayes_factor == close(case["mrs"]["log_bayes_factor"])
    ptt = coopt.fit_density(
        np.vstack(samples), space=UNIT, prior=coopt.priors.paper(max_depth=depth)
    )
    assert ptt.log_marginal_likelihood == close(case["ptt"]["log_marginal_likelihood"])
    assert math.log(ptt.stopping_probability) == close(case["ptt"]["log_stopping_probability"])
    assert ptt.density(case["points"]) == close(case["ptt"]["density"])


def test_the_likelihoods_of_all_data_sets_on_a_tiny_table_sum_to_one():
    space = [coopt.Categories(["a", "b"]), coopt.Ordinal([1, 2, 3])]
    prior = coopt.priors.paper(gamma=[0.3, 0.6], rho=0.2, alpha=[0.7, 2], selector=[1, 3])
    cells = list(itertools.product("ab", [1, 2, 3]))
    fits = (
        coopt.fit(rows[:2], rows[2:], space=space, prior=prior)
        for rows in itertools.product(cells, repeat=4)
    )
    assert math.fsum(math.exp(fit.log_marginal_likelihood) for fit in fits) == close(1)


@pytest.mark.parametrize("prior", [coopt.priors.paper(max_depth=8), coopt.priors.adaptive()])
def test_row_order_column_order_and_threads_change_nothing(prior, rng):
    x, y = rng.beta(2, 3, (3000, 4)), rng.beta(2, 3.3, (2500, 4))
    one, three = (coopt.fit(x, y, prior=prior, threads=threads) for threads in (1, 3))
    assert one.log_bayes_factor == three.log_bayes_factor
    assert (one.sample_distances(2500, rng=1).l1 == three.sample_distances(2500, rng=1).l1).all()
    assert (one.log_density_ratio(x[:500]) == three.log_density_ratio(x[:500])).all()
    shuffled = coopt.fit(rng.permutation(x), rng.permutation(y), prior=prior)
    assert shuffled.log_bayes_factor == one.log_bayes_factor
    assert coopt.fit(x[:, ::-1], y[:, ::-1], prior=prior).log_bayes_factor == close(
        one.log_bayes_factor
    )


@pytest.mark.parametrize(
    ("rows", "columns", "depth"), [(40_000, 3, 6), (20_000, 2, 7), (1_100_000, 2, 5)]
)
def test_many_rows_counted_through_covers_and_chunks_equal_the_reference(rows, columns, depth, rng):
    distinct, labels = rng.random((60, columns)), np.arange(60) % 2
    picks = rng.integers(0, 60, rows)
    posterior = coopt.fit(
        distinct[picks], by=labels[picks], space=UNIT, prior=coopt.priors.paper(max_depth=depth)
    )
    data = list(zip(distinct.tolist(), labels.tolist(), np.bincount(picks).tolist(), strict=True))
    plain = reference.CoOPT([reference.Halving(0, 1)] * columns, data, 2, depth)
    assert posterior.log_bayes_factor == pytest.approx(plain.log_bayes_factor(), rel=1e-12)


def test_depth_30_equals_the_reference_on_close_rows(rng):
    rows = np.repeat(rng.random((3, 2)), 2, axis=0) + 1e-5 * rng.random((6, 2))
    posterior = coopt.fit(rows[::2], rows[1::2], space=UNIT, prior=coopt.priors.paper(max_depth=30))
    data = [(row, place % 2, 1) for place, row in enumerate(rows.tolist())]
    plain = reference.CoOPT([reference.Halving(0, 1)] * 2, data, 2, 30)
    assert posterior.log_marginal_likelihood == close(plain.log_marginal_likelihood())


@pytest.mark.parametrize("tilt", [0, 0.05])
def test_the_log_bayes_factor_is_accurate_at_ten_million_rows(tilt, rng):
    centres = (np.arange(16) + 0.5) / 16
    counts = [
        rng.multinomial(5_000_000, p / p.sum()) for p in (1 + centres, 1 + (1 + tilt) * centres)
    ]
    prior = coopt.priors.paper(max_depth=4)
    posterior = coopt.fit(centres, centres, weights=counts, space=UNIT, prior=prior)

    def ratio(rows):
        half = len(rows) // 2
        return mpmath.beta(0.5 + int(rows[:half].sum()), 0.5 + int(rows[half:].sum())) / mpmath.pi

    def likelihoods(first, second):
        """P0, and P given that the node is not coupled."""
        half, flat = len(first) // 2, mpmath.mpf(len(first)) ** -int((first + second).sum())
        if not half:
            return flat, flat
        (a0, a1), (b0, b1) = (
            likelihoods(first[:half], second[:half]),
            likelihoods(first[half:], second[half:]),
        )
        return (flat + ratio(first + second) * a0 * b0) / 2, ratio(first) * ratio(second) * (
            a0 + a1
        ) * (b0 + b1) / 4

    with mpmath.workdps(40):
        coupled, apart = likelihoods(*counts)
        assert posterior.log_bayes_factor == pytest.approx(
            float(mpmath.log(apart / coupled)), abs=1e-6
        )


def test_the_hmap_tree_reports_each_nodes_probability_of_being_a_leaf(rng):
    posterior = coopt.fit(
        rng.beta(2, 5, 300), rng.beta(5, 2, 300), prior=coopt.priors.paper(max_depth=4)
    )
    expected = [posterior.node(path).coupling_probability for path in ([], [(0, 0)])]
    assert posterior.hmap().leaf_probability[:2] == pytest.approx(expected, abs=1e-12)
