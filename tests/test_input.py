"""What `fit` takes, what it infers, and what it refuses."""

import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.stats

import coopt
from coopt import Categories, Interval, Ordinal, fit, priors

X, Y = [[0.11, 0.2], [0.33, 0.47]], [[0.52, 0.61], [0.79, 0.8], [0.93, 0.15]]


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        np.matrix,
        lambda a: a.astype(">f8"),
        lambda a: a.astype(np.float16),
        lambda a: a.astype(np.longdouble),
        lambda a: a.astype(np.int16),
        lambda a: a.astype(object),
        lambda a: np.repeat(a, 2, axis=1)[::-1, ::2],
        lambda a: a.tolist(),
        lambda a: [{"u": u, "v": v} for u, v in a],
        lambda a: np.rec.fromarrays(a.T, names="u,v"),
        pd.DataFrame,
        lambda a: pd.DataFrame(a, columns=["u", "v"]).convert_dtypes(dtype_backend="pyarrow"),
        lambda a: pl.DataFrame(a, orient="row"),
        lambda a: pa.table({"u": a[:, 0], "v": a[:, 1]}),
    ],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_every_kind_of_table_gives_one_answer(convert, rng):
    x, y = rng.integers(0, 2000, (2, 50, 2)).astype(float)
    x.flags.writeable = y.flags.writeable = False
    assert fit(convert(x), convert(y)).log_marginal_likelihood == fit(x, y).log_marginal_likelihood


def test_by_and_weights_equal_separate_and_repeated_rows(rng):
    table = pd.DataFrame({"v": rng.random(30), "arm": list("ba") * 15, "n": rng.integers(0, 4, 30)})
    posterior = fit(table, by="arm", weights="n")
    parts = [table[table.arm == arm] for arm in "ab"]
    expected = pytest.approx(
        fit(*(part.v.repeat(part.n) for part in parts)).log_marginal_likelihood
    )
    assert posterior.log_marginal_likelihood == expected
    assert (
        fit(*(p.v for p in parts), weights=[p.n for p in parts]).log_marginal_likelihood == expected
    )
    assert (
        fit(table.v, by=table.arm, weights=table.n.to_numpy()).log_marginal_likelihood == expected
    )
    assert (posterior.samples, posterior.columns) == (("a", "b"), ("v",))


def test_the_space_is_inferred_by_column(rng):
    table = {
        "x": rng.normal(size=60),
        "few": rng.choice([1, 2, 7], 60),
        "word": rng.choice(list("abc"), 60),
        "flag": rng.random(60) < 0.5,
    }
    space = [
        Interval(table["x"].min(), table["x"].max()),
        Ordinal([1, 2, 7]),
        Categories(list("abc")),
        Categories([False, True]),
    ]
    inferred, stated = (fit(table, by=np.arange(60) % 2, space=given) for given in (None, space))
    assert inferred.log_marginal_likelihood == stated.log_marginal_likelihood
    assert (inferred.max_depth, inferred.exact, inferred.notes) == (10, True, ())


def test_the_default_depth_comes_from_a_work_budget(rng):
    posterior = fit(*rng.random((2, 20, 60)))
    assert 1 < posterior.max_depth < 10
    assert posterior.notes == (
        f"The depth is {posterior.max_depth}, since 10 is over the work budget.",
    )


def test_the_papers_default_depths_never_change(rng, monkeypatch):
    monkeypatch.setattr("coopt._api.Posterior", lambda fitted: fitted.model.grids[0].max_depth)
    depths = {
        rows: [fit(*rng.random((2, rows, columns))) for columns in (9, 10, 11, 12, 15, 20, 30, 60)]
        for rows in (50, 1000)
    }
    assert depths == {50: [10, 10, 9, 8, 7, 5, 4, 3], 1000: [10, 9, 9, 8, 7, 5, 4, 3]}


def test_coarse_rounding_is_warned_of_where_cuts_halve_a_base(rng):
    x, base = rng.normal(size=1000), [scipy.stats.norm()]
    with pytest.warns(UserWarning, match="steps of 0.01.*max_depth to 7"):
        coopt.fit_density(x.round(2), base=base)
    assert not coopt.fit_density(x.round(2), base=base, prior=priors.paper(max_depth=7)).notes


def test_coarse_rounding_is_warned_of(rng):
    x, y = rng.random((2, 300))
    with pytest.warns(
        UserWarning, match="column 0 is rounded to steps of 0.01.*max_depth to 6"
    ) as caught:
        assert "rounded" in fit(x.round(2), y.round(2)).notes[0]
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit(x.round(2), y.round(2), prior=priors.paper(max_depth=6))
        fit(x.round(4), y.round(4))
        fit(x[:9], x[:9])


def test_a_depth_that_cannot_fit_is_refused_with_one_that_would(rng):
    with pytest.raises(
        MemoryError, match=r"depth of 25 on these 40 columns needs about .* GB"
    ) as refusal:
        fit(*rng.random((2, 500, 40)), prior=priors.paper(max_depth=25))
    assert 2 < int(re.search(r"max_depth=(\d+) would fit", str(refusal.value))[1]) < 10


