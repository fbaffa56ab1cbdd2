"""Dask frames and executors, on a cluster of worker processes on this machine."""

import json
import os
import pickle
import signal

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import coopt
from coopt._cli.main import main
from coopt._dask import counting, designs
from coopt._reference import digest

pytestmark = pytest.mark.xdist_group("dask")
UNIT = coopt.Interval(0, 1)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def table(rng):
    table = pd.DataFrame(
        {"u": rng.random(6000), "v": rng.random(6000), "k": rng.choice(list("abc"), 6000)}
    )
    table["arm"] = np.where(rng.random(6000) < 0.4 + 0.2 * table.u, "treated", "control")
    table["n"] = rng.integers(0, 3, 6000)
    table.loc[17, "k"] = "rare"
    return table


def test_a_dask_frame_gives_the_answer_of_the_rows_in_memory(client, table):
    table.loc[::50, "v"] = np.nan
    table.loc[::70, "arm"] = None
    table = table.sort_values("arm", ascending=False, ignore_index=True)
    spread = coopt.compare(dd.from_pandas(table, npartitions=11), by="arm", weights="n", rng=0)
    assert spread.to_dict() == coopt.compare(table, by="arm", weights="n", rng=0).to_dict()


def test_with_the_same_cuts_counts_alone_give_the_same_posterior(client, table, monkeypatch):
    monkeypatch.setattr(counting, "SUBSAMPLE_ROWS", 300)
    parts = [table[table.arm == arm][["u", "v", "k"]] for arm in ("control", "treated")]
    spread, local = (
        coopt.fit(*(dd.from_pandas(part, npartitions=3) for part in parts)),
        coopt.fit(*parts),
    )
    assert len(spread._fitted.model.rows) == 0
    restored = pickle.loads(pickle.dumps(spread))
    assert restored.log_marginal_likelihood == pytest.approx(
        local.log_marginal_likelihood, abs=1e-9
    )
    assert str(restored.hmap()) == str(local.hmap())
    assert (restored.sample_distances(rng=0).l1 == local.sample_distances(rng=0).l1).all()


def test_a_large_frame_gets_findings_and_columns_with_the_counts_of_all_rows(
    client, table, monkeypatch
):
    monkeypatch.setattr(counting, "SUBSAMPLE_ROWS", 2000)
    table.loc[(table.arm == "treated") & (table.index % 10 == 0), "v"] = np.nan
    table = table.drop(columns="n")
    frame = dd.from_pandas(table, npartitions=5)
    result, local = coopt.compare(frame, by="arm", rng=0), coopt.compare(table, by="arm", rng=0)
    assert result.pvalue < 1e-6
    assert {own.columns for own in result.findings()} >= {("v",), ("u",)}
    assert "subsample" in " ".join(result.notes)
    for region in result.regions():
        assert (
            region.counts.tolist()
            == table[region.contains(table)]
            .arm.value_counts()
            .reindex(result.posterior.samples, fill_value=0)
            .tolist()
        )
    assert 0 < result.size.at_least <= local.size.estimate < result.size.estimate + 0.06
    spread, whole = (own.to_dict()["by_column"] for own in (result, local))
    assert {own["column"]: own["missing"] for own in spread} == {
        o["column"]: o["missing"] for o in whole
    }
    assert {own["column"] for own in spread if own["pvalue"] < 0.01} == {"u", "v"}
    again = coopt.compare(frame, by="arm", rng=0, executor=client.get_executor())
    assert again.to_dict() == result.to_dict() == pickle.loads(pickle.dumps(result)).to_dict()
    assert "<svg" in result.to_html() or "<img" in result.to_html()


def test_a_large_frame_gets_a_real_pvalue_that_holds_its_level(monkeypatch):
    monkeypatch.setattr(counting, "SUBSAMPLE_ROWS", 300)

    def pvalue(seed, shift):
        x, y = np.random.default_rng(seed).normal(size=(2, 3000, 2))
        frames = (dd.from_pandas(pd.DataFrame(own), 2) for own in (x, y + shift))
        return coopt.compare(*frames, rng=seed, n_resamples=199).pvalue

    with dask.config.set(scheduler="sync"):
        nulls = [pvalue(seed, 0) for seed in range(12)]
        assert pvalue(0, 0.08) <= 0.02
    assert 0.25 < np.mean(nulls) < 0.8
    assert sum(own <= 0.05 for own in nulls) <= 2


