"""Inputs that are easily read as something that they are not."""

import datetime
import decimal
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from reading import Annotated, axis_of, evidence, fitted, notes

import coopt
from coopt._input.roles import Roles
from coopt._input.samples import read_samples
from coopt._input.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore:.*is rounded")
PAPER = coopt.priors.paper()
DAYS = [datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)]
both_priors = pytest.mark.parametrize("prior", [coopt.priors.adaptive(), PAPER], ids=["a", "p"])


def holds(axis, values, runs):
    return axis.holds(read_table(values, "rows").only, runs).tolist()


@pytest.mark.parametrize("far", ["9999-12-31", "1066-10-14"])
@pytest.mark.parametrize("wrap", [np.asarray, list, pd.Series, pl.Series, pa.array])
def test_dates_in_different_units_do_not_overflow(far, wrap, rng):
    near = np.datetime64("2024-01-01") + rng.integers(0, 300, (2, 100))
    x, y = near[0].astype("M8[ns]"), np.append(near[1], np.datetime64(far)).astype("M8[us]")
    ranks = axis_of(wrap(x), wrap(y)).ranks
    assert np.datetime64(far) in (ranks.lowest[0], ranks.highest[-1])
    assert evidence(wrap(x), wrap(y), prior=PAPER) == evidence(x.astype(y.dtype), y, prior=PAPER)


