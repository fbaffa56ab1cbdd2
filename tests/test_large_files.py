"""The fast paths for tall and wide files read what the plain path reads."""

import csv
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import coopt
from coopt._files.errors import FileError
from coopt._files.load import load
from coopt._files.options import Files, Reading
from coopt._files.reading import delimited
from coopt._files.reading.source import MOST_COLUMNS
from coopt._files.reading.tidy import LONGEST_CELL
from coopt._files.values import infer
from coopt._input.roles import Roles

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COLUMNS = [
    ["1", "-20", "300"],
    ["1.5", "2.25", "NA"],
    ["1.234", "5.678"],
    ['"1,5"', '"2,25"'],
    ["north", '"a, b"', "NA"],
    ["2024-01-31", "2023-12-01"],
]
ODD = [
    *("", " ", "NA", "nan", "-", "inf", "-999", " 7", "1.234", str(2**53 + 1), "North", "Total"),
    *('"', 'a"b', '"a"b', '"a""b"', '"a\nb"', "1,", "24-01-03"),
]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@st.composite
def texts(draw):
    columns = draw(st.lists(st.sampled_from(COLUMNS), min_size=1, max_size=3))
    rows = [[draw(st.sampled_from(cells)) for cells in columns] for _ in range(6)]
    for row in draw(st.lists(st.sampled_from(rows[3:]), max_size=2)):
        row[draw(st.integers(0, len(row) - 1))] = draw(st.sampled_from(ODD))
    if draw(st.integers(0, 5)) == 0:
        rows[4].pop()
    end, delimiter = draw(st.sampled_from(["\n", "\r\n"])), draw(st.sampled_from(",;"))
    lines = map(delimiter.join, ["xyz"[: len(columns)], *rows])
    return end.join(lines) + end * draw(st.integers(0, 2))


def outcome(missing):
    try:
        table = load(files := Files(["t.csv"], Reading(missing=missing)), Roles()).tables["t"]
    except FileError as error:
        return str(error)
    return {name: list(values) for name, values in table.items()}, bool(files.notes)


@given(texts(), st.sampled_from([(), ("-999", "north")]))
def test_the_fast_paths_change_nothing(text, missing):
    Path("t.csv").write_bytes(text.encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("coopt._files.reading.source.rows_to_sample", lambda width: 3)
        with pytest.MonkeyPatch.context() as slow:
            for name in "plain_numbers", "plain_dates", "plain_labels":
                slow.setattr(infer, name, lambda *_: {})
            expected = outcome(missing)
        patch.setattr(delimited, "rows_to_sample", lambda width: 3)
        assert outcome(missing) == expected


def tall(last, end="\n"):
    rows = "".join(f'{n:05},{"NA" if n % 9 == 8 else n / 2},"a, b"{end}' for n in range(30_000))
    Path("t.csv").write_bytes(f"Title{end}{end}id,x,g{end}{rows}{last}".encode())
    return "t.csv"


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_tidy_file_is_parsed_by_polars_alone(end, monkeypatch):
    def few(rows, width, as_grid=delimited.as_grid):
        rows = list(rows)
        assert len(rows) <= 2000
        return as_grid(rows, width)

    monkeypatch.setattr(delimited, "as_grid", few)
    frame = coopt.read(tall("7,1e3,c", end))
    assert (len(frame), frame.row(8), frame.row(-1)) == (30_001, (8, None, "a, b"), (7, 1000, "c"))
    assert "read 'NA' as missing" in frame.coopt_notes[-1]
    assert coopt.read("t.csv", categorical="id")["id"][7] == "00007"
    assert coopt.read(tall(f"{2**53 + 1},1,c", end))["id"][-1] == 2**53 + 1


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("7,high,c", "column 'x' has 'high'"),
        ("7,1\n7,1,c,d", "the row has 2 fields"),
        ("7,1\n7,1,c,", "the row has 2 fields"),
        ('7,1,"c\n8,2,"d"\n', "a quote is opened"),
    ],
)
def test_a_late_fault_has_its_line(last, message):
    with pytest.raises(ValueError, match=f"line 30004: {message}"):
        coopt.read(tall(last))


def test_a_repeated_header_of_years_is_no_row():
    Path("t.csv").write_text(("site,2023,2024\n" + "north,1.5,2\n" * 1500) * 2)
    assert coopt.read("t.csv", header_row=1)["2023"].to_list() == [1.5] * 3000


def test_rows_that_are_cut_keep_their_lines():
    files = Files([tall("")], most_rows=50)
    table = load(files, Roles()).tables["t"]
    assert list(table["x"]) == [None if n % 9 == 8 else n / 2 for n in table["id"]]
    assert (len(table["x"]), table["id"].max() > 20_000) == (50, True)
    line = int(table["id"].filter(table["x"].is_null())[0]) + 4
    with pytest.raises(FileError, match=f"line {line}: column 'x' has a missing value"):
        load(files, Roles(nan_policy="raise"))


def test_a_wide_file_has_one_note_for_all_its_columns():
    rows = [[f"x{n}" for n in range(3000)], ["1.5", "AA"] * 1500, ["NA", "AG"] * 1500]
    Path("t.csv").write_text("\n".join(map(",".join, [*rows, rows[1]])))
    frame = coopt.read("t.csv")
    assert (frame.columns, frame.row(1)) == (rows[0], (None, "AG") * 1500)
    assert ["and 1,494 more, read 'NA'" in note for note in frame.coopt_notes] == [True]


def test_the_limits():
    path, before = Path("t.csv"), csv.field_size_limit()
    path.write_text(f"x,g\n1,{'ACGT' * 50_000}\n2,b\n")
    assert len(coopt.read(path)["g"][0]) == 200_000
    path.write_text(f"x,g\n1,a\n2,{'A' * (LONGEST_CELL + 1)}\n")
    with pytest.raises(
        ValueError, match=r"line 3: a cell has more than [\d,]+ characters. Shorten it\."
    ):
        coopt.read(path)
    path.write_text("x," * MOST_COLUMNS + "x\n" + "1," * MOST_COLUMNS + "1\n")
    with pytest.raises(ValueError, match="has 100,001 columns, and at most"):
        coopt.read(path)
    assert csv.field_size_limit() == before