def test_subjects_of_a_large_frame_stay_whole_and_the_subsample_is_noted(rng, monkeypatch):
    monkeypatch.setattr(counting, "SUBSAMPLE_ROWS", 500)
    monkeypatch.setattr(designs, "MOST_ROWS", 2000)
    subject = np.repeat(np.arange(12), [40] + [1000] * 11)
    table = pd.DataFrame({"x": rng.normal(rng.normal(size=12)[subject]), "s": subject})
    table["g"] = subject % 2
    with dask.config.set(scheduler="sync"):
        result = coopt.compare(dd.from_pandas(table, 5), by="g", subject="s", rng=0)
    assert (result.to_dict()["design"]["subjects"], result.differs) == (12, False)
    assert "of 11,040, taken subject by subject" in " ".join(result.notes)


def test_windows_of_a_dask_stream_go_to_workers_and_survive_one_killed(client, rng, tmp_path):
    client.run(lambda path: __import__("sys").path.append(path), os.path.dirname(__file__))
    usual = pd.DataFrame({"x": rng.normal(size=500)})
    when = pd.Timestamp("2025-03-01") + pd.to_timedelta(np.arange(1000) * 6, "min")
    stream = pd.DataFrame({"x": rng.normal(np.arange(1000) >= 480), "at": when})
    stream = stream[stream["at"].dt.day != 2].sample(frac=1, random_state=0, ignore_index=True)

    def read(part):
        die_once(tmp_path / "killed")
        return part

    frame = dd.from_pandas(stream, 3).map_partitions(read, meta=stream[:0])
    options = {"time": "at", "every": "1d"}
    local, spread = coopt.monitor(usual, stream, **options), coopt.monitor(usual, frame, **options)
    assert spread.to_dict() == local.to_dict()
    assert local.alarms == ("2025-03-03", "2025-03-04")
    assert spread["2025-03-03"].to_dict() == local["2025-03-03"].to_dict()
    early, late = stream[stream["at"] < when[600]], stream[stream["at"] >= when[600]]
    first = coopt.monitor(usual, dd.from_pandas(early, 2), **options)
    assert first.add(dd.from_pandas(late, 2)).to_dict() == local.to_dict()
    sent = coopt.monitor(usual, stream, executor=client.get_executor(), **options)
    assert sent.to_dict() == local.to_dict()
    with pytest.raises(TypeError, match="cut by periods"):
        coopt.monitor(usual, frame, every=100)


def test_a_reference_of_a_frame_has_the_facts_of_all_rows(table, monkeypatch):
    monkeypatch.setattr(digest, "MOST_ROWS", 200)
    table = table[["u", "k"]]
    with dask.config.set(scheduler="sync"):
        stored = coopt.reference(dd.from_pandas(table, 11))
    assert (stored.rows, stored.kept) == (6000, 200)
    batch = table.iloc[[17, table.u.argmax(), table.u.argmin()] * 30]
    assert coopt.compare(stored, batch, rng=0).new == ()
    monkeypatch.setattr(counting, "SUBSAMPLE_ROWS", 500)
    later = dd.from_pandas(table.assign(k=table.k.replace({"a": "A"})), 3)
    assert "k has a new level, A" in coopt.compare(stored, later, rng=0).new[0]


def test_the_command_takes_folders_and_patterns_to_a_cluster(client, table, tmp_path, capsys):
    for arm, rows in table.drop(columns="n").groupby("arm"):
        dd.from_pandas(rows, 3).to_parquet(tmp_path / "all" / arm, write_index=False)
    (tmp_path / "all" / "_SUCCESS").touch()
    expected = coopt.compare(table, by="arm", columns=["u", "v"], rng=0)
    flags = ["--columns", "u,v", "--json", "--scheduler", client.scheduler.address]
    folders = [str(tmp_path / "all" / arm) for arm in ("control", "treated")]
    for files in [str(tmp_path / "all"), "--by", "arm"], [folders[0], f"{folders[1]}/*.parquet"]:
        assert main(["compare", *files, *flags]) == 0
        assert json.loads(capsys.readouterr().out)["statistic"] == pytest.approx(expected.statistic)
    table[["u"]].to_parquet(tmp_path / "all" / "odd.parquet")
    with pytest.raises(ValueError, match="differ in 'arm', 'k', 'v'"):
        coopt.compare(tmp_path / "all", by="arm")


