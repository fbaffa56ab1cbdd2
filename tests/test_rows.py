"""Scores and examples of rows, and the model and bound of the size that they rest on."""

import json
import math
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import coopt
from coopt import _core
from coopt._cli.main import main
from coopt._design.columns import Coded
from coopt._explain import size
from coopt._explain.learner import Fold
from coopt._explain.odds_model import TreeSum
from coopt._reference import digest
from coopt._run import INLINE


def compare(*samples, **options):
    return coopt.compare(*samples, **{"rng": 0, "n_resamples": 99, "threads": 1} | options)


@pytest.fixture(scope="module")
def shifted():
    """The log odds of "then" are x - 1/2, and 5% of its rows have a level of their own."""
    rng = np.random.default_rng(0)
    arm = rng.choice(["before", "then"], 4000, p=[0.75, 0.25])
    table = pd.DataFrame({"arm": arm, "x": rng.normal(size=4000) + (arm == "then")})
    table["y"], table["kind"] = rng.normal(size=4000), rng.choice(["a", "b"], 4000)
    table.loc[(arm == "then") & (rng.random(4000) < 0.05), "kind"] = "odd"
    return table, compare(table, by="arm", where="y < 1.5")


def test_scores_are_the_log_odds_in_the_order_of_the_input(shifted):
    table, result = shifted
    scores = result.scores()
    assert (np.isnan(scores) == (table.y >= 1.5)).all()
    usual = (table.y < 1.5) & (table.kind != "odd")
    for odds in scores, result.score(table):
        assert np.abs(odds - (table.x - 0.5))[usual].mean() < 0.2
    assert np.nanmin((scores - table.x + 0.5)[table.kind == "odd"]) > 1
    np.testing.assert_allclose(result.scores("before"), -scores)


def test_scores_are_the_same_after_loading_and_for_dask(shifted, tmp_path):
    table, result = shifted
    result.save(tmp_path / "r.coopt")
    loaded, frame = coopt.load(tmp_path / "r.coopt"), dd.from_pandas(table, npartitions=3)
    np.testing.assert_array_equal(loaded.scores(), result.scores())
    np.testing.assert_allclose(loaded.score(frame), result.score(table), atol=1e-5)
    parted = compare(frame, by="arm", where="y < 1.5")
    np.testing.assert_allclose(parted.scores(), result.scores(), atol=1e-5)


def test_new_rows_that_cannot_be_scored_as_they_are(shifted):
    table, result = shifted
    with pytest.warns(UserWarning, match=r"no sample had.*kind \(3\)"):
        assert np.isfinite(result.score(table[:3].assign(kind="unseen"))).all()
    with pytest.raises(ValueError, match="rows lacks x"):
        result.score(table[["y", "kind"]])
    assert result.score(table[:0]).shape == (0,)


def test_no_row_is_scored_by_a_model_that_saw_its_subject(rng):
    """Each subject's rows can be told at once, and say nothing of any other's sample."""
    who = np.arange(4800) // 100
    rows = rng.normal(size=(48, 3))[who] + 0.02 * rng.normal(size=(4800, 3))
    result, signs = compare(rows, by=who % 2, subject=who), 2 * (who % 2) - 1
    assert np.mean(result.scores() * signs > 0) < 0.65
    assert np.mean(result.score(rows) * signs > 0) > 0.8


def test_rows_past_the_cap_of_the_size_are_scored_too(shifted, monkeypatch):
    monkeypatch.setattr(size, "MOST_LEARNT_ROWS", 1500)
    table = shifted[0]
    scores = compare(table, by="arm").scores()
    assert np.abs(scores - (table.x - 0.5))[table.kind != "odd"].mean() < 0.3


def test_an_outlier_gets_no_higher_odds_than_held_out_rows_bear_out(rng):
    x, y = rng.normal(size=(2, 2000, 1)) + rng.normal(size=(2, 2000, 2)) * [[[0.1]], [[0.13]]]
    assert 1 < compare(x, y).score([[3, -3]])[0] < 4


