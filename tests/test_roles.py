"""The arguments that give a column a role: several labels, `along`, and weights for each sample."""

import json
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from reading import Annotated, fitted, notes, samples_of

import coopt

ONE = {"rng": 0, "threads": 1, "n_resamples": 19}


@pytest.fixture
def cells(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(
        {
            "response": np.repeat(["R", "NR"], 30),
            "visit": np.r_[np.tile([0, 1, 10], 10), np.tile([0, 1], 15)],
            "x": rng.normal(size=60),
        }
    )
    table.to_csv("cells.csv", index=False)
    return table


def annotated(table):
    obs = table.drop(columns="x").set_axis(map(str, range(len(table))))
    return Annotated(table[["x"]].to_numpy(), obs, ["x"])


def in_a_folder(table):
    Path("parts").mkdir()
    table.to_parquet("parts/0.parquet")
    return "parts"


FORMS = {
    "pandas": lambda table: table,
    "polars": lambda table: pl.DataFrame(table.to_dict("list")),
    "columns": lambda table: table.to_dict("list"),
    "AnnData": annotated,
    # The last partition has as many rows as `by` has names.
    "Dask": lambda table: dd.from_pandas(table, chunksize=58),
    "file": lambda table: "cells.csv",
    "folder": in_a_folder,
}


@pytest.mark.parametrize("form", FORMS)
def test_several_columns_give_a_sample_for_each_combination_that_occurs(cells, form):
    found = fitted(FORMS[form](cells), by=["response", "visit"])
    assert found.samples == (("NR", 0), ("NR", 1), ("R", 0), ("R", 1), ("R", 10))
    assert found.model.sizes == (15, 15, 10, 10, 10)
    assert found.layout.columns == ("x",)


@pytest.mark.parametrize("form", FORMS)
def test_a_list_of_one_name_is_that_name(cells, form):
    found = fitted(FORMS[form](cells), by=["response"])
    assert (found.samples, found.grouping) == (("NR", "R"), "response")


@pytest.mark.parametrize("form", ["file", "folder"])
def test_the_names_of_a_file_match_in_any_letter_case(cells, form):
    found = samples_of(FORMS[form](cells), by="Response", design={"time": "VISIT"})
    assert (found.names, list(found.design["time"])) == (("NR", "R"), ["visit"])


def test_combinations_are_stored_and_shown(cells):
    cells.loc[cells.visit == 10, "x"] += 5
    result = coopt.compare(cells, by=["response", "visit"], **ONE)
    result.save("r.coopt")
    assert coopt.load("r.coopt").to_dict() == result.to_dict()
    assert json.loads(json.dumps(result.to_dict()))["samples"][0] == ["NR", 0]
    assert "response = R / visit = 10 (10 rows)" in " ".join(str(result).split())


def test_a_part_that_speaks_for_itself_is_printed_without_its_column(cells):
    days = np.datetime64("2024-01-01") + cells.visit.to_numpy()
    table = cells.assign(response=cells.response.replace({"R": "responder"}), visit=days)
    text = str(coopt.compare(table, by=["response", "visit"], **ONE))
    assert "responder / visit = 2024-01-11 (10 rows)" in " ".join(text.split())


def test_a_list_as_long_as_the_table_is_its_labels():
    table = {"a": [1.0, 2.0], "b": [3.0, 4.0]}
    found = samples_of(table, by=["a", "b"])
    assert (found.names, list(found.parts)) == (("a", "b"), ["a", "b"])


def test_a_missing_part_is_a_missing_label(cells):
    cells.loc[0, "response"], cells["visit"] = None, cells.visit.where(cells.index != 1)
    assert "Left out 2 rows with no label" in notes(cells, by=["response", "visit"])
    with pytest.raises(ValueError, match="by has missing labels"):
        fitted(cells, by=["response", "visit"], nan_policy="raise")


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"by": ["response", "vist"]}, "Did you mean 'visit'"),
        ({"by": ["visit", "visit"]}, "names a column twice"),
        ({"by": ["R", "NR"] * 20}, "40 values for 60 rows"),
        ({"by": ["response", "visit"], "design": {"within": "visit"}}, "also a column of the"),
        ({"by": "response", "design": {"along": "visit"}}, "takes the place of by="),
        ({"design": {"along": ["visit", "response"]}}, "along must be one column"),
    ],
)
@pytest.mark.parametrize("form", ["pandas", "file"])
def test_wrong_roles_are_named(cells, form, roles, message):
    with pytest.raises((TypeError, ValueError), match=message):
        samples_of(FORMS[form](cells), **roles)


@pytest.mark.parametrize("form", ["pandas", "polars", "columns", "AnnData", "file"])
def test_along_reads_one_sample(cells, form):
    found = samples_of(FORMS[form](cells), design={"along": "visit", "per": "response"})
    assert (len(found.names), found.labels.tolist(), list(found.parts)) == (1, [0] * 60, ["x"])
    assert found.design_columns("along")["visit"].values.tolist() == cells.visit.tolist()
    assert found.design_columns("per")["response"].levels == ("NR", "R")


