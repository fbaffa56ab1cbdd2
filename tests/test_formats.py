"""What workbooks and Parquet files hold beyond plain cells."""

import datetime
import decimal
import sys
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import coopt
from coopt._files.load import load
from coopt._files.options import Files
from coopt._input.roles import Roles

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LENGTHS = [datetime.timedelta(seconds=s) for s in (0, 5400, -468, 200_000.25, -90_000, 86_400)]
NEVER = datetime.datetime(9999, 12, 31)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(path, **options):
    frame = coopt.read(path, **options)
    read.notes = " ".join(frame.coopt_notes)
    return frame.to_dict(as_series=False)


def together(*paths):
    """The column x of each file."""
    tables = load(files := Files(list(paths)), Roles()).tables
    together.notes = " ".join(files.notes)
    return [list(table["x"]) for table in tables.values()]


def book(rows, change=lambda sheet: None, style=None):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    for cell in made.active["A"] if style else ():
        cell.number_format = style
    change(made.active)
    made.save("book.xlsx")
    return "book.xlsx"


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(
                name, part.replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>").replace(old, new)
            )
    return path


def parquet(table, path="t.parquet", **options):
    pq.write_table(pa.table(table), path, **options)
    return path


@pytest.mark.parametrize("cells", ["7%,40%,1.2345%", "7,40,1.2345", "0.07,0.4,0.012345"])
def test_percentages_agree_however_they_are_saved(cells):
    Path("t.csv").write_text("\n".join(["x", *cells.split(",")]))
    path = book([["x"], [0.07], [0.4], [0.012345]], style="0.0%")
    assert together(path, "t.csv") == [[7, 40, 1.2345]] * 2
    assert ("0.4 was read as 40%" in together.notes) == cells.startswith("0")


@pytest.mark.parametrize("style", ['0" %"', r"0\%", "0.00"])
def test_a_percent_sign_that_is_only_shown_scales_nothing(style):
    assert read(book([["x"], [7], [40]], style=style)) == {"x": [7, 40]}


FORMULAS = [["x", "twice"], *([n, f"=2*A{n + 2}"] for n in range(4))]


@pytest.mark.parametrize("value", [b"<v/>", b"<v>0</v>"])
def test_a_formula_that_was_never_calculated_is_an_error_where_it_is_used(value):
    path = rewritten(book(FORMULAS), b"<v/>", value)
    with pytest.raises(ValueError, match="row 2: column 'twice' has a formula with no saved value"):
        read(path)
    assert read(path, exclude="twice") == {"x": [0, 1, 2, 3]}


def test_a_formula_gives_its_saved_value_even_if_that_is_empty():
    assert read(rewritten(book(FORMULAS), b"<v/>", b"<v>5</v>"))["twice"] == [5] * 4
    path = rewritten(book(FORMULAS), b'"><f>', b'" t="str"><f>')
    assert read(path)["twice"] == [None] * 4


def test_a_row_of_totals_needs_no_saved_values():
    rows = [["g", "x"], ["a", 1], ["b", 2], ["a", 3], ["Total", "=SUM(B2:B4)"]]
    assert read(book(rows))["x"] == [1, 2, 3]


@pytest.mark.parametrize("value", [None, "checked"])
def test_a_cell_far_to_the_right_adds_no_columns(value):
    def stray(sheet):
        sheet["XFD3"], sheet["XFD3"].number_format = value, "0.0"

    path = book([["g", "x"], *(["a", n] for n in range(8))], stray)
    assert read(path) == {"g": ["a"] * 8, "x": list(range(8))}
    assert ("'column 3'" in read.notes) == (value is not None)


def test_a_merged_label_belongs_to_all_its_rows():
    def merge(sheet):
        for cells in "A1:B1", "A3:A5", "A6:A7":
            sheet.merge_cells(cells)

    rows = [["Survey"], ["g", "x"], *([g, n] for n, g in enumerate("aaabb")), [None, 5]]
    assert read(book(rows, merge)) == {"g": [*"aaabb", None], "x": list(range(6))}
    assert "Filled 3 cells" in read.notes


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(state):
    def hide(sheet):
        other = sheet.parent.create_sheet("lookup")
        other.sheet_state = state
        for row in ["y"], [7], [8], [9]:
            other.append(row)

    path = book([["x"], [1], [2], [3]], hide)
    assert (read(path), read(path, sheet="lookup")) == ({"x": [1, 2, 3]}, {"y": [7, 8, 9]})


def test_durations_agree_in_every_format():
    table = {"x": LENGTHS}
    pd.DataFrame(table).to_csv("pandas.csv", index=False)
    texts = {
        "python.tsv": map(str, LENGTHS),
        "iso.tsv": (pd.Timedelta(length).isoformat() for length in LENGTHS),
    }
    for path, cells in texts.items():
        Path(path).write_text("x\tn\n" + "".join(f"{cell}\t1\n" for cell in cells))
    paths = parquet(table), book([["x"], *zip(LENGTHS)]), "pandas.csv", *texts
    assert together(*paths) == [LENGTHS] * 5
    assert [read(path)["x"] for path in paths] == [LENGTHS] * 5


