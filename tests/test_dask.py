"""Dask frames and executors, on a cluster of worker processes on this machine."""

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
from coopt._dask import counting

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


def test_cuts_from_a_subsample_give_a_bound_and_a_note(client, table, monkeypatch):
    monkeypatch.setattr(counting, "SUBSAMPLE_ROWS", 500)
    table.loc[4000, "v"] = np.nan
    frame = dd.from_pandas(table.drop(columns="n"), npartitions=5)
    result = coopt.compare(frame, by="arm", rng=0)
    assert (result.method, result.pvalue < 1e-6, next(iter(result.importance))) == (
        "bound",
        True,
        "u",
    )
    assert "label-blind subsample" in " ".join(result.notes)
    assert result.regions()[0].counts.sum() == result.regions()[0].contains(table).sum()
    assert coopt.compare(frame, by="arm", rng=0).statistic == result.statistic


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
