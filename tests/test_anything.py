"""Ordinary tables, with every option in random combination: an answer, or a clear refusal."""

import json
import math
import os
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import coopt

RUNS = int(os.environ.get("COOPT_EXAMPLES", 40))


def column(rng, rows):
    z = rng.normal(size=rows)
    ratings = pd.Categorical(rng.integers(2, 5, rows), range(1, 7), ordered=True)
    kinds = [
        z,
        z.round(),
        np.exp(5 * z),
        np.where(z > 0.5, np.nan, z),
        np.where(z > 1.5, np.inf, z),
        np.where(z > 0, 0.0, 1e300 * z),
        np.where(z > 0, 7.0, np.nan),
        np.full(rows, 3),
        np.full(rows, np.nan),
        z > 1,
        rng.integers(2**62, size=rows),
        ratings,
        ratings.remove_categories([3]).add_categories([7]),
        pd.Categorical(rng.choice(["a", "b"], rows), ["unused", "a", "b"]),
        rng.choice(np.array(["x", "y", "z", "$w$", None], object), rows),
        pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(400, size=rows), "D"),
        pd.to_timedelta(rng.integers(1000, size=rows), "s"),
    ]
    return kinds[rng.integers(len(kinds))]


def vectors(rng, label):
    points = rng.normal(size=(len(label), rng.choice([2, 5, 40])))
    moved = (label == 1)[:, None] * (rng.random((len(label), 1)) < rng.choice([0, 0.3, 1]))
    points = [points + 3 * moved, points * (1 + moved), (points > 1) + moved, 0 * points + moved]
    gaps = rng.random(len(label)) < rng.choice([0, 0, 0.2, 0.9])
    return [
        None if gap else point for gap, point in zip(gaps, points[rng.integers(4)], strict=True)
    ]


def draw(rng):
    rows = int(rng.choice([4, 9, 30, 120, 400], p=[0.05, 0.15, 0.25, 0.35, 0.2]))
    table = pd.DataFrame({f"c{n}": column(rng, rows) for n in range(rng.integers(1, 4))})
    options = {"rng": int(rng.integers(99)), "n_resamples": int(rng.choice([19, 49]))}

    def sometimes(chance, name, values):
        if rng.random() < chance:
            table[name], options[name] = values, name

    who = np.arange(rows) // rng.choice([1, 2, 5, 40])
    holder = who if rng.random() < 0.5 else np.arange(rows)
    label = rng.integers(rng.choice([2, 2, 3, 6]), size=rows)[holder]
    if rng.random() < 0.25:
        places = [label, np.arange(rows), rng.normal(size=rows)[holder], column(rng, rows)]
        sometimes(1, "along", places[rng.integers(4)])
    else:
        sometimes(1, "by", label)
        sometimes(0.15, "across", np.arange(rows) % rng.choice([2, 3]))
    if rng.random() < 0.6:
        table["moved"] = rng.normal(size=rows) + 2 * label
    sometimes(0.35, "subject", who)
    sometimes(0.3, "within", rng.integers(rng.choice([1, 2, 5, 50]), size=rows))
    sometimes(0.15, "time", np.arange(rows) // rng.choice([1, 3]))
    sometimes(0.15, "sampling_weights", rng.lognormal(size=rows) * (rng.random(rows) < 0.95))
    sometimes(0.15, "weights", rng.integers(rng.choice([3, 1000]), size=rows))
    if rng.random() < 0.3:
        covariates = {f"z{n}": column(rng, rows) for n in range(rng.integers(1, 4))}
        table, options["adjust"] = table.assign(**covariates), list(covariates)
    segments = [rng.integers(rng.choice([1, 2, 4]), size=rows), who % 2, label, column(rng, rows)]
    sometimes(0.2, "per", segments[rng.integers(4)])
    rare = {
        "nan_policy": "omit",
        "tolerance": 0.05,
        "alarm_on_new": True,
        "stop_early": False,
        "level": 0.2,
        "where": "c0 is not missing",
        "lookahead": 1,
        "example_rows": 2,
    }
    options |= {name: value for name, value in rare.items() if rng.random() < 0.08}
    if rng.random() < float(os.environ.get("COOPT_VECTORS", 0.2)):
        table["vector"] = vectors(rng, label)
    return table, options


def refusal(error):
    """Ours are whole sentences. Those of NumPy and Python are not."""
    text = str(error)
    assert re.search(r"[a-z]{2}.* [a-z].*[.?]$", text), text
    assert "a fault in coopt" not in text
    assert len(text.split()) >= 8, text


def use(result, table, rng, tmp_path):
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert 0 < result.pvalue <= 1
    assert math.isfinite(result.statistic)
    assert not (result.differs and result.inconclusive and not result.new)
    assert 0 <= result.size.at_least <= result.size.estimate <= 1
    parts = (
        result.findings(),
        result.regions(),
        result.by_column(),
        result.pairwise(),
        result.effects(),
    )
    for part in result, *parts:
        assert not re.search(r"\bnan\b", str(part) + part._repr_html_()), part
    for part in parts:
        assert len(part.to_frame()) == len(part)
    for effect in result.effects():
        assert effect.low is None or effect.low <= effect.estimate <= effect.high, effect
    for region in result.regions():
        assert region.contains(table).shape == (len(table),)
    for finding in result.findings():
        examples = table.iloc[finding.examples()]
        assert len(examples)
        assert finding.region is None or finding.region.contains(examples).all()
    try:
        scores = result.scores()
    except ValueError as error:
        refusal(error)
    else:
        assert scores.shape == (len(table),)
        assert np.isfinite(result.score(table[np.isfinite(scores)])).all()
    if "segments" in data:
        segments = result.segments()
        frame = segments.to_frame()
        assert not re.search(r"\bnan\b", str(segments) + segments._repr_html_()), segments
        assert frame.rows.sum() == sum(result.posterior.sizes)
        called = (frame[["share_pvalue", "pvalue"]] <= result.level).any(axis=None)
        assert called == (result.pvalue <= result.level)
        for name, pvalue in zip(segments, frame.pvalue, strict=True):
            assert np.isnan(pvalue) or (str(segments[name]) and segments[name].pvalue == pvalue)
    if result.cut is not None:
        assert data["cut"].keys() == {"value", "low", "high"}
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    if rng.random() < 0.12:
        result.save(tmp_path / "result.coopt")
        assert str(coopt.load(tmp_path / "result.coopt")) == str(result)
        assert "<html" in result.to_html()
        if result.posterior.columns:
            coopt.plot.overview(result, Figure().add_subplot())


@pytest.mark.parametrize("seed", range(RUNS))
def test_any_call_ends_in_an_answer_or_a_clear_refusal(seed, tmp_path):
    rng = np.random.default_rng(seed)
    table, options = draw(rng)
    before = table.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            result = coopt.compare(table, **options)
        except (TypeError, ValueError) as error:
            refusal(error)
        else:
            use(result, table, rng, tmp_path)
    pd.testing.assert_frame_equal(table, before)
