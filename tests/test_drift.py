"""Tolerances, stored references and timelines."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import coopt
from coopt._cli.main import main
from coopt._reference import digest
from coopt._watch.judging import Settings

DAILY = {"time": "at", "every": "1d"}


def rows(rng, count, shift=0.0):
    return pd.DataFrame({"x": rng.normal(shift, size=count), "k": rng.choice(list("abc"), count)})


def stream_of(rng, shifts, start="2025-03-03", each=200):
    """One day for each shift, with times of day."""
    days = [
        rows(rng, each, shift).assign(
            at=pd.Timestamp(start) + pd.to_timedelta(day + np.arange(each) / each, "D").round("s")
        )
        for day, shift in enumerate(shifts)
    ]
    return pd.concat(days, ignore_index=True)


@pytest.mark.parametrize(
    ("shift", "differs", "verdict"),
    [
        (0.6, True, "The samples differ by more than 10%"),
        (0.15, False, "The samples differ, but not clearly by more than 10%"),
        (0.0, False, "No difference was found"),
    ],
)
def test_a_tolerance_tells_three_cases_apart(shift, differs, verdict, rng):
    result = coopt.compare(rows(rng, 4000), rows(rng, 4000, shift), tolerance=0.1, rng=0)
    assert (result.differs, result.to_dict()["verdict"]) == (differs, verdict)
    assert str(result).startswith(verdict)


@pytest.mark.parametrize("tolerance", [-0.1, 1, 5, "5%", float("nan"), True])
def test_a_tolerance_is_a_share(tolerance):
    with pytest.raises((TypeError, ValueError), match="tolerance"):
        coopt.compare([1, 2], [3, 4], tolerance=tolerance)


@pytest.mark.parametrize(
    ("column", "value", "count", "told"),
    [
        ("k", "z", 1, "k has a new level, z (1 row)"),
        ("x", np.nan, 2, "x is missing in 2 rows, and never was"),
        ("x", -999.0, 25, "x is out of range in 25 rows"),
    ],
)
def test_what_is_new_is_told_and_alarms_on_request(column, value, count, told, rng):
    usual, batch = rows(rng, 3000), rows(rng, 3000)
    batch.loc[: count - 1, column] = value
    quiet, loud = (
        coopt.compare(usual, batch, tolerance=0.1, alarm_on_new=own, rng=0) for own in (False, True)
    )
    assert (quiet.differs, loud.differs) == (False, True)
    assert quiet.new[0][:18] == told[:18]
    assert quiet.new[0] in " ".join(str(quiet).split())


def test_below_its_cap_a_reference_gives_the_answer_of_the_table(rng, tmp_path):
    usual, batch = rows(rng, 800), rows(rng, 300, 0.5)
    usual.loc[::9, "x"] = np.nan
    coopt.reference(usual).save(tmp_path / "usual.coopt")
    expected = coopt.compare(usual, batch, tolerance=0.01, rng=0).to_dict()
    stored = coopt.load(tmp_path / "usual.coopt")
    for own in stored, pickle.loads(pickle.dumps(stored)), tmp_path / "usual.coopt":
        assert coopt.compare(own, batch, tolerance=0.01, rng=0).to_dict() == expected


def test_a_reference_is_bounded_and_knows_the_rows_that_it_dropped(rng, monkeypatch):
    monkeypatch.setattr(digest, "MOST_ROWS", 150)
    usual = rows(rng, 20_000)
    usual.loc[5, ["x", "k"]] = 50.0, "rare"
    usual.loc[6, "x"] = np.nan
    stored = coopt.reference(usual)
    assert len(pickle.dumps(stored)) < 10_000
    result = coopt.compare(stored, pd.concat([rows(rng, 100), *[usual[5:7]] * 30]), rng=0)
    assert result.new == ()
    assert "new level" not in str(result)
    assert "150 random rows of 20,000" in result.notes[0]


def test_a_changed_column_is_reported_and_the_rest_are_compared(rng):
    usual = rows(rng, 300).assign(gone=1.5, day=pd.Timestamp("2025-01-01"))
    batch = rows(rng, 300).assign(extra=2, day=rng.normal(size=300))
    result = coopt.compare(coopt.reference(usual), batch, rng=0)
    assert [own.partition(",")[0] for own in result.new] == [
        "gone is lost",
        "extra is added",
        "day is of another type",
    ]
    assert (result.posterior.columns, result.differs) == (("x", "k"), False)
    timeline = coopt.monitor(usual, {"fine": usual, "foreign": pd.DataFrame({"a": [1], "b": [2]})})
    assert (timeline.alarms, timeline.to_frame().status[1]) == (("foreign",), "unmatched")


def test_the_windows_levels_sum_to_that_of_the_timeline():
    settings = Settings(None, None, 0.05, 0.0, False, 0)
    assert 0.0499 < sum(map(settings.level_of, range(100_000))) < 0.05


def test_empty_tiny_and_unfinished_windows_are_marked(rng):
    stream = stream_of(rng, [0, 0, 0, 2, 2])
    stream = stream.drop(range(200, 595)).iloc[:-100]
    timeline = coopt.monitor(rows(rng, 1000), stream, **DAILY)
    table = timeline.to_frame()
    assert list(table)[:7] == ["window", "rows", "size", "at_least", "pvalue", "alarm", "finding"]
    assert table.status.tolist() == ["complete", "empty", "tiny", "complete", "unfinished"]
    assert (table.rows.tolist(), timeline.alarms) == ([200, 0, 5, 200, 100], ("2025-03-06",))
    assert table.finding[3].startswith("x is higher in this window")
    assert timeline["2025-03-06"].size.estimate == table["size"][3]
    json.dumps(timeline.to_dict(), allow_nan=False)
    with pytest.raises(ValueError, match="no rows"):
        timeline["2025-03-04"]
    with pytest.raises(KeyError, match="no window"):
        timeline["2024"]


@pytest.mark.parametrize("every", ["1d", 170])
def test_a_daily_job_gives_the_result_of_one_run(every, rng, tmp_path):
    usual, stream = rows(rng, 500), stream_of(rng, [0, 0, 1, 0])
    whole = coopt.monitor(usual, stream, time="at", every=every)
    coopt.monitor(usual, stream[:130], time="at", every=every).save(tmp_path / "t.coopt")
    for part in stream[130:150], pl.from_pandas(stream[150:555]), stream[555:]:
        coopt.load(tmp_path / "t.coopt").add(part).save(tmp_path / "t.coopt")
    stored = coopt.load(tmp_path / "t.coopt")
    assert stored.to_dict() == whole.to_dict()
    assert whole.alarms
    with pytest.raises(ValueError, match="holds no rows"):
        stored[whole.alarms[0]]


def test_rows_that_come_again_or_late_count_once_and_are_noted(rng):
    usual, stream = rows(rng, 500), stream_of(rng, [0, 0, 0])
    first = coopt.monitor(usual, stream[:300], **DAILY)
    again = first.add(stream)
    assert again.to_dict()["windows"] == coopt.monitor(usual, stream, **DAILY).to_dict()["windows"]
    assert "Left out 300 rows" in " ".join(again.notes)
    assert first.add(stream[:0]).to_dict() == first.to_dict()


@pytest.mark.parametrize(
    ("every", "names"),
    [
        ("1w", ["2024-12-23", "2024-12-30", "2025-01-06"]),
        ("1mo", ["2024-12", "2025-01"]),
        ("1q", ["2024-10", "2025-01"]),
    ],
)
def test_windows_follow_the_calendar(every, names, rng):
    stream = stream_of(rng, [0] * 10, "2024-12-29", each=3)
    assert list(coopt.monitor(rows(rng, 30), stream, time="at", every=every)) == names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "at"}, "every="),
        ({"every": "1d"}, "time="),
        ({"time": "at", "every": "daily"}, "every must be"),
        ({"time": "when", "every": "1d"}, "not a column"),
        ({"time": "k", "every": "1d"}, "holds no dates"),
        ({"time": "at", "every": "1s"}, "longer period"),
        ({}, "pass every="),
    ],
)
def test_bad_windows_are_refused_with_a_remedy(options, message, rng):
    with pytest.raises((TypeError, ValueError), match=message):
        coopt.monitor(rows(rng, 30), stream_of(rng, [0, 0], each=9), **options)


def test_the_plot_and_the_page_show_the_alarms_and_keep_text_as_text(rng):
    name = "<b>$x_$</b>"
    usual, odd = (rows(rng, 300, own).rename(columns={"x": name}) for own in (0, 2))
    timeline = coopt.monitor(usual, {"fine": usual, name: odd, "none": odd[:0]})
    ax = coopt.plot.timeline(timeline)
    ax.figure.canvas.draw()
    assert ax.lines[-1].get_xdata().tolist() == [1]
    sizes = coopt.plot.timeline(timeline, by_column=True).images[0].get_array()
    assert sizes[0, 1] == sizes.max() > 0.5
    page = timeline.to_html()
    assert "<b>$" not in page
    assert "&lt;b&gt;$x_$&lt;/b&gt; is higher" in page


def test_the_commands_store_gate_and_go_on(rng, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    usual, stream = rows(rng, 600).assign(id=range(600)), stream_of(rng, [0, 1, 0, 0])
    for name, table in {"usual": usual, "a": stream[:450], "b": stream[450:]}.items():
        table.to_csv(f"{name}.csv", index=False)

    def run(line):
        return main(line.split()), *capsys.readouterr()

    assert "600 rows" in run("reference usual.csv --exclude id --save r.coopt")[1]
    gate = "compare r.coopt a.csv --exclude at --fail-if-different --tolerance"
    assert (run(f"{gate} 0.01")[0], run(f"{gate} 0.5")[0]) == (3, 0)
    flags = "--time at --every 1d --save t.coopt --fail-if-different --json"
    assert run(f"monitor r.coopt a.csv {flags}")[0] == 3
    status, out, _ = run(f"monitor t.coopt b.csv {flags} --html t.html")
    assert status == 0
    assert json.loads(out) == json.loads(run(f"monitor r.coopt a.csv b.csv {flags}")[1])
    assert [own["alarm"] for own in json.loads(out)["windows"]] == [False, True, False, False]
    assert "another --every" in run("monitor t.coopt b.csv --every 1w")[2]
    assert "would overwrite" in run("monitor r.coopt a.csv --save r.coopt")[2]
    assert "holds no reference" in run("compare t.coopt a.csv")[2]
    assert "in 2 windows" in run("monitor usual.csv a.csv b.csv --columns x")[1]
