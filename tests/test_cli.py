"""The command's results, streams and exit statuses."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import coopt
from coopt._cli.main import main

WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(
    ["polars", "pandas", "pyarrow", "matplotlib", "scipy", "openpyxl", "flowio", "dask"]
))
from coopt._cli.main import main
sys.exit(main())
"""
BOTH = ("compare", "control.csv", "treated.csv")


@pytest.fixture
def run(capsys):
    def run(*argv):
        return (main(argv), *capsys.readouterr())

    return run


@pytest.fixture
def samples(tmp_path, monkeypatch):
    pl = pytest.importorskip("polars")
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    tables = {
        arm: pl.DataFrame({"âge": rng.normal(shift, size=80), "n": rng.integers(1, 4, 80)})
        for arm, shift in (("control", 0), ("treated", 2))
    }
    for arm, table in tables.items():
        table.write_csv(f"{arm}.csv")
    pl.concat(t.with_columns(arm=pl.lit(arm)) for arm, t in tables.items()).write_csv("trial.csv")
    return tables


def test_the_demo_finds_the_predictors_on_the_base_install():
    done = subprocess.run([sys.executable, "-c", WITHOUT_EXTRAS, "demo"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"Predictors found: X3, X7, X10" in done.stdout


@pytest.mark.parametrize(
    ("argv", "module", "extra"),
    [(BOTH, "polars", "cli"), (("demo", "--html", "x.html"), "matplotlib", "plot")],
)
def test_a_missing_extra_is_named(run, monkeypatch, argv, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = run(*argv)
    assert status == 1
    assert f"pip install '.[{extra}]'" in err


@pytest.mark.parametrize("argv", [BOTH, ("compare", "trial.csv", "--by", "ARM")])
def test_json_is_the_librarys_result(run, samples, argv):
    status, out, _ = run(*argv, "--json", "--seed", "3", "--weights", "n", "--resamples", "99")
    assert status == 0
    assert json.loads(out) == coopt.compare(samples, weights="n", rng=3, n_resamples=99).to_dict()


def test_the_manual_has_every_flag_and_key(run, samples):
    manual = "".join(
        (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8")
        for page in ("command.md", "files.md")
    )
    result = json.loads(run(*BOTH, "--json")[1])
    flags = [word for word in run("compare", "-h")[1].split() if word.strip("-").isalpha()]
    for name in [*result, *result["regions"][0], *(f for f in flags if f.startswith("--"))]:
        assert f"`{name}" in manual or name == "--help"


def test_notes_go_to_standard_error_and_into_the_json(run, samples, monkeypatch):
    piped = b"A title\n\n" + Path("treated.csv").read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
    _, out, err = run("compare", "control.csv", "--json", "-")
    result = json.loads(out)
    assert result["samples"] == ["control", "stdin"]
    assert "above the header" in err
    assert err.splitlines() == [f"coopt: note: {note}" for note in result["notes"]]


def test_sample_names_stay_distinct(run, samples):
    result = json.loads(run(*BOTH, "control.csv", "--json")[1])
    assert result["samples"] == ["control (1)", "treated (2)", "control (3)"]


def test_fail_below(run, samples):
    status, out, _ = run(*BOTH, "--fail-below", "0.01")
    assert (status, out[:18]) == (3, "The samples differ")
    assert run("compare", "control.csv", "control.csv", "--fail-below", "0.01")[0] == 0
    status, _, err = run(*BOTH, "--fail-below", "1e-300")
    assert (status, "--resamples" in err) == (0, True)


def test_the_report_has_the_readers_notes(run, samples):
    pytest.importorskip("matplotlib")
    assert run("compare", "control.csv", "trial.csv", "--html", "report.html")[0] == 0
    assert "which is not in control.csv" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "required"),
        ("compare control.csv", 2, "--by"),
        ("compare control.csv treated.csv --by n", 2, "one file"),
        ("compare - -", 2, "only once"),
        ("compare a b --fail-below 5", 2, "at most 1"),
        ("compare a b --seed -1", 2, "whole number"),
        ("compare a b --encoding klingon", 2, "text encoding"),
        ("compare control.csv absent.csv", 1, "Cannot read absent.csv"),
        ("compare control.csv .", 1, "is a folder"),
        ("compare control.csv treated.csv --html absent/r.html", 1, "no folder"),
        ("compare control.csv treated.csv --html treated.csv", 1, "overwrite"),
        ("compare control.csv treated.csv --weights âge", 1, "control.csv, line 2"),
        ("compare gap.csv --by arm --nan-policy raise", 1, "gap.csv, line 3"),
        ("compare gap.csv --by arm --nan-policy omit", 1, "Sample 'b' is empty"),
        ("compare gap.csv --by x", 1, "has 1 label"),
    ],
)
def test_user_errors(run, samples, line, status, message):
    Path("gap.csv").write_text("arm,x\na,1\nb,\n")
    got, out, err = run(*line.split())
    assert (got, out) == (status, "")
    assert message in err


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
def test_being_stopped(run, samples, monkeypatch, error, status):
    def stop(*_, **__):
        raise error

    monkeypatch.setattr("coopt._cli.compare.compare", stop)
    got, out, err = run(*BOTH)
    assert (got, out, err.count("\n")) == (status, "", 1)


def test_a_terminal_that_cannot_show_a_name(samples, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), encoding="ascii"))
    assert main(BOTH) == 0
    assert rb"\xe2ge" in shown.getvalue()


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe as another error")
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "coopt", "demo"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_demo_writes_a_report(run, tmp_path):
    pytest.importorskip("matplotlib")
    assert run("demo", "--html", str(tmp_path / "demo.html"))[0] == 0
    assert "X7" in (tmp_path / "demo.html").read_text(encoding="utf-8")
