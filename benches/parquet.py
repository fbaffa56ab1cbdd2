"""`compare` on 100 million rows of partitioned Parquet, with two workers of 1 GB each."""

import tempfile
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


def parquet(quick):
    partitions, rows = (4, 100_000) if quick else (100, 1_000_000)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": "1GB",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
    ):
        for place in range(partitions):
            write_partition(Path(folder), place, rows)
        seconds, result = timed(lambda: coopt.compare(dd.read_parquet(folder), by="arm", rng=0))
        workers = max(client.run(peak_megabytes).values())
    header("rows", "time", "peak memory of a worker", "of the client")
    row(
        f"{partitions * rows:,}",
        duration(seconds),
        f"{workers:.0f} MB",
        f"{peak_megabytes():.0f} MB",
    )
    print(f"\n{result}")


if __name__ == "__main__":
    run_sections(__doc__, {"parquet": parquet})
