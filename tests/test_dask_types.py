"""A Dask frame gives the answer of its rows in memory, whatever their types and partitions."""

import datetime
import itertools
from dataclasses import replace
from unittest import mock

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import evidence, fitted

import coopt
from coopt._binning.axes import bin_inside
from coopt._binning.layout import Binned
from coopt._dask import counting
from coopt._input.roles import Roles
from coopt._input.samples import read_samples
from coopt._run import INLINE

pytestmark = pytest.mark.filterwarnings("ignore:.*is rounded")
ROWS = 90
DAY = np.datetime64("2024-03-01")
# For whole numbers: the ways in which a sample may hold the same values.
KINDS = {
    "tenths": [lambda k: k / 10, lambda k: k * 0.1, lambda k: (k / 10).astype(np.float32)],
    "integers": [lambda k: k, lambda k: pd.array(k, "Int64"), lambda k: k.astype(str)],
    "huge": [lambda k: pd.array(2**62 + k, "Int64")],
    "booleans": [lambda k: k > 9, lambda k: (k > 9).astype(object), lambda k: (k > 9).astype(str)],
    "labels": [
        lambda k: [f"L{n % 7}" for n in k],
        lambda k: pd.Categorical([f"L{n % 7}" for n in k]),
    ],
    "ordered": [lambda k: pd.Categorical.from_codes(k % 4, list("zaxb"), ordered=True)],
    "dates": [
        lambda k: (DAY + k).astype("M8[ns]"),
        lambda k: (DAY + k).astype("M8[s]"),
        lambda k: (DAY + k).astype(object),
        lambda k: pd.to_datetime(DAY + k, utc=True),
    ],
    "durations": [lambda k: k.astype("m8[s]"), lambda k: k.astype("m8[s]").astype("m8[us]")],
    "periods": [lambda k: pd.PeriodIndex(DAY + 10 * k, freq="M")],
}


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="sync"):
        yield


def subsample_of(rows):
    return mock.patch.object(counting, "SUBSAMPLE_ROWS", rows)


def spread(table, cuts):
    """Partitions with no values have no types either, as when they come from records."""
    parts = [table.iloc[a:b] for a, b in itertools.pairwise([0, *sorted(cuts), len(table)])]
    for place, part in enumerate(parts):
        blank = [name for name in part if part[name].isna().all()]
        parts[place] = part.assign(**{n: pd.Series(None, part.index, object) for n in blank})
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(list(map(dask.delayed, parts)), meta=table[:0], verify_meta=False)


@st.composite
def cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    kinds = draw(st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=2, unique=True))
    paper, by = draw(st.booleans()), draw(st.booleans())
    roles = {"prior": coopt.priors.paper(max_depth=4) if paper else None, "exclude": "k"}
    roles |= draw(st.sampled_from([{}, {"where": "k > 4"}, {"columns": [kinds[0], "n"]}]))
    roles |= draw(st.sampled_from([{}, {"weights": "n"}]))
    roles["nan_policy"] = "omit" if paper or draw(st.booleans()) else "keep"
    tables, frames = [], []
    for place in range(1 if by else 2):
        table = pd.DataFrame({"k": rng.integers(0, 20, ROWS), "n": rng.integers(1, 4, ROWS)})
        for kind in kinds:
            values = pd.Series(draw(st.sampled_from(KINDS[kind]))(rng.integers(0, 20, ROWS)))
            table[kind] = values.mask(np.arange(ROWS) < draw(st.sampled_from([0, 20])))
        if by:
            table["g"], roles["by"] = np.sort(rng.choice(list("abc"), ROWS))[::-1], "g"
            table.loc[ROWS - 3 :, "g"] = None
        tables.append(table)
        cuts = draw(st.lists(st.sampled_from([0, 1, 20, 45, 87, ROWS]), max_size=3))
        frames.append(table if place and draw(st.booleans()) else spread(table, cuts))
    return tables, frames, roles