def test_whole_days_are_durations_only_beside_durations():
    Path("t.csv").write_text("x\n1 days\n3 days\n")
    assert read("t.csv") == {"x": [1, 3]}
    assert together(parquet({"x": LENGTHS}), "t.csv")[1] == [datetime.timedelta(n) for n in (1, 3)]


def test_a_far_date_survives_a_file_in_nanoseconds():
    day = datetime.datetime(2024, 5, 8)
    fine = parquet({"x": pa.array([day], pa.timestamp("ns"))}, "ns.parquet")
    spark = parquet({"x": [NEVER, day]}, use_deprecated_int96_timestamps=True, store_schema=False)
    tables = load(Files([fine, spark]), Roles()).tables.values()
    assert pl.concat(table["x"] for table in tables).to_list() == [day, NEVER, day]


@pytest.mark.parametrize(
    "frequency", ["Y", "Y-JUN", "Q", "Q-FEB", "M", "2M", "W", "W-WED", "D", "h", "min", "s", "ms"]
)
def test_periods_are_read_as_their_starts(frequency):
    periods = pd.PeriodIndex(["1965-03-09", "2024-02-29", None], freq=frequency)
    pd.DataFrame({"x": periods}).to_parquet("t.parquet")
    assert read("t.parquet")["x"] == [*periods[:2].start_time, None]


def test_an_ordered_category_keeps_its_order():
    levels = ["low", "mid", "high"]
    pd.DataFrame({"x": pd.Categorical(["high", "low"], levels, True)}).to_parquet("pandas.parquet")
    pl.DataFrame({"x": pl.Series(["high", "low"], dtype=pl.Enum(levels))}).write_parquet(
        "t.parquet"
    )
    assert coopt.read("pandas.parquet")["x"].dtype == pl.Enum(levels)
    assert read("pandas.parquet") == read("t.parquet") == {"x": ["high", "low"]}


def test_bytes_are_text_if_they_can_be_and_the_rest_is_left_out():
    table = {"g": ["Rêve".encode(), None], "blob": [b"\xff", b"a"], "list": [[1], []], "x": [1, 2]}
    path = parquet(table | {"point": [{"x": 1}] * 2})
    assert read(path) == {"g": ["Rêve", None], "x": [1, 2]}
    assert "'list', 'point', each a column of nested values" in read.notes
    assert "'blob', a column of bytes" in read.notes
    with pytest.raises(ValueError, match=r"'list' of t\.parquet holds nested values"):
        read(path, columns="x,list")


def test_rare_types_and_encodings():
    table = {
        "half": pa.array(pd.Series([1.5, 2], dtype="float16")),
        "wide": pa.array([decimal.Decimal("1.25"), None], pa.decimal256(50, 2)),
        "code": pa.array([b"ab", b"cd"], pa.binary(2)),
    }
    path = parquet(table, use_dictionary=False, column_encoding={"code": "BYTE_STREAM_SPLIT"})
    assert read(path) == {"half": [1.5, 2], "wide": [1.25, None], "code": ["ab", "cd"]}
    pl.DataFrame({"x": pl.Series([2**100], dtype=pl.Int128)}).write_parquet(path)
    assert read(path) == {"x": [2**100]}


def test_polars_stands_in_where_pyarrow_does_not_start(monkeypatch):
    months = pd.PeriodIndex(["1970-02", "1970-04"], freq="M")
    pd.DataFrame({"x": [1.5, 2], "list": [[1], [2]], "month": months}).to_parquet("t.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert read("t.parquet") == {"x": [1.5, 2], "month": [1, 3]}
    assert "without pyarrow" in read.notes


def test_a_changed_byte_is_caught_by_its_checksum():
    options = {"compression": None, "write_page_checksum": True, "write_statistics": False}
    path = Path(parquet({"x": ["north", "south"]}, **options))
    path.write_bytes(path.read_bytes().replace(b"north", b"forth"))
    with pytest.raises(ValueError, match="checksum"):
        read(path)


@pytest.mark.parametrize("name", ["^x$", "*", "^.*$", "line", "cell", "place", "a.b"])
def test_a_name_is_never_a_pattern(name):
    table = {name: ["1 mg", "2 mg", "NA"], "g": ["a", "A", "a"]}
    pd.DataFrame(table).to_csv("t.csv", index=False)
    for path in "t.csv", parquet(table), book([list(table), *zip(*table.values(), strict=True)]):
        assert read(path) == {name: [1, 2, None], "g": ["a"] * 3}
        assert coopt.compare(path, path, rng=0).posterior.columns == (name,)
