"""100 million rows on Dask, with two workers of 1 GB each."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from measure import duration, header, peak_megabytes, row, run_sections, timed

import coopt


def write_partition(path, place, rows):
    rng = np.random.default_rng([9, place])
    table = pd.DataFrame(rng.standard_normal((rows, 5), np.float32), columns=list("abcde"))
    table["arm"] = rng.integers(0, 2, rows, np.int8)
    table["c"] += np.float32(0.01) * table["arm"]
    table.to_parquet(path / f"{place}.parquet", compression=None, use_dictionary=False)


@contextmanager
def two_workers():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": "1GB",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield lambda: f"{max(client.run(peak_megabytes).values()):.0f} MB"


def parquet(quick):
    partitions, rows = (4, 60_000) if quick else (100, 1_000_000)
    with tempfile.TemporaryDirectory() as folder, two_workers() as peak:
        for place in range(partitions):
            write_partition(Path(folder), place, rows)
        seconds, text = timed(lambda: str(coopt.compare(folder, by="arm", rng=0)))
        header("rows", "time", "peak memory of a worker", "of the client")
        row(f"{partitions * rows:,}", duration(seconds), peak(), f"{peak_megabytes():.0f} MB")
    print(f"\n{text}")


def drawn_partition(place, rows):
    values = np.random.default_rng([10, place]).standard_normal((20, rows))
    return pd.DataFrame(values.T).add_prefix("x")


def reference(quick):
    """Twenty columns of doubles, which do not compress. Workers draw them."""
    if quick:
        return
    frame = dd.from_map(drawn_partition, range(250), rows=400_000)
    with tempfile.TemporaryDirectory() as folder, two_workers() as peak:
        seconds, stored = timed(lambda: coopt.reference(frame))
        stored.save(path := Path(folder, "reference.coopt"))
        header("rows", "time", "peak memory of a worker", "stored")
        row(f"{stored.rows:,}", duration(seconds), peak(), f"{path.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    run_sections(__doc__, {"parquet": parquet, "reference": reference})
