"""All that the release of format 2 stored opens whole, says what it said, and goes on working."""

import inspect
import json
import lzma
import pickle
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from stored_cases import answers, assert_same, facts, without_wording

import coopt

pytestmark = pytest.mark.filterwarnings("ignore:.*is rounded")
STORED = pickle.loads(lzma.decompress((Path(__file__).parent / "stored/release_2.xz").read_bytes()))
# What a comparison knows before anything is asked of it.
SETTLED = (
    *("differs", "is inconclusive", "level", "tolerance", "statistic", "pvalue", "log_pvalue"),
    *("method", "n_resamples", "samples", "sizes", "columns", "design", "new"),
)
# These have tests of their own below, or are any sequence's.
APART = {"save", "to_html", "add", "count", "index"}
# The only grounds on which a method of a stored result may refuse.
REFUSALS = (
    "not available under the adaptive prior",
    "needs the order of the input's rows",
    "Scores compare rows at equal values",
    "has no segments",
)


def opened(case, form, tmp_path):
    if form != "file":
        return pickle.loads(case["forms"][form])
    (path := tmp_path / "stored.coopt").write_bytes(case["forms"][form])
    return coopt.load(path)


def in_every_form(case, tmp_path):
    """Also as today's release stores it again."""
    for form in "file", "pickle":
        if case["forms"][form] is not None:
            yield (value := opened(case, form, tmp_path))
    if case["forms"]["file"] is None:
        yield pickle.loads(pickle.dumps(value))
    else:
        value.save(tmp_path / "again.coopt")
        yield coopt.load(tmp_path / "again.coopt")


def rows_of(case):
    return pd.DataFrame(case["rows"]) if isinstance(case["rows"], dict) else case["rows"]


def asked(value, name, rows):
    """An attribute, or a method's answer. None for a method that needs rows, if there are none."""
    if not inspect.ismethod(member := getattr(value, name)):
        return member
    given = {"points": rows, "rows": rows, "n": 2, "node": 0, "threshold": 0.5}
    given |= {"n_resamples": 19, "n_draws": 5, "rng": 0}
    arguments = {key: given[key] for key in inspect.signature(member).parameters if key in given}
    return None if any(argument is None for argument in arguments.values()) else member(**arguments)


def use_everything(value, rows=None):
    """Reads each public attribute and calls each public method, those of later releases too."""
    assert str(value)
    assert getattr(value, "_repr_html_", value.__repr__)()
    for name in sorted({name for name in dir(value) if not name.startswith("_")} - APART):
        try:
            answer = asked(value, name, rows)
        except ValueError as error:
            if not any(refusal in str(error) for refusal in REFUSALS):
                raise
            continue
        if name == "to_dict":
            json.dumps(answer, allow_nan=False)
        elif isinstance(answer, coopt.Findings | coopt.Regions):
            for part in answer, *answer[:1]:
                use_everything(part, rows)
        elif isinstance(answer, coopt.ColumnTable | coopt.PairTable | coopt.Tree):
            use_everything(answer)


@pytest.mark.parametrize("name", STORED["results"])
def test_a_result_says_what_it_said(name, tmp_path):
    case = STORED["results"][name]
    for result in in_every_form(case, tmp_path):
        assert_same(answers(result, rows_of(case)), case["answers"])
        # A posterior's regions were not computed before it was stored, and may improve.
        if isinstance(result, coopt.Comparison):
            assert_same(facts(result), without_wording(case["facts"]))


@pytest.mark.parametrize("name", STORED["results"])
def test_a_result_that_was_pickled_at_once_computes_the_rest(name, tmp_path):
    case = STORED["results"][name]
    result, then = opened(case, "lazy pickle", tmp_path), case["facts"]
    use_everything(result, rows_of(case))
    if isinstance(result, coopt.Comparison):
        use_everything(result.posterior, rows_of(case))
        now = facts(result)
        assert_same(now, without_wording({key: then[key] for key in SETTLED}))
        # Today's methods may differ, but not by more than the noise of a few hundred rows.
        assert now["size"]["estimate"] == pytest.approx(then["size"]["estimate"], abs=0.15)
        assert bool(now["findings"]) == bool(then["findings"])


@pytest.mark.parametrize("name", ["pairs", "adjust", "dask"])
def test_a_result_gives_its_page(name, tmp_path):
    result = opened(STORED["results"][name], "file", tmp_path)
    page = result.to_html()
    assert page.count("<svg") + page.count("<img") > 1


@pytest.mark.parametrize("name", STORED["parts"])
def test_a_part_says_what_it_said(name):
    case = STORED["parts"][name]
    part = pickle.loads(case["pickle"])
    for value in part, pickle.loads(pickle.dumps(part)):
        assert_same(facts(value), without_wording(case["facts"]))
    if set(case["facts"]) == {"text"}:
        assert repr(part) == case["printed"]
    if not isinstance(part, list):
        use_everything(part)


@pytest.mark.parametrize("name", STORED["timelines"])
def test_a_timeline_says_what_it_said_and_takes_more_rows(name, tmp_path):
    case = STORED["timelines"][name]
    for timeline in in_every_form(case, tmp_path):
        assert_same(facts(timeline), without_wording(case["facts"]))
    timeline = opened(case, "file", tmp_path)
    use_everything(timeline)
    rows, before = rows_of(case), case["facts"]["windows"]
    longer = timeline.add({"far": rows} if "batches" in name else rows)
    after = longer.to_dict()["windows"]
    finished = [window for window in before if window["status"] != "unfinished"]
    assert_same(after[: len(finished)], without_wording(finished))
    # No row that was waiting for its window to end is lost.
    assert sum(w["rows"] for w in after) == sum(w["rows"] for w in before) + len(rows)
    assert set(longer.alarms) > set(timeline.alarms)


def test_a_timeline_gives_its_page_and_plots(tmp_path):
    timeline = opened(STORED["timelines"]["periods"], "file", tmp_path)
    assert all(str(name) in timeline.to_html() for name in timeline.alarms)
    for by_column in False, True:
        assert coopt.plot.timeline(timeline, Figure().subplots(), by_column=by_column).has_data()


@pytest.mark.parametrize("name", STORED["references"])
def test_a_reference_still_stands_for_its_table(name, tmp_path):
    case = STORED["references"][name]
    for reference in in_every_form(case, tmp_path):
        assert_same(facts(reference), case["facts"])
    reference, far = opened(case, "file", tmp_path), rows_of(case)
    use_everything(reference)
    result = coopt.compare(reference, far, n_resamples=99, rng=0)
    assert result.differs
    assert any("x" in sentence for sentence in result.new)
    if reference.kept == reference.rows:
        assert coopt.monitor(reference, [far]).alarms == (0,)