def test_only_the_folders_below_the_one_that_is_named_add_columns(tmp_path):
    rows = pd.DataFrame({"x": range(40), "arm": ["a", "b"] * 20, "site": list("ppqq") * 10})
    rows.to_parquet(tmp_path, partition_cols=["arm", "site"])
    (tmp_path / "_delta_log").mkdir()
    pd.DataFrame({"commit": [1]}).to_parquet(tmp_path / "_delta_log" / "checkpoint.parquet")
    whole = coopt.compare(tmp_path, by="arm", rng=0)
    parts = coopt.compare(tmp_path / "arm=a", f"{tmp_path}/arm=b/*/*.parquet", rng=0)
    assert whole.posterior.columns == parts.posterior.columns == ("x", "site")


def die_once(marker):
    """Kills the worker that first calls it."""
    try:
        os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return
    os.kill(os.getpid(), signal.SIGKILL)


def test_a_worker_killed_during_permutations_changes_nothing(client, rng, tmp_path):
    x, y = rng.normal(size=(200, 4)), rng.normal(0.15, size=(200, 4))
    options, marker = {"lookahead": 2, "stop_early": False, "rng": 2}, tmp_path / "killed"
    executor, submitted = client.get_executor(), []

    class Fatal:
        def submit(self, function, *arguments):
            submitted.append(function.__name__)
            fatal = submitted.count("_resampled_elsewhere") == 3

            def task():
                if fatal:
                    die_once(marker)
                return function(*arguments)

            return executor.submit(task)

    client.run(lambda path: __import__("sys").path.append(path), os.path.dirname(__file__))
    assert (
        coopt.compare(x, y, executor=Fatal(), **options).to_dict()
        == coopt.compare(x, y, **options).to_dict()
    )
    assert marker.exists()


def test_a_worker_killed_while_counting_changes_nothing(client, table, tmp_path, monkeypatch):
    monkeypatch.setattr(counting, "SUBSAMPLE_ROWS", 500)
    client.wait_for_workers(2)

    def read(part):
        # The partition is read once in each pass; its third reading is the count.
        if part.index[0] == 0:
            with open(tmp_path / "readings", "a") as readings:
                readings.write(".")
            if (tmp_path / "readings").read_text() == "...":
                os.kill(os.getpid(), signal.SIGKILL)
        return part

    frame = dd.from_pandas(table, npartitions=6).map_partitions(read, meta=table[:0])
    assert coopt.fit(frame, by="arm").log_bayes_factor == pytest.approx(
        coopt.fit(table, by="arm").log_bayes_factor, abs=1e-9
    )
    assert (tmp_path / "readings").read_text() == "...."


@pytest.mark.parametrize("weighted", [False, True])
def test_the_cuts_do_not_see_which_partition_a_level_came_from(weighted, rng, monkeypatch):
    monkeypatch.setattr(counting, "SUBSAMPLE_ROWS", 3000)
    names = np.array([f"z{i}" for i in range(6000)], object)
    parts = [pd.DataFrame({"zip": rng.choice(names, n), "n": 1}) for n in (100_000, 2000)]
    frames = [dd.from_pandas(part if weighted else part[["zip"]], 1) for part in parts]
    with dask.config.set(scheduler="sync"):
        result = coopt.compare(*frames, weights="n" if weighted else None, rng=0)
    assert result.statistic < 2


def test_a_loose_bound_is_called_inconclusive(rng, monkeypatch):
    monkeypatch.setattr(counting, "SUBSAMPLE_ROWS", 500)
    parts = [pd.DataFrame(rng.normal(shift, size=(20_000, 2))) for shift in (0, 0.1)]
    with dask.config.set(scheduler="sync"):
        result = coopt.compare(*(dd.from_pandas(p, 2) for p in parts), prior=coopt.priors.paper())
    assert result.statistic > 10
    assert str(result).startswith("The test is inconclusive")
