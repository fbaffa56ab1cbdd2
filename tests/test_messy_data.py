"""`compare` on data as it comes."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import coopt


def compare(*samples, **options):
    return coopt.compare(*samples, rng=0, **options)


def same(first, second):
    return (first.statistic, first.pvalue) == (
        pytest.approx(second.statistic, abs=1e-9),
        second.pvalue,
    )


def leading(result):
    return next(iter(result.importance))


@pytest.fixture
def pair(rng):
    return rng.normal(size=(120, 2)), rng.normal([0.3, 0], size=(100, 2))


def test_zero_inflation_is_found_and_named(rng):
    x, y = (rng.lognormal(size=800).round(1) * (rng.random(800) > zeros) for zeros in (0.9, 0.75))
    result = compare(x, y)
    assert result.pvalue < 0.001
    assert (result.regions()[0].contains([0.0, 1.0]) == [False, True]).all()
    assert compare(x[::2], x[1::2]).pvalue > 0.05


def test_all_values_equal():
    result = compare(np.ones((30, 2)), np.ones((20, 2)))
    assert (result.pvalue, result.statistic, len(result.regions())) == (1, 0, 0)
    assert result.to_dict()["distance"]["l1"]["mean"] == 0
    assert "Ignored as constant" in str(result)
    assert len(result.posterior.hmap()) == 1


def test_all_ones_against_all_twos():
    result = compare([1] * 50, [2] * 50)
    assert result.pvalue < 1e-20
    assert {region.rule for region in result.regions()} == {"column 0 = 1"}


def test_a_constant_column_and_row_identifiers_are_ignored_with_a_note(pair):
    x, y = (pd.DataFrame(sample, columns=["a", "b"]) for sample in pair)
    result = compare(
        x.assign(k=7.0, id=[f"x{i}" for i in range(120)]),
        y.assign(k=7, id=[f"y{i}" for i in range(100)]),
    )
    assert same(result, compare(x, y))
    assert result.notes == ("Ignored as constant: k.", "Ignored as row identifiers: id.")
    assert result.importance["k"] == result.importance["id"] == 0


@pytest.mark.parametrize(
    "column",
    [
        lambda values, gone: np.where(gone, np.nan, values),
        lambda values, gone: np.ma.masked_array(values, gone),
        lambda values, gone: [None if g else v for v, g in zip(values.tolist(), gone, strict=True)],
        lambda values, gone: pd.Series(values, dtype="Int64").mask(gone),
        lambda values, gone: pd.Series(values > 4, dtype="boolean").mask(gone),
        lambda values, gone: pd.Series(np.char.add("v", values.astype(str))).mask(gone),
        lambda values, gone: pd.Series(values.astype(str), dtype="category").mask(gone),
        lambda values, gone: pd.Series(values.astype("M8[s]")).mask(gone),
        lambda values, gone: pl.Series(values).set(pl.Series(gone), None),
        lambda values, gone: pl.Series(np.where(gone, np.nan, values)),
        lambda values, gone: pa.chunked_array([pa.array(values + 2**60, mask=gone)]),
    ],
)
def test_a_change_in_the_rate_of_missing_values_is_found(column, rng):
    x, y = (column(rng.integers(0, 10, 600), rng.random(600) < rate) for rate in (0.02, 0.25))
    result = compare(x, y)
    assert result.pvalue < 1e-6
    assert result.regions()[0].rule == "column 0 is missing"
    assert result.regions()[0].contains(y).sum() == result.regions()[0].counts[1]
    omitted = compare(x, y, nan_policy="omit")
    assert omitted.pvalue > 0.001
    assert omitted.notes == (
        f"Left out {result.regions()[0].counts.sum()} rows with missing values.",
    )
    with pytest.raises(ValueError, match=r"column 0 has missing values.*nan_policy='omit'"):
        compare(x, y, nan_policy="raise")


@pytest.mark.parametrize(
    "values", [np.arange(60.0), list("abc") * 20, np.arange(60).astype("M8[D]")]
)
@pytest.mark.parametrize("gap", [None, np.nan])
def test_a_column_all_missing_in_one_sample(values, gap):
    result = compare(pd.DataFrame({"v": values}), pd.DataFrame({"v": [gap] * 40}))
    assert result.pvalue < 1e-10
    assert result.regions()[0].rule == "v is missing"


def test_infinities_outliers_and_sentinels(rng):
    x, y = rng.normal(size=(2, 500))
    x[:3], y[:3] = [np.inf, -np.inf, 1.7e308], [-1.7e308, np.inf, np.inf]
    assert compare(x, y).pvalue > 0.05
    assert compare(x, y + 0.6).pvalue < 1e-6
    y[10:50] = -9999
    region = compare(x, y).regions()[0]
    assert region.contains([-9999, 0]).tolist() == [True, False]
    y[10:50] = np.inf
    assert compare(x, y).regions()[0].contains([np.inf, 0]).tolist() == [True, False]


@pytest.mark.parametrize("scale", [1e-300, 1e-9, 0.1, 3.7e11, 1e300])
@pytest.mark.parametrize("rounded", [False, True])
def test_units_change_nothing(scale, rounded, pair):
    x, y = (np.round(3 * sample) if rounded else sample for sample in pair)
    assert same(compare(x * scale, y * scale), compare(x, y))


def test_integers_floats_and_decimals_of_equal_value_agree(rng):
    x, y = rng.integers(0, 50, (2, 80, 2))
    assert compare(x.astype(np.uint8), y.astype(np.float32)).to_dict() == compare(x, y).to_dict()
    assert same(
        compare([[decimal.Decimal(v) for v in row] for row in x.tolist()], y), compare(x, y)
    )


@pytest.mark.parametrize(
    ("start", "dtype"), [(2**62, np.int64), (2**63 + 5, np.uint64), (10**30, object)]
)
def test_large_integers_keep_their_order(start, dtype, rng):
    x, y = rng.integers(0, 40, 150), rng.integers(15, 55, 150)
    large = compare(*(np.array([start + v for v in s.tolist()], dtype) for s in (x, y)))
    small = compare(x, y)
    assert same(large, small)
    inside = large.regions()[0].contains([start + v for v in range(55)])
    assert (inside == small.regions()[0].contains(range(55))).all()


@pytest.mark.parametrize(
    ("convert", "shown"),
    [
        (lambda hours: np.datetime64("2024-03-01T00") + hours.astype("m8[h]"), "2024-03-0"),
        (
            lambda hours: pd.Series(
                pd.Timestamp("2024-03-01", tz="Asia/Tokyo") + pd.to_timedelta(hours, "h")
            ),
            "2024-0",
        ),
        (
            lambda hours: [
                datetime.date(2024, 3, 1) + datetime.timedelta(h) for h in hours.tolist()
            ],
            "2024-0",
        ),
        (
            lambda hours: pl.Series(
                [datetime.date(2024, 3, 1) + datetime.timedelta(h) for h in hours.tolist()]
            ),
            "2024-0",
        ),
        (lambda hours: pl.Series([datetime.timedelta(hours=h) for h in hours.tolist()]), " hours"),
        (lambda hours: pl.Series([datetime.time(0, h) for h in hours.tolist()]), "minutes"),
    ],
)
def test_dates_times_and_durations(convert, shown, rng):
    x, y = rng.integers(0, 40, 150), rng.integers(15, 55, 150)
    result = compare(convert(x), convert(y))
    assert same(result, compare(x, y))
    assert shown in result.regions()[0].rule
    assert result.regions()[0].contains(convert(y)).sum() == result.regions()[0].counts[1]
    paper = coopt.fit(convert(x), convert(y), prior=coopt.priors.paper(max_depth=3))
    assert (
        paper.hmap().counts.tolist()
        == coopt.fit(x, y, prior=coopt.priors.paper(max_depth=3)).hmap().counts.tolist()
    )


@pytest.mark.parametrize("levels", [4, 3000, 9000])
def test_a_level_seen_in_one_sample_only(levels, rng):
    x, y = (np.array([f"L{v}" for v in rng.integers(0, levels, 20_000)], object) for _ in range(2))
    assert compare(x, y).pvalue > 0.01
    y[:60] = "new"
    result = compare(x, y)
    assert result.pvalue < 0.001
    assert result.regions()[0].rule == "column 0 = new"


def test_three_rows_against_a_hundred_thousand(rng):
    many = rng.normal(size=(100_000, 2))
    assert compare(many[:3] + 7, many).pvalue <= 0.002
    assert compare(many[3:], many[:3]).pvalue > 0.05


def test_one_row_in_a_sample(rng):
    assert compare([0.0], [1.0]).pvalue == 1
    assert "1 row)" in str(compare([[0.1, 0.2]], rng.normal(size=(200, 2))))


def test_twenty_samples(rng):
    samples = list(rng.normal(size=(20, 60, 2)))
    assert compare(*samples).pvalue > 0.05
    samples[13][:, 1] += 2.5
    result = compare(*samples)
    assert (result.pvalue <= 0.002, leading(result), result.regions()[0].pair[1]) == (True, 1, 13)
    assert 13 in result.distances.pair
    assert len(str(result).splitlines()) <= 30


@pytest.mark.parametrize("rows", [100, 80])
def test_swapping_the_samples_changes_nothing(rows, rng):
    x, y = rng.normal(size=(100, 3)), rng.normal([0.45, 0, 0], size=(rows, 3))
    forth, back = compare(x, y), compare(y, x)
    assert same(forth, back)
    assert forth.importance == pytest.approx(back.importance)
    assert [r.rule for r in forth.regions()] == [r.rule for r in back.regions()]


def test_tables_are_matched_by_name_whatever_the_order_or_library(pair, rng):
    x, y = ({"a": s[:, 0], "b": s[:, 1], "c": rng.choice(["u", "v"], len(s))} for s in pair)
    expected = compare(x, y).to_dict()
    backwards = dict(reversed(y.items()))
    assert compare(pd.DataFrame(x), pl.DataFrame(backwards)).to_dict() == expected
    assert (
        compare(pa.table(x), pd.DataFrame(backwards).astype({"c": "category"})).to_dict()
        == expected
    )
    assert compare(pl.LazyFrame(x), pa.table(backwards)).to_dict() == expected


def test_the_same_decimals_in_32_and_64_bits_do_not_differ(rng):
    values = rng.normal(50, 10, 1000).round(1)
    result = coopt.compare(values, values.astype(np.float32), rng=0)
    assert (result.pvalue, "lowest precision" in result.notes[0]) == (1, True)
    assert not coopt.fit(rng.random(500), rng.random(500, np.float32)).notes


def test_labels_given_as_the_tables_own_series_are_not_compared(rng):
    table = pd.DataFrame({"x": rng.normal(size=200), "g": rng.integers(0, 2, 200)})
    assert coopt.compare(table, by=table.g, rng=0).to_dict() == (
        coopt.compare(table, by="g", rng=0).to_dict()
    )
    shuffled = pd.Series(rng.permutation(table.g), name="g")
    assert coopt.compare(table, by=shuffled, rng=0).posterior.columns == ("x", "g")


def test_identifiers_as_labels_are_refused(rng):
    with pytest.raises(ValueError, match="600 samples in only 900 rows"):
        coopt.compare(rng.random(900), by=np.arange(900) % 600)


def test_text_that_is_no_category_gets_a_note(rng):
    days = [[f"{day}/03/2024" for day in numbers] for numbers in rng.integers(1, 30, (2, 300))]
    assert "convert to dates" in coopt.compare(*days, rng=0).notes[0]
    assert (
        "name rows"
        in coopt.fit(*np.char.add("id", np.arange(40).astype(str)).reshape(2, 20)).notes[0]
    )


def test_one_column_takes_its_levels_probabilities_bare(rng):
    rolls, die = rng.integers(1, 7, 300), dict.fromkeys(range(1, 7), 1 / 6)
    bare, listed = (coopt.fit_density(rolls, base=base) for base in (die, [die]))
    assert bare.log_bayes_factor == listed.log_bayes_factor


def test_rounding_to_a_common_precision_keeps_values_beyond_its_range(rng):
    values = np.round(rng.random(500), 1)
    huge = np.append(values, [1e60, 1e61])
    posterior = coopt.fit(huge, values.astype(np.float32), prior=coopt.priors.adaptive())
    assert "lowest precision" in posterior.notes[0]
    assert posterior._fitted.layout.axes[0].ranks.highest[-2:].tolist() == [1e60, 1e61]


def test_doubles_that_are_close_by_chance_start_no_search_for_twins(monkeypatch):
    searched = []
    monkeypatch.setattr("coopt._binning.twins._find", searched.append)
    for neighbour, searches in (0.3 + 1e-8, 0), (float(np.float32(0.3)), 1):
        coopt.fit([0.1, 0.3, 0.7], [0.2, neighbour, 0.9], prior=coopt.priors.paper(max_depth=2))
        assert len(searched) == searches