@settings(max_examples=settings().max_examples // 2)
@given(cases())
def test_any_types_and_partitions_give_the_result_in_memory(case):
    tables, frames, roles = case
    local, small = fitted(*tables, **roles), fitted(*frames, **roles)
    assert (small.samples, small.model.sizes) == (local.samples, local.model.sizes)
    assert (small.log_bayes_factor, small.notes) == (local.log_bayes_factor, local.notes)

    # A large frame has other cuts, so its counts are held to the rows in memory, in its bins.
    with subsample_of(60):
        large = fitted(*frames, **roles)
    assert (large.samples, large.model.sizes) == (local.samples, local.model.sizes)
    own = {what: value for what, value in roles.items() if what != "prior"}
    samples = read_samples(tuple(tables), Roles(**own))
    bins = [bin_inside(axis, samples.column(axis.name), INLINE) for axis in large.layout.axes]
    model = replace(large.model, rows=Binned(bins, samples.labels, samples.weights))
    held = replace(large, model=model, counts=None)
    assert large.log_bayes_factor == pytest.approx(held.log_bayes_factor, abs=1e-9)


@pytest.mark.parametrize("subsample", [500, 10**6])
@pytest.mark.parametrize("prior", [None, coopt.priors.paper(max_depth=6)])
@pytest.mark.parametrize("kind", ["tenths", "booleans", "dates", "integers"])
def test_the_same_values_in_other_types_do_not_differ(kind, prior, subsample, rng):
    k = rng.integers(0, 41, 3000)
    first, *others = (pd.DataFrame({"v": way(k)}) for way in KINDS[kind])
    for other in others:
        for second in other, dd.from_pandas(other, 2), pl.from_pandas(other):
            with subsample_of(subsample):
                assert evidence(dd.from_pandas(first, 3), second, prior=prior) < 0


def test_dates_and_truth_values_that_dask_turned_into_text(rng):
    days = [datetime.date(2025, 1, 1) + datetime.timedelta(n) for n in range(0, 300, 3)]
    table = pd.DataFrame({"day": days, "ok": rng.choice([True, False, None], 100)})
    frame = dd.from_pandas(table, 3)
    assert evidence(frame, table) == evidence(frame, frame) == evidence(table, table)


@pytest.mark.parametrize(
    ("subsample", "change"),
    [
        (10**6, lambda part, rng: part[rng.random(len(part)) < 0.5]),
        (300, lambda part, rng: part[rng.random(len(part)) < 0.5]),
        (300, lambda part, rng: part.iloc[rng.permutation(len(part))[:400]]),
        (300, lambda part, rng: part.assign(g=rng.permutation(part.g))),
        (300, lambda part, rng: part.assign(x=rng.normal(size=len(part)))),
    ],
)
@pytest.mark.parametrize("prior", [None, coopt.priors.paper()])
def test_a_frame_that_changes_between_passes_is_refused(subsample, change, prior, rng):
    table = pd.DataFrame({"x": rng.normal(size=2000), "g": np.arange(2000) % 2})
    calls = itertools.count()
    frame = dd.from_pandas(table, 4).map_partitions(
        lambda part: change(part, np.random.default_rng(next(calls))), meta=table[:0]
    )
    with subsample_of(subsample):
        with pytest.raises(ValueError, match=r"Seed .* or call \.persist"):
            fitted(frame, by="g", prior=prior)
        assert evidence(frame.persist(), by="g", prior=prior) < 3


def test_the_limit_on_samples_holds_across_partitions(rng):
    table = pd.DataFrame({"x": rng.random(6000), "g": np.arange(6000) // 4})
    with pytest.raises(ValueError, match="1,500 samples"):
        fitted(dd.from_pandas(table, 3), by="g")


def test_series_and_arrays_are_matched_as_in_memory(rng):
    x, y = pd.Series(rng.random(99), name="before"), pd.Series(rng.random(99), name="after")
    assert evidence(dd.from_pandas(x, 2), dd.from_pandas(y, 3)) == evidence(x, y)
    assert evidence(dd.from_pandas(x.to_frame(), 2), y.to_numpy()) == evidence(x, y)


def test_one_sample_is_computed_for_its_density(rng):
    table = pd.DataFrame({"x": rng.random(99)})
    spread_out, local = (coopt.fit_density(own) for own in (dd.from_pandas(table, 2), table))
    assert spread_out.log_bayes_factor == local.log_bayes_factor


def test_a_narrow_gate_brings_its_rows_into_memory(rng):
    table = pd.DataFrame({"x": rng.random(3000), "y": rng.random(3000), "g": np.arange(3000) % 2})
    roles = {"by": "g", "where": "x < 0.1 and g in {0, 1}", "columns": "y"}
    with subsample_of(500):
        gated = fitted(dd.from_pandas(table, 4), **roles)
    assert (gated.log_bayes_factor, gated.counts) == (evidence(table, **roles), None)


def test_survey_weights_are_questioned_in_a_large_frame_too(rng):
    table = pd.DataFrame({"x": rng.random(3000), "g": np.arange(3000) % 2, "w": 800})
    with subsample_of(500):
        assert "sampling_weights=" in fitted(dd.from_pandas(table, 3), by="g", weights="w").notes[0]


def test_a_design_is_never_dropped_from_a_large_frame(rng):
    table = pd.DataFrame({"x": rng.random(600), "g": np.arange(600) % 2, "s": np.arange(600) % 20})
    with subsample_of(500):
        spread_out = coopt.compare(dd.from_pandas(table, 2), by="g", subject="s", rng=0)
    assert spread_out.to_dict() == coopt.compare(table, by="g", subject="s", rng=0).to_dict()
