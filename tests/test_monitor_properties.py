"""Ordinary tables with every option of `monitor` and `add` end in an answer or a clear refusal."""

import json
import os
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from drift_cases import is_balanced
from matplotlib.figure import Figure

import coopt

RUNS = int(os.environ.get("COOPT_EXAMPLES", "100")) // 20
REFUSALS = "nothing to (monitor|draw)|no columns to compare|no rows|No column of the|per= cannot"
COLUMNS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "narrow": lambda rng, n: rng.normal(size=n).round(1).astype(np.float32),
    "huge": lambda rng, n: rng.normal(size=n) * 1e300,
    "minute": lambda rng, n: rng.normal(size=n) * 1e-300,
    "infinite": lambda rng, n: np.where(rng.random(n) < 0.1, np.inf, rng.normal(size=n)),
    "gappy": lambda rng, n: np.where(rng.random(n) < 0.4, np.nan, rng.normal(size=n)),
    "zeros": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.1),
    "constant": lambda rng, n: np.full(n, 7),
    "blank": lambda rng, n: np.full(n, np.nan),
    "id": lambda rng, n: 2**60 + np.arange(n),
    "flag": lambda rng, n: rng.random(n) < 0.3,
    "rating": lambda rng, n: pd.Categorical(rng.integers(1, 5, n), range(1, 6), ordered=True),
    "unused": lambda rng, n: pd.Categorical(rng.choice(["a", "b"], n), ["a", "b", "c"]),
    "label": lambda rng, n: rng.choice(np.array(["<b>", "$x_$", "süd", None]), n),
    "text": lambda rng, n: [f"note {value}" for value in rng.integers(0, 10**6, n)],
    "vector": lambda rng, n: [None if v[0] > 1 else v for v in rng.normal(size=(n, 3))],
    "born": lambda rng, n: pd.Timestamp("1990") + pd.to_timedelta(rng.integers(0, 9000, n), "D"),
    "wait": lambda rng, n: pd.to_timedelta(rng.integers(0, 9000, n), "s"),
}
FAULTS = [
    lambda table, name, rng: table,
    lambda table, name, rng: table.drop(columns=name),
    lambda table, name, rng: table.assign(**{name: None}),
    lambda table, name, rng: table.assign(**{name: "?"}),
    lambda table, name, rng: table.assign(**{name: -999}),
    lambda table, name, rng: table.assign(**{name: table[name].iloc[:1].repeat(len(table)).array}),
    lambda table, name, rng: table.assign(extra=1.5),
    lambda table, name, rng: table[: rng.integers(3)],
    lambda table, name, rng: pd.concat([table, table]),
]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def table_of(rng, names, count, each):
    rows = count * each
    hours = (
        24 * np.arange(count).repeat(each)
        + pick(rng, 0, 1) * np.sort(rng.uniform(0, 24, (count, each))).ravel()
    )
    at = pd.Timestamp("2025-03-22") + pd.to_timedelta(hours.round(2), "h")
    if zone := pick(rng, None, None, "Europe/London", "Asia/Kolkata"):
        at = at.tz_localize("UTC").tz_convert(zone)
    return pd.DataFrame({name: COLUMNS[name](rng, rows) for name in names}).assign(at=at)


def timeline_of(rng):
    names = rng.choice(list(COLUMNS), rng.integers(1, 5), replace=False).tolist()
    learnt, each = pick(rng, 1, 6, 9), pick(rng, 2, 25, 40)
    table = table_of(rng, names, learnt + 5, each)
    usual, name, fault = table[: learnt * each], pick(rng, *names), pick(rng, *FAULTS)
    batches = [table[start : start + each] for start in range(learnt * each, len(table), each)]
    batches[1:] = [pick(rng, fault, fault, *FAULTS)(batch, name, rng) for batch in batches[1:]]
    every = pick(rng, None, "1d", "1d", "12h", "1w", each)
    options = {
        "exclude": pick(rng, None, None, None, names[-1:]),
        "level": pick(rng, 0.05, 0.5),
        "tolerance": pick(rng, 0, 0, 0.1),
        "alarm_on_new": pick(rng, False, False, True),
        "complete": pick(rng, False, True),
        "rng": pick(rng, 0, np.random.default_rng(1)),
    }
    options["per"] = pick(rng, None, names[0])
    if every:
        options |= {"every": every, "time": "at"}
    usual = pick(rng, coopt.reference(usual, time="at"), coopt.reference(usual, time="at"), usual)
    if rng.random() < 0.2 and {"label", "rating", "vector"}.isdisjoint(names):
        batches = list(map(pl.from_pandas, batches))
    first, *rest = batches if every else [[batch] for batch in batches]
    timeline = coopt.monitor(usual, first, threads=1, **options)
    for batch in rest:
        timeline = pick(rng, timeline, pickle.loads(pickle.dumps(timeline)))
        timeline = timeline.add(batch, complete=pick(rng, False, True), threads=1)
    return timeline


def answer(work):
    try:
        return work()
    except (TypeError, ValueError) as error:
        if not re.search(REFUSALS, str(error)):
            raise
        return None


@pytest.mark.parametrize("seed", range(RUNS))
def test_any_table_and_options_give_an_answer_or_a_clear_refusal(seed, tmp_path):
    rng = np.random.default_rng([25, seed])
    warnings.simplefilter("error", RuntimeWarning)
    if (timeline := answer(lambda: timeline_of(rng))) is None:
        return
    told = json.loads(json.dumps(timeline.to_dict(), allow_nan=False))
    assert is_balanced(timeline)
    assert not re.search(r"\bnan\b", str(timeline), re.IGNORECASE)
    assert len(timeline) == len(set(timeline)) == len(told["windows"])
    assert len(timeline.alarms) == sum(bool(window["reasons"]) for window in told["windows"])
    assert len(timeline.to_frame(pick(rng, "pandas", "polars", "pyarrow"))) == len(timeline)
    timeline.save(tmp_path / "t.coopt")
    stored = coopt.load(tmp_path / "t.coopt")
    assert (stored.to_dict(), stored.notes) == (timeline.to_dict(), timeline.notes)
    assert str(answer(lambda: timeline[list(timeline)[-1]]))
    answer(lambda: coopt.plot.timeline(timeline, Figure().subplots(), by_column=seed % 2 == 1))
    if seed % 10 == 9:
        assert "<b>" not in timeline.to_html()