def test_along_keeps_an_order(cells):
    grades = ["low", "mid", "high"]
    cells["grade"] = pd.Categorical(grades * 20, grades, ordered=True)
    cells.to_parquet("cells.parquet")
    for table in cells, "cells.parquet":
        column = samples_of(table, design={"along": "grade"}).design_columns("along")["grade"]
        assert (column.levels, column.ordered) == (tuple(grades), True)


def test_along_refuses_several_samples(cells):
    for data in (cells, cells), ({"a": cells, "b": cells},), ("cells.csv", "cells.csv"):
        with pytest.raises(TypeError, match="one table, but 2 samples"):
            samples_of(*data, design={"along": "visit"})


def test_visits_in_a_file_are_dates_or_labels(cells):
    days = cells.assign(visit=["25/01/2024", "03/02/2024"] * 30, stage=[0, 1, 2, "end"] * 15)
    days.to_csv("days.csv", index=False)
    for name, kind in ("visit", "time"), ("stage", "category"):
        found = samples_of("days.csv", by="response", columns="x", design={"across": name})
        assert found.design_columns("across")[name].kind == kind


@pytest.fixture
def survey(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    asked = pd.DataFrame({"w": rng.integers(1, 9, 40) / 4, "age": rng.integers(18, 90, 40)})
    people = pd.DataFrame({"age": rng.integers(18, 90, 50)})
    asked.to_csv("asked.csv", index=False)
    people.to_csv("people.csv", index=False)
    return asked, people


def test_a_sample_without_a_column_of_the_design_is_named(survey):
    named = dict(zip(["asked", "people"], survey, strict=True))
    with pytest.raises(ValueError, match=r"of sample 'people'.*sampling_weights=\['w', None\]"):
        coopt.compare(named, sampling_weights="w")
    with pytest.raises(ValueError, match=r"not in people\.csv.*'w' or None"):
        coopt.compare("asked.csv", "people.csv", sampling_weights="w")
    for role in {"subject": "w"}, {"adjust": ["w"]}, {"within": "w"}, {"weights": "w"}:
        with pytest.raises(ValueError, match="'w', which is not a column of sample 0"):
            coopt.compare(*survey[::-1], **role)


def test_none_is_a_weight_of_one(survey):
    asked, people = survey
    for data, weights in [
        (survey, ["w", None]),
        (survey, [asked.w, None]),
        ((asked[["age"]], people), [asked.w.to_numpy(), None]),
        ((asked, people.assign(v=1.0)), ["w", "v"]),
        (("asked.csv", "people.csv"), ["W", None]),
        (("asked.csv", people), ["w", None]),
        ((asked, "people.csv"), ["w", None]),
    ]:
        found = samples_of(*data, design={"sampling_weights": weights})
        [column] = found.design_columns("sampling_weights").values()
        assert (column.values.tolist(), list(found.parts)) == ([*asked.w, *[1] * 50], ["age"])
    expected = coopt.compare(asked, people.assign(w=1.0), sampling_weights="w", **ONE)
    assert coopt.compare(*survey, sampling_weights=["w", None], **ONE).pvalue == expected.pvalue


@pytest.mark.parametrize("nested", [False, True])
def test_counts_for_each_subject_are_not_taken_for_survey_weights(rng, nested):
    who, visit, kind = np.indices((10, 2, 5)).reshape(3, -1)
    table = {"who": who + 10 * visit * nested, "t": visit, "kind": kind}
    table["n"] = rng.integers(200, 2000, 100)

    def questioned(subjects):
        found = samples_of(
            table | {"who": subjects}, by="t", weights="n", design={"subject": "who"}
        )
        return any("table of counts" in note for note in found.notes)

    assert not questioned(table["who"])
    # A survey has a row for each person, or repeats its answers inside each cluster.
    assert questioned(np.arange(100))
    assert questioned(rng.integers(5, size=100))


def test_a_column_of_obs_is_compared_if_it_is_named(cells):
    data = annotated(cells)
    for columns, compared in [
        (["x", "visit"], ["x", "visit"]),
        ("vis*", ["visit"]),
        ("*", ["x"]),
        (None, ["x"]),
    ]:
        found = samples_of(data, by="response", columns=columns)
        assert (list(found.parts), found.notes) == (compared, [])
    assert list(samples_of(data, cells, columns=["x", "visit"]).parts) == ["x", "visit"]
    with pytest.raises(ValueError, match="visit not in all"):
        samples_of(data, cells[["x"]], columns=["x", "visit"])


@pytest.mark.parametrize("form", ["pandas", "AnnData", "Dask", "file"])
def test_a_named_column_that_is_not_compared_gets_a_note(cells, form):
    data = FORMS[form](cells)
    said = notes(data, by="response", columns=["x", "response", "visit"], exclude="visit")
    assert "labels, weights or design, and so not compared: response." in said
    assert "also excluded, and so not compared: visit." in said
    assert not notes(data, by="response", columns="*", exclude="visit")