FRAME = pd.DataFrame({"a": [1.0, 2.0, 3.5], "g": ["x", "y", "x"]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(), "No data"),
        (lambda: fit(X), "two samples or more"),
        (lambda: fit(X, []), "Sample 1 is empty"),
        (lambda: fit(np.empty((0, 2)), Y), "Sample 0 is empty"),
        (lambda: fit(np.empty((3, 0)), np.empty((3, 0))), "no columns"),
        (lambda: fit(X, [1.0, 2.0]), "Sample 1 has 1 column, and another has 2"),
        (lambda: fit(FRAME, FRAME.rename(columns={"a": "b"})), "different columns: a, b"),
        (lambda: fit(FRAME[["a", "a"]], FRAME), "several columns named 'a'"),
        (lambda: fit(X, [[1, 2], [3]]), "differ in length"),
        (lambda: fit(np.ones((2, 2, 2)), Y), "3 dimensions"),
        (lambda: fit(object(), Y), "must be an array, a list or a data frame, not object"),
        (lambda: fit(np.array([1j]), [1.0]), "dtype complex128"),
        (lambda: fit([1.0, "oops"], [2.0]), "mixes text .*'oops'"),
        (lambda: fit([1.0, 2.0], ["a"]), "different types in different samples"),
        (lambda: fit([1.0, np.nan], [2.0]), "column 0 has missing values"),
        (lambda: fit([1.0, np.inf], [2.0]), "column 0 has infinite values"),
        (lambda: fit([np.nan], [2.0], nan_policy="omit"), "Sample 0 is empty"),
        (lambda: fit(X, Y, nan_policy="keep"), "needs the adaptive prior"),
        (lambda: fit(X, Y, nan_policy="drop"), "nan_policy must be one of"),
        (lambda: fit(X, Y, space=Interval(0, 0.9)), "column 0 has 1 of its values outside.*0.93"),
        (lambda: coopt.compare(X, Y, space=Interval(0, 0.9)), "outside its space"),
        (lambda: fit(["a"], ["b"], space=[Categories(["a"])]), "outside its space, such as 'b'"),
        (lambda: fit(["a"], ["b"], space=[Interval(0, 1)]), "its space is of numbers"),
        (lambda: fit(X, Y, space=[Interval(0, 1)]), "space has 1 entries for 2 columns"),
        (lambda: fit(X, Y, space={"z": Interval(0, 1)}), "space names 'z'"),
        (lambda: fit(X, Y, space=[(0, 1), (0, 1)]), "Use coopt.Interval"),
        (lambda: fit(FRAME, by="arm"), "by='arm' is not a column. Choose from 'a', 'g'"),
        (lambda: fit(FRAME, FRAME, by="g"), "by= splits one table"),
        (lambda: fit(X, by=[0, 1, 1]), "by has 3 values for 2 rows"),
        (lambda: fit(X, by=[1, 1]), "two samples or more"),
        (lambda: fit(np.ones(3000), by=np.arange(3000)), "3,000 samples"),
        (lambda: fit(X, Y, weights=[[1, 2], [1, 0.5, 1]]), "whole numbers .* one is 0.5"),
        (lambda: fit(X, Y, weights=[[1, -2], [1, 1, 1]]), "one is -2"),
        (lambda: fit(X, Y, weights=[1, 2]), "list of 2 arrays"),
        (lambda: fit(X, Y, weights=[[3e9, 3e9], [1, 1, 1]]), "must number at most"),
        (lambda: fit(X, Y, prior="paper"), "prior must come from"),
        (lambda: fit(X, Y, threads=0), "threads must be from 1"),
        (lambda: fit(X, Y, progress="yes"), "progress must be one of"),
        (lambda: fit(X, Y, executor=4), "executor must be"),
        (lambda: fit(X, Y, lookahead=0), "lookahead must be from 1"),
        (lambda: fit(X, Y, prior=priors.paper(alpha=[1, 2, 3])), "alpha has 3 values for 2"),
        (lambda: fit(X, Y, prior=priors.paper(selector=[0, 0])), "every column weight 0"),
        (lambda: fit(X, Y, prior=priors.paper(base_selector={5: 1})), "base_selector names 5"),
        (lambda: fit(X, Y, prior=priors.paper(max_depth=1000)), "max_depth of 32 or less"),
        (lambda: priors.paper(gamma=1.5), "gamma must be from 0 to 1"),
        (lambda: priors.paper(rho=[0.5, float("nan")]), "rho must be from 0 to 1"),
        (lambda: priors.paper(alpha=0), "alpha must be from"),
        (lambda: priors.paper(max_depth=2.5), "max_depth must be a whole number"),
        (lambda: Interval(1, 1), "low < high"),
        (lambda: Interval(0, np.inf), "finite ends"),
        (lambda: Categories(["a", "a"]), "none repeated"),
        (lambda: Ordinal([]), "one value or more"),
        (lambda: coopt.compare(X, Y, n_resamples=0), "n_resamples must be from 1"),
        (lambda: coopt.compare(X, Y, rng="seed"), "rng must be"),
        (lambda: fit(X, Y).sample_distances(pair=(0, 2)), "pair must be one of the samples"),
        (lambda: fit(X, Y).sample_trees(-1), "n must be from 1"),
        (lambda: fit(X, Y).density([[1, 2, 3]]), "points has 3 columns"),
        (lambda: fit(X, Y).density([[0.5, np.nan]]), "points has missing values in column 1"),
        (lambda: fit(X, Y).node([(0, 2)]), "leads to no node"),
        (lambda: fit(X, Y).node([("z", 0)]), "path must list"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize("scale", [1e-320, 1e-300, 1e308])
def test_extreme_ranges_give_finite_results(scale, rng):
    x, y = rng.uniform(-1, 1, (2, 40))
    posterior = fit(x * scale, y * scale, prior=priors.paper(max_depth=4))
    expected = fit(x, y, prior=priors.paper(max_depth=4))
    assert posterior.hmap().counts[0].tolist() == [40, 40]
    assert posterior.log_bayes_factor == pytest.approx(
        expected.log_bayes_factor, abs=0.5 if scale < 1e-310 else 1e-9
    )