@both_priors
def test_new_dates_beyond_the_fitted_unit_fall_on_their_own_side(prior, rng):
    axis = axis_of(*np.datetime64("2024", "ns") + rng.integers(0, 10**16, (2, 50)), prior=prior)
    fresh = np.array(["1066-01-01", "9999-12-31"], "M8[s]")
    assert holds(axis, fresh, ((axis.size // 2, axis.size),)) == [False, True]


def test_times_that_no_unit_holds_whole(rng):
    fine = np.datetime64("2024", "ns") + rng.integers(0, 10**16, 50)
    assert "Rounded down to whole us" in notes(fine, np.array(["9999"], "M8[s]"))
    mixed = [pd.Timestamp("2024-01-01").as_unit("ns"), datetime.datetime(9999, 12, 31)]
    assert str(axis_of(mixed, mixed).ranks.highest[-1]).startswith("9999-12-31")
    with pytest.raises(ValueError, match="no one unit holds both"):
        fitted([*fine, *mixed], mixed)
    assert axis_of([datetime.timedelta.max], [datetime.timedelta(1)]).ranks.lowest[0] > 0
    wide = np.datetime64("1700-01-01") + rng.integers(0, 200_000, (2, 50))
    assert evidence(*wide.astype("M8[ns]"), prior=PAPER) == pytest.approx(
        evidence(*wide, prior=PAPER)
    )


def emails(start, rows=400):
    return np.array([f"u{n}@example.org" for n in range(start, start + rows)], object)


@pytest.mark.parametrize(("filler", "share"), [(None, 1), (None, 0.15), ("?", 0.15), ("?", 0.5)])
def test_identifiers_are_compared_by_their_missing_and_repeated_values(filler, share):
    x, y, changed = emails(0), emails(400), round(400 * share)
    y[:changed] = filler
    assert coopt.compare(x, y, rng=0).pvalue < 0.002
    axis = axis_of(x, y)
    rules = {axis.describe(((place, place + 1),)) for place in range(axis.bins)}
    words = ("= ?", "not in {?}") if filler else ("is missing", "is not missing")
    assert rules == {f"column 0 {word}" for word in words}
    assert "compared only by missing and repeated" in notes(x, y)
    x[:changed] = filler
    assert share == 1 or evidence(x, y) < 1


def test_identifiers_alone_are_an_error():
    ids = [uuid.UUID(int=n) for n in range(60)]
    for x, y in (emails(0), emails(400)), (emails(0), emails(0)), (ids[:30], ids[30:]):
        with pytest.raises(ValueError, match=r"Nothing is left to compare.*column 0"):
            coopt.compare(x, y)


def test_many_small_samples_do_not_make_labels_identifiers(rng):
    assert not notes(*np.char.add("L", rng.integers(0, 25, (30, 8)).astype(str)))


@both_priors
@pytest.mark.parametrize("kind", ["numbers", "dates"])
def test_numbers_and_dates_held_as_text_are_read(kind, prior, rng):
    x, y = rng.normal([[0], [1]], size=(2, 200))
    if kind == "dates":
        x, y = (np.datetime64("2024", "s") + (seconds * 1e6).astype(int) for seconds in (x, y))
    expected = evidence(x, y, prior=prior)
    for samples in (x.astype(str), y.astype(str)), (x, y.astype(str)):
        assert evidence(*samples, prior=prior) == expected
        assert f"read as {kind}" in notes(*samples, prior=prior)
    axis = axis_of(x.astype(str), y.astype(str), prior=prior)
    assert holds(axis, x.astype(str), ((0, 99),)) == holds(axis, x, ((0, 99),))


@pytest.mark.parametrize(
    ("spell", "message"),
    [
        (lambda n: "n/a" if n == 7 else f"{n}.5", "numbers as text, but 'n/a'"),
        (lambda n: f"{n},5", "numbers as text.*to_numeric"),
        (lambda n: f"${n},000.00", "numbers as text"),
        (lambda n: f"{n % 28 + 1}/{n // 28 + 1}/2024", "dates as text.*to_datetime"),
    ],
)
def test_text_that_cannot_be_read_without_a_guess_is_refused(spell, message):
    with pytest.raises(ValueError, match=message):
        fitted(list(map(spell, range(100))), list(map(spell, range(100, 200))))


def test_whole_numbers_as_text_that_may_name_rows_are_pointed_out():
    assert "only name rows" in notes(*np.arange(1000, 1100).astype(str).reshape(2, 50))


def test_codes_and_categoricals_stay_labels(rng):
    codes = rng.integers(0, 30, (2, 300)).astype(str)
    for x, y in np.char.zfill(codes, 3), map(pd.Categorical, codes):
        assert len(axis_of(x, y).levels) == 30
    assert len(axis_of(*codes, prior=PAPER).levels) == 30
    assert len(axis_of(*codes, space=coopt.Categories(np.unique(codes))).levels) == 30


@pytest.fixture
def table(rng):
    return pd.DataFrame({"x": rng.normal(size=200), "n": rng.integers(0, 4, 200)})


def test_a_series_is_aligned_by_its_index(table):
    shuffled, labels = table[["x"]].sort_values("x"), table.x > 0
    roles = {
        "by": labels,
        "weights": table.n,
        "design": {"subject": table.n, "block": table[["n"]]},
    }
    samples = read_samples((shuffled,), Roles(**roles))
    assert (samples.labels == (samples.column("x").values > 0)).all()
    assert (samples.weights == table.n[shuffled.index].loc[lambda n: n > 0]).all()
    for what in roles["design"]:
        assert (samples.design_columns(what)["n"].values == samples.weights).all()
    assert sum("aligned with the table by its index" in note for note in samples.notes) == 4
    columns = read_table({"x": table.x, "again": shuffled.x}, "table").columns
    assert (columns["x"].values == columns["again"].values).all()


def test_any_other_index_is_taken_by_position_with_a_note(table):
    labels = pd.Series(np.arange(200) % 2)
    assert not notes(table, by=labels)
    for index in np.arange(200) + 5, np.arange(200) // 2, [f"r{n}" for n in range(200)]:
        assert evidence(table.set_axis(index), by=labels) == evidence(table, by=labels)
        assert "by was matched to the rows by position" in notes(table.set_axis(index), by=labels)


TWINS = {
    "products": lambda k: (k * 0.1, k / 10),
    "differences": lambda k: ((k + 3) * 0.1 - 0.3, k / 10),
    "widened": lambda k: ((k / 10).astype(np.float32).astype(float), k / 10),
    "widened thirds": lambda k: ((k / 3).astype(np.float32).astype(float), k / 3),
    "in 32 bits": lambda k: (k.astype(np.float32) * np.float32(0.1), (k / 10).astype(np.float32)),
}


@both_priors
@pytest.mark.parametrize("twins", TWINS)
@pytest.mark.parametrize(("values", "rows"), [(10, 300), (60, 5000), (3000, 60_000)])
def test_values_that_differ_in_their_last_bits_are_ties(twins, values, rows, prior, rng):
    k = rng.integers(0, values, rows)
    x, y = TWINS[twins](k)
    fit = fitted(x, y, prior=prior)
    bins = fit.model.rows.bins[0]
    assert (bins[:rows] == bins[rows:]).all()
    assert "last bits" in " ".join(fit.notes)


def test_missing_values_do_not_hide_that_a_column_has_32_bits(rng):
    values = pd.Series(rng.integers(0, 50, 200) / 10).mask(rng.random(200) < 0.1)
    assert "lowest precision" in notes(values, values.astype(np.float32))


def test_close_values_that_are_no_twins_stay_apart(rng):
    fine = 1.7e9 + rng.integers(0, 3000, (2, 4000)) * 1e-5
    tiny = 10.0 ** -rng.uniform(0, 300, (2, 500))
    for x, y in (
        fine,
        tiny,
        1e15 + rng.integers(0, 9, (2, 99)),
        rng.random((2, 200_000), np.float32),
    ):
        fit = fitted(x, y)
        assert (fit.notes, fit.layout.axes[0].size >= 9) == ((), True)


@pytest.mark.parametrize(("step", "rows"), [(0.1, 500), (0.5, 20_000), (0.01, 20_000)])
def test_one_rounded_sample_is_said_to_be_so_and_is_no_difference(step, rows, rng):
    x, y = rng.normal(size=(2, rows))
    x = np.round(x / step) * step
    assert f"rounded to steps of {step} in sample 0, and not in 1" in notes(x, y)
    assert "round all alike" in notes(x, y, prior=PAPER)
    assert evidence(x, y) < 2
    assert evidence(x, y + 0.5) > 10
    assert evidence(x, y, space=coopt.Quantiles()) > 10


def test_rounding_is_not_seen_in_samples_that_are_alike_or_discrete(rng):
    for heaped in np.repeat([0.5, 0.75, 0.9, 1], 50):
        values = rng.normal(0, 3, (2, 30))
        assert not notes(*np.where(rng.random((2, 30)) < heaped, values.round(), values))
    assert evidence(rng.integers(0, 3, 300), rng.uniform(-0.5, 2.5, 300)) > 10


GRADES = ["low", "fair", "good", "high", "best"]
ORDERED = {
    "pandas": lambda codes: pd.Series(pd.Categorical.from_codes(codes, GRADES, ordered=True)),
    "bare": lambda codes: pd.Categorical.from_codes(codes, GRADES, ordered=True),
    "polars": lambda codes: pl.Series(np.array(GRADES)[codes]).cast(pl.Enum(GRADES)),
    "arrow": lambda codes: pa.DictionaryArray.from_arrays(codes, GRADES, ordered=True),
    "arrow in pandas": lambda codes: pd.Series(
        pd.arrays.ArrowExtensionArray(ORDERED["arrow"](codes))
    ),
    "periods": lambda codes: pd.Series(pd.period_range("2020-09", periods=5, freq="M")[codes]),
    "arrow periods": lambda codes: pa.table(ORDERED["periods"](codes).to_frame("m")),
    "intervals": lambda codes: pd.Series(pd.interval_range(0, 25, 5)[codes]),
}


@both_priors
@pytest.mark.parametrize("kind", ORDERED)
def test_an_ordered_column_keeps_its_order(kind, prior, rng):
    x, y = rng.integers(0, 4, 80), rng.integers(1, 5, 80)
    expected = evidence(x, y, prior=prior, space=coopt.Ordinal(range(5)))
    assert evidence(ORDERED[kind](x), ORDERED[kind](y), prior=prior) == expected


def test_orders_are_joined_where_they_agree():
    def ordered(levels):
        return pd.Categorical(levels * 3, levels, ordered=True)

    assert axis_of(ordered(GRADES[:3]), ordered(GRADES[2:])).levels == tuple(GRADES)
    assert axis_of(GRADES[:2] * 3, ordered(GRADES)).levels == tuple(GRADES)
    for other in ordered(GRADES[::-1]), ["new"] * 3:
        assert not axis_of(ordered(GRADES), other).ordered
        assert "Compared with no order" in notes(ordered(GRADES), other)
    with pytest.raises(TypeError, match="different types"):
        fitted(*(pd.period_range("2020", periods=3, freq=step) for step in "MD"))


def test_values_that_print_alike_are_one_value_or_an_error():
    flags = [True, False, False] * 30
    assert evidence(flags, list(map(str, flags))) == evidence(flags, flags)
    assert evidence([b"a", b"b"] * 30, ["a", "b"] * 30) == evidence(
        ["a", "b"] * 30, ["a", "b"] * 30
    )
    assert evidence(pd.Categorical([1, 2] * 30), pd.Categorical(["1", "2"] * 30)) < 0
    with pytest.raises(TypeError, match=r"different types.*True and 'yes'"):
        fitted(flags, ["yes", "no"])
    assert axis_of([-0.0], [1.0]).describe(((0, 1),)) == "column 0 = 0"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["1.0", "2.0"], ["1", "2"]),
        (["TRUE", "FALSE"], ["True", "False"]),
        (pd.Categorical([0.1 + 0.2, 1]), pd.Categorical([0.3, 1])),
        (pd.Categorical([decimal.Decimal("0.1"), 1]), pd.Categorical([0.1, 1])),
        (pd.Categorical(pd.to_datetime(DAYS)), pd.Categorical(DAYS)),
    ],
)
def test_levels_that_spell_one_value_are_one(first, second):
    x, y = (pd.Series(labels).repeat(40) for labels in (first, second))
    assert axis_of(x, y).size == 2
    assert notes(x, y)