def test_a_sample_is_scored_against_the_others_pooled(rng):
    sizes, means = np.array([3000, 1500, 500]), np.array([0, 0.8, 1.6])
    x = rng.normal(size=sizes.sum()) + means.repeat(sizes)
    densities = stats.norm.pdf(x[:, None], means)
    truth = np.log(densities[:, 1] / (densities[:, [0, 2]] @ sizes[[0, 2]] / 3500))
    assert np.abs(compare(x, by=np.arange(3).repeat(sizes)).scores() - truth).mean() < 0.2


def test_scores_compare_rows_at_equal_covariates(rng):
    age = rng.normal(size=4000)
    table = pd.DataFrame({"arm": rng.random(4000) < special.expit(age), "age": age})
    table["x"] = age + rng.normal(size=4000)
    assert compare(table, by="arm", exclude="age").scores().std() > 0.4
    assert compare(table, by="arm", adjust="age").scores().std() < 0.1


def test_scores_along_a_column_are_between_its_two_parts(rng):
    day = rng.integers(100, size=2000)
    x = rng.normal(size=2000) + (day >= 60)
    assert np.abs(compare({"x": x, "day": day}, along="day").scores() - x + 0.5).mean() < 0.2


def test_examples_are_typical_rows_of_the_sample_that_has_more(shifted):
    table, result = shifted
    found = {finding.columns: finding for finding in result.findings()}
    odd, high = (table.iloc[found[name,].examples()] for name in ("kind", "x"))
    assert (odd.kind.tolist(), {*odd.arm, *high.arm}) == (["odd"] * 5, {"then"})
    assert high.x.between(1, 2).all()
    assert len(found["kind",].examples(10**6)) == found["kind",].region.counts[1]
    alone = pickle.dumps(found["kind",])
    assert pickle.loads(alone).examples().tolist() == odd.index.tolist()
    assert found["kind",].example_rows == []


def test_examples_of_a_spread_and_of_a_dependence(rng):
    x, y = rng.normal(size=(2, 2000, 2))
    [spread] = compare(x, y * [1.6, 1]).findings()
    assert (np.abs(y[spread.examples() - 2000, 0]) > 1).all()
    x[:, 1] = 0.8 * x[:, 1] - 0.6 * x[:, 0]
    assert (x[compare(x, y).findings()[0].examples()].prod(axis=1) < -0.3).all()


def test_rows_count_on_after_all_of_a_reference(rng, monkeypatch):
    monkeypatch.setattr(digest, "MOST_ROWS", 300)
    x, y = rng.random(1000), rng.random(200)
    y[50:80] = 9
    result = compare(coopt.reference({"x": x}), {"x": y})
    assert (y[result.findings()[0].examples() - 1000] == 9).all()
    assert np.isnan(result.scores()).tolist() == [True] * 1000 + [False] * 200


def test_example_rows_are_stored_and_shown_only_when_asked_for(shifted, tmp_path, capsys):
    table = shifted[0][:1500].assign(id=lambda rows: "<id " + rows.index.astype(str) + ">")
    table.to_csv(path := tmp_path / "rows.csv", index=False)
    command = ["compare", str(path), "--by", "arm", "--resamples", "99"]
    main([*command, "--json"])
    assert "<id " not in capsys.readouterr().out
    outputs = ["--save", str(tmp_path / "r.coopt"), "--html", str(tmp_path / "r.html")]
    main([*command, "--example-rows", "2", *outputs])
    text, finding = capsys.readouterr().out, coopt.load(tmp_path / "r.coopt").findings()[0]
    assert json.loads(json.dumps(finding.to_dict()))["example_rows"] == finding.example_rows
    for example, row in zip(finding.example_rows, finding.examples(2), strict=True):
        assert (example["row"], example["sample"]) == (row, "then")
        assert example["values"] == pytest.approx(table.drop(columns="arm").iloc[row].to_dict())
        assert f"<id {row}>" in text
        assert f"&lt;id {row}&gt;" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("rows_each", [1, 100])
