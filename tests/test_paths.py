"""Files from Python, the choice of columns, and the level."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import coopt
from coopt._cli.main import main


@pytest.fixture
def tables(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = {
        arm: pd.DataFrame(
            {"id": range(60), "x_a": rng.normal(shift, size=60), "x_b": rng.random(60)}
        )
        for arm, shift in (("control", 0), ("treated", 2))
    }
    for arm, table in tables.items():
        Path(f"{arm}.csv").write_text("A title\n\n" + table.to_csv(index=False, sep=";"))
    pd.concat(tables, names=["Arm"]).reset_index(0).to_csv("trial.csv", index=False)
    return tables


@pytest.mark.parametrize(
    ("paths", "flags", "options"),
    [
        (["control.csv", "treated.csv"], "--exclude ID", {"exclude": ["ID"]}),
        (
            ["trial.csv"],
            "--by arm --columns x_* --level 0.01",
            {"by": "arm", "columns": "x_*", "level": 0.01},
        ),
    ],
)
def test_paths_give_what_the_command_gives(tables, capsys, paths, flags, options):
    assert main(["compare", *paths, *flags.split(), "--json", "--save", "r.coopt"]) == 0
    result = coopt.compare(*map(Path, paths), **options, rng=0)
    assert (
        result.to_dict() == json.loads(capsys.readouterr().out) == coopt.load("r.coopt").to_dict()
    )
    assert result.posterior.columns == ("x_a", "x_b")


def test_paths_mix_with_tables_and_take_names(tables):
    result = coopt.compare({"a": "control.csv", "b": tables["treated"]}, exclude="id", rng=0)
    assert (result.posterior.samples, result.posterior.columns) == (("a", "b"), ("x_a", "x_b"))
    assert "above the header" in result.notes[0]
    expected = coopt.fit(tables).log_bayes_factor
    assert coopt.fit("control.csv", "treated.csv").log_bayes_factor == pytest.approx(expected)


def test_read_gives_a_frame_whose_notes_reach_the_result(tables):
    with pytest.warns(UserWarning, match="above the header"):
        frame = coopt.read("control.csv", missing=0, delimiter=";")
    assert isinstance(frame, pl.DataFrame)
    assert frame["id"].to_list() == [None, *range(1, 60)]
    assert "above the header" in coopt.compare(frame, tables["treated"]).notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "klingon"}, "encoding must"),
        ({"delimiter": ";;"}, "delimiter must"),
        ({"decimal": ";"}, "decimal must"),
        ({"header_row": 2}, "header_row="),
        ({"columns": "x_c"}, "Did you mean"),
    ],
)
def test_bad_options_of_read_are_named(tables, options, message):
    with pytest.raises(ValueError, match=message):
        coopt.read("control.csv", **options)


def test_columns_that_are_left_out_are_never_read(tables):
    first, second = tables["control"].assign(extra=[[1]] * 60), tables["treated"]
    expected = coopt.compare(first[["x_a", "x_b"]], second[["x_a", "x_b"]], rng=0).to_dict()
    for options in {"columns": ["x_a", "x_b"]}, {"columns": "x*"}, {"exclude": ["id", "extra"]}:
        assert coopt.compare(first, second, **options, rng=0).to_dict() == expected
    with pytest.raises(ValueError, match="exclude names 'extre'"):
        coopt.compare(first, second, exclude="extre")


def test_arrays_keep_their_positions_when_columns_are_left_out(rng):
    x, y = rng.normal(size=(2, 200, 3))
    y[:, 2] += 3
    result = coopt.compare(x, y, exclude=[0], rng=0)
    region = result.regions()[0]
    assert (set(result.importance), region.columns) == ({1, 2}, (2,))
    assert region.contains(y).sum() == region.counts[1]


def test_the_level_sets_the_verdict():
    x = np.arange(40.0)
    pvalue = coopt.compare(x, x + 9, rng=0).pvalue
    strict, loose = (coopt.compare(x, x + 9, rng=0, level=a) for a in (pvalue * 0.9, pvalue))
    assert (strict.differs, loose.differs) == (False, True)
    assert (str(strict)[:2], str(loose)[:18]) == ("No", "The samples differ")
    with pytest.raises(ValueError, match="level must"):
        coopt.compare(x, x, level=5)