def test_samples_cut_at_different_edges_are_refused(rng):
    with pytest.raises(ValueError, match="other intervals in each sample"):
        fitted(*(pd.qcut(rng.random(50), 4) for _ in range(2)))


class Stream:
    """Offers Arrow's C stream and nothing else, once, as a database's result may."""

    def __init__(self, table):
        self.reader = pa.table(table).to_reader(max_chunksize=70)

    def __arrow_c_stream__(self, requested_schema=None):
        return self.reader.__arrow_c_stream__(requested_schema)


@pytest.mark.parametrize("wrap", [pa.RecordBatch.from_pandas, Stream])
def test_arrow_data_keeps_its_names(wrap, table):
    assert evidence(wrap(table), wrap(table[["n", "x"]])) == evidence(table, table)


def test_an_arrow_stream_is_read_by_polars_without_pyarrow(table, monkeypatch):
    monkeypatch.setattr("coopt._input.frames.find_spec", lambda name: name == "polars")
    assert evidence(Stream(table), Stream(table[["n", "x"]])) == evidence(table, table)
    monkeypatch.setattr("coopt._input.frames.find_spec", lambda name: None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        fitted(Stream(table), table)


@pytest.mark.parametrize("kind", ["csr_matrix", "csc_array", "coo_array", "dok_matrix"])
def test_sparse_matrices(kind, rng):
    x, y = rng.poisson(0.4, (2, 100, 3))
    assert evidence(getattr(scipy.sparse, kind)(x), y) == evidence(x, y)


def test_a_sparse_matrix_too_large_with_its_zeros_is_refused():
    huge = scipy.sparse.csc_matrix((10**7, 10**5))
    with pytest.raises(MemoryError, match="columns="):
        fitted(huge, huge)


def test_anndata_is_compared_by_its_matrix_with_roles_from_obs(rng):
    genes = pd.DataFrame(rng.poisson(1, (120, 3)), columns=["CD3", "CD4", "CD8"])
    obs = pd.DataFrame({"arm": ["a", "b"] * 60, "donor": np.arange(120) // 10})
    cells = Annotated(scipy.sparse.csr_matrix(genes), obs, genes.columns)
    expected = evidence(genes[:80], by=obs.arm[:80])
    assert evidence(cells, by="arm", where="donor < 8") == expected
    assert evidence(cells, by=obs.arm[::-1], where="donor < 8") == expected
    samples = read_samples((cells,), Roles(by="arm", columns="CD4", design={"subject": "donor"}))
    assert list(samples.parts) == ["CD4"]
    assert (samples.design_columns("subject")["donor"].values == obs.donor).all()
    with pytest.raises(ValueError, match="Choose from 'arm', 'donor'"):
        fitted(cells, by="group")


def test_an_outlier_that_crowds_the_other_rows_into_one_cell_is_noted(rng):
    x, y = rng.normal([[0], [1]], size=(2, 200))
    assert not notes(x, y, prior=PAPER)
    assert not notes(x, y, prior=coopt.priors.paper(max_depth=1))
    x[0] = 1e6
    assert "Nearly all rows of column 0 share" in notes(x, y, prior=PAPER)
    assert not notes(x, y, prior=PAPER, space=coopt.Quantiles())
    assert "Nearly" not in notes(x, y, prior=PAPER, where="column 0 < 9")


def test_survey_weights_are_not_taken_for_counts_in_silence(rng):
    survey = pd.DataFrame({"g": np.arange(300) % 2, "w": rng.integers(200, 9000, 300)})
    for values in rng.normal(size=300), rng.integers(0, 4, 300):
        assert "sampling_weights=" in notes(survey.assign(x=values), by="g", weights="w")
    assert not notes(survey.assign(x=np.arange(300) // 2), by="g", weights="w")
    with pytest.raises(ValueError, match="sampling_weights="):
        fitted(survey.assign(x=1, w=survey.w / 7), by="g", weights="w")