def test_the_bound_is_a_widened_t_interval_of_the_units_that_go_to_the_right_side(rows_each, rng):
    who = np.arange(4000) // rows_each
    x = 1.5 * (who % 2) + 0.7 * rng.normal(size=4000)[who] + 0.7 * rng.normal(size=4000)
    result = compare(x, by=who % 2, subject=who if rows_each > 1 else None)
    right = np.bincount(who, (result.scores() > 0) == who % 2).reshape(-1, 2) / rows_each
    error = math.sqrt(right.var(axis=0, ddof=1).sum() / len(right))
    reach = stats.t.ppf(0.95, right.size - 2) * error
    # With subjects, the rows' own error is a quarter of this.
    assert 1.1 < (2 * right.mean() - 1 - result.size.at_least) / reach < 1.25


def plain_tree(codes, values, rows, misses, curvatures):
    """Best leaf first, with every split tried anew. Returns its gain, and its value at each row."""

    def merit(part):
        return misses[part].sum() ** 2 / (curvatures[part].sum() + 0.5) / 2

    sides = [
        (column <= cut) | ((column == values) & with_missing)
        for column in codes
        for with_missing in (False, True)
        for cut in range(values)
    ]
    leaves, total = [np.ones(len(rows), bool)], 0.0
    while len(leaves) < 8:
        gain, place, side = max(
            (merit(rows & leaf & side) + merit(rows & leaf & ~side) - merit(rows & leaf), n, -k)
            for n, leaf in enumerate(leaves)
            for k, side in enumerate(sides)
        )
        if (gain := gain - math.log(len(codes)) - 2) <= 0:
            break
        leaf, total = leaves.pop(place), total + gain
        leaves += [leaf & sides[-side], leaf & ~sides[-side]]
    steps = [misses[rows & leaf].sum() / (curvatures[rows & leaf].sum() + 0.5) for leaf in leaves]
    return total, 0.4 * np.clip(steps, -6, 6) @ np.array(leaves)


def plain_boosting(codes, values, second, weights, learn, check, odds):
    def loss(odds):
        return weights[check] @ np.logaddexp(0, np.where(second, -odds, odds))[check]

    best, waited = odds, 0
    while waited < 3:
        chance = special.expit(odds)
        misses, curvatures = weights * (second - chance), weights * chance * (1 - chance)
        gain, step = plain_tree(codes, values, learn, misses, curvatures)
        if not gain:
            break
        odds = odds + step
        waited = 0 if loss(odds) < loss(best) - 3e-4 * weights[check].sum() else waited + 1
        best = min(best, odds, key=loss)
    return best


@pytest.mark.parametrize("seed", range(5))
def test_the_core_boosts_and_sums_trees_as_plain_python_does(seed):
    rng = np.random.default_rng(seed)
    # The code 4 is a missing value.
    codes = rng.integers(5, size=(3, 1500)).astype(np.uint16)
    truth = rng.normal(size=(5, 5))[codes[0], codes[1]] + codes[2] % 2
    second, weights = rng.random(1500) < special.expit(truth), rng.uniform(0.5, 1.5, 1500)
    start, learn = rng.normal(0, 0.1, 1500).astype(np.float32), np.arange(1500) < 1100
    rows = (np.flatnonzero(mask).astype(np.uint32) for mask in (learn, ~learn, learn | ~learn))
    cases = _core.Cases([Coded(column, 4, True) for column in codes], 1500)
    grown = cases.boost([Fold(*rows, start)], second, weights, np.ones(1500), INLINE)
    expected = plain_boosting(codes, 4, second, weights, learn, ~learn, start.astype(np.float64))
    assert len(grown["trees"][0]["roots"]) > 1
    np.testing.assert_allclose(grown["scores"][0], expected, atol=1e-4)
    bins = [table[column] for table, column in zip(grown["bins"], codes, strict=True)]
    summed = _core.Cases.sum_trees(TreeSum(**grown["trees"][0]), bins, 1500, INLINE)
    np.testing.assert_allclose(start + summed, expected, atol=1e-4)
    looped = TreeSum(**grown["trees"][0] | {"children": grown["trees"][0]["children"] * 0 + 1})
    with pytest.raises(ValueError, match="do not fit"):
        _core.Cases.sum_trees(looped, bins, 1500, INLINE)
