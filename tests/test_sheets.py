"""Design sheets: their labels, the options that reach them, and the roles of their columns."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from fcs_files import fcs
from reading import samples_of

from coopt._cli.main import main
from coopt._files.options import Files, Reading, Sheet

GROUPS = ["rest", "dosed"] * 2


@pytest.fixture(autouse=True)
def _four_files(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    for place in range(4):
        table = pd.DataFrame({"x": rng.normal(size=4), "kind": list("BTBT")})
        table.to_csv(f"{place}.csv", index=False)


def sheet(**columns):
    return pd.DataFrame({"file": [f"{n}.csv" for n in range(4)], "group": GROUPS} | columns)


def saved(**columns):
    sheet(**columns).to_csv("sheet.csv", index=False)
    return "sheet.csv"


def study(table, reading=None, **roles):
    return samples_of(Sheet(table, Files([], Reading(**reading or {}))), **roles)


def by_file(samples, what):
    [column] = samples.design_columns(what).values()
    return [column.item(row) for row in range(0, 16, 4)]


@pytest.mark.parametrize(
    "labels",
    [
        ["101", "102", "103", "103b"],
        ["1.1", "1.10", "1.2", "1.20"],
        ["1", "01", "1.0", "2"],
        ["1e3", "1000", "2E1", "20"],
        ["101", "102", "103", "ctrl"],
        ["ab", "AB", "c", "c."],
        ["03/04/2025", "05/04/2025", "3/4/2025", "9:30"],
    ],
)
def test_two_spellings_are_two_labels(labels):
    found = study(saved(group=labels, subject=labels, batch=labels))
    assert sorted(found.names) == sorted(labels)
    assert by_file(found, "subject") == by_file(found, "within") == labels


def test_spellings_that_may_be_slips_are_pointed_out():
    said = " ".join(study(saved(subject=["1.1", "1.10", "2", "3"], batch=list("aaaA"))).notes)
    assert "kept '1.10' apart from '1.1'" in said
    assert "kept 'A' apart from 'a'" in said


def test_plain_numbers_stay_numbers():
    found = study(saved(group=[10, 2, 10, 2], subject=["007", "007", "1.5", "1.5"]))
    assert (found.names, by_file(found, "subject")) == ((2, 10), [7, 7, 1.5, 1.5])


def test_subjects_in_a_file_of_data_are_not_merged_either():
    Path("t.csv").write_text("arm,who,x\n0.5,1.1,1\n0.50,1.10,2\n1,2,3\n1.0,3,4\n")
    found = samples_of("t.csv", by="arm", design={"subject": "who"})
    assert found.design_columns("subject")["who"].levels == ("1.1", "1.10", "2", "3")
    assert found.names == (0.5, 1)
    assert "read '0.50' as '0.5'; --categorical" in " ".join(found.notes)


def test_a_column_with_no_role_cannot_fail():
    found = study(saved(day=["03/04/2025"] * 4, dose=[1, 2, 3, "high"]))
    assert "Columns of the design that were not used: 'day', 'dose'." in found.notes


def test_options_for_values_reach_the_sheet():
    path = saved(day=["03/04/2025", "05/04/2025"] * 2, age=["1,234", "2,500", "-9", "3,000"])
    found = study(path, {"date_order": "dmy"}, design={"adjust": ["DAY"]})
    assert by_file(found, "adjust")[0] == np.datetime64("2025-04-03")
    found = study(path, {"decimal": ".", "missing": ["-9"]}, design={"adjust": ["age"]})
    assert by_file(found, "adjust") == pytest.approx([1234, 2500, np.nan, 3000], nan_ok=True)
    found = study(path, {"categorical": ["age,kind"]}, design={"adjust": ["age"]})
    assert by_file(found, "adjust") == ["1,234", "2,500", "-9", "3,000"]
    with pytest.raises(ValueError, match="'aeg', which is not a column"):
        study(path, {"categorical": ["aeg"]})


def test_the_command_passes_its_flags_to_the_sheet(capsys):
    path = saved(subject=[101, 101, "ctrl", "ctrl"], batch=["03/04/2025"] * 4)
    flags = ["--date-order", "dmy", "--categorical", "subject", "--json"]
    assert main(["compare", "--design", path, *flags]) == 0
    assert json.loads(capsys.readouterr().out)["design"]["subjects"] == 2


def test_the_worksheet_can_be_chosen():
    book = openpyxl.Workbook()
    for title, groups in ("old", GROUPS), ("new", list("abab")):
        page = book.create_sheet(title)
        for row in [["file", "group"], *sheet(group=groups).to_numpy().tolist()]:
            page.append(row)
    book.save("study.xlsx")
    assert study("study.xlsx", {"sheet": ["new"]}).names == ("a", "b")


@pytest.mark.parametrize("header_row", [0, 1, 3])
def test_options_that_fit_only_the_files_leave_the_sheet_whole(header_row):
    for place in range(4):
        head = {0: "", 1: "x y\n", 3: "p q\nr s\nx y\n"}[header_row]
        Path(f"{place}.csv").write_text(head + "1,5 2\n" * 4)
    options = {"header_row": header_row, "delimiter": "space", "decimal": ",", "date_order": "mdy"}
    path = saved(age=[1.5, 2.25, 3.5, 4.5], day=["25/04/2025"] * 4)
    found = study(path, options, design={"adjust": ["age"], "time": "day"})
    assert (found.sizes(), by_file(found, "adjust")) == ((8, 8), [1.5, 2.25, 3.5, 4.5])
    assert by_file(found, "time")[0] == np.datetime64("2025-04-25")


def test_paths_as_windows_writes_them():
    Path("tubes").mkdir()
    for place in range(4):
        Path(f"{place}.csv").rename(f"tubes/{place}.csv")
    assert study(saved(file=[f"tubes\\{n}.csv" for n in range(4)])).sizes() == (8, 8)


def test_several_columns_of_the_sheet_and_its_files_make_samples():
    found = study(saved(visit=[0, 0, 1, 1]), by=["visit", "group"])
    assert found.names == ((0, "dosed"), (0, "rest"), (1, "dosed"), (1, "rest"))
    found = study(saved(), by=["Kind", "group"])
    assert (found.names[0], found.sizes(), list(found.parts)) == (("B", "dosed"), (4,) * 4, ["x"])


def test_a_sheet_is_followed_along_a_column_and_not_split():
    found = study(saved(dose=["1 mg", "2 mg", "5 mg", "10 mg"]), design={"along": "dose"})
    assert (found.sizes(), by_file(found, "along")) == ((16,), [1, 2, 5, 10])
    assert by_file(found, "subject") == [f"{n}.csv" for n in range(4)]
    grades = ["low", "mid", "high", "top"]
    table = sheet(grade=pd.Categorical(grades, grades, ordered=True))
    column = study(table, design={"along": "grade"}).design_columns("along")["grade"]
    assert (column.levels, column.ordered) == (tuple(grades), True)


def test_visits_and_segments_come_from_the_sheet_or_its_files():
    found = study(saved(visit=[0, 0, 10, 10]), design={"across": "visit", "per": "kind"})
    assert (by_file(found, "across"), by_file(found, "per")) == ([0, 0, 10, 10], ["B"] * 4)
    assert list(found.parts) == ["x"]


@pytest.mark.parametrize(("compensate", "seen"), [(True, 0), (False, 25), (None, 25)])
def test_python_compensates_sheets_and_paths(compensate, seen):
    paths = [f"{n}.fcs" for n in range(4)]
    for path in paths:
        Path(path).write_bytes(fcs({"A": [100], "B": [25]}, SPILLOVER="2,A,B,1,0.25,0,1"))
    listed = samples_of(Sheet.of(sheet(file=paths), (), compensate=compensate))
    for found in listed, samples_of(*paths, compensate=compensate):
        assert found.column("B").values.tolist() == [seen] * 4


@pytest.mark.parametrize("compensate", [True, False])
def test_tables_in_memory_cannot_be_compensated(compensate):
    with pytest.raises(ValueError, match="no sample is the path of a file"):
        samples_of([1.0, 2.0], [3.0, 4.0], compensate=compensate)
