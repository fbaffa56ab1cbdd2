"""Time and memory of reading files: tall CSV beside polars, wide CSV, and many FCS files."""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl
from measure import duration, header, in_fresh_process, peak_megabytes, row, run_sections, timed

import coopt
from coopt._files.load import load
from coopt._files.options import Files
from coopt._input.roles import Roles

MOST_ROWS = 20_000


def cost(read, path, runs):
    """The least time of some runs, and the peak memory of a process that has done one."""
    warnings.simplefilter("ignore")
    seconds, peak = timed(lambda: len(read(path)))[0], peak_megabytes()
    return min([seconds, *(timed(lambda: len(read(path)))[0] for _ in range(runs - 1))]), peak


def tall(quick):
    rows, rng = 5000 if quick else 10**6, np.random.default_rng(0)
    numbers = pl.DataFrame({f"x{n}": rng.normal(size=rows) for n in range(8)})
    mixed = numbers.select("x0", "x1", "x2").with_columns(
        price=rng.lognormal(3, size=rows).round(2),
        count=rng.poisson(5, rows),
        site=np.array(["north", "south", "Cape Ann"])[rng.integers(3, size=rows)],
        seen=np.datetime64("2020-01-01") + rng.integers(1500, size=rows),
    )
    gaps = mixed.with_columns(pl.when(pl.col("count") > 1).then("x0"))
    cases = {
        "8 columns of numbers": (numbers, {}),
        "numbers, labels and dates": (mixed, {}),
        "the same with CRLF": (mixed, {"line_terminator": "\r\n"}),
        "the same with quotes and NA": (gaps, {"quote_style": "non_numeric", "null_value": "NA"}),
    }
    header(f"{rows:,} rows", "polars", "coopt", "time", "polars", "coopt", "memory")
    with tempfile.TemporaryDirectory() as folder:
        for name, (table, options) in cases.items():
            table.write_csv(path := Path(folder, "tall.csv"), **options)
            (base, floor), (seconds, peak) = (
                in_fresh_process(cost, read, path, 1 if quick else 5)
                for read in (pl.read_csv, coopt.read)
            )
            times = duration(base), duration(seconds), f"{seconds / base:.1f}x"
            row(name, *times, f"{floor:.0f} MB", f"{peak:.0f} MB", f"{peak / floor:.1f}x")


def wide(quick):
    rng, widths = np.random.default_rng(0), (50, 100) if quick else (5000, 10_000, 20_000)
    cells = {
        "numbers": lambda size: rng.normal(size=size).round(3).astype(str),
        "numbers and NA": lambda size: rng.choice(["0", "1", "2.5", "NA"], size),
        "labels": lambda size: rng.choice(["AA", "AG", "GG"], size),
    }
    header("10 rows of", *(f"{width:,} columns" for width in widths))
    with tempfile.TemporaryDirectory() as folder:
        for name, draw in cells.items():
            times = []
            for width in widths:
                lines = [[f"x{n}" for n in range(width)], *draw((10, width))]
                (path := Path(folder, "wide.csv")).write_text("\n".join(map(",".join, lines)))
                times.append(cost(coopt.read, path, 1)[0])
            row(name, *map(duration, times))


def cost_of_many(paths):
    seconds, _ = timed(lambda: load(Files(paths, most_rows=MOST_ROWS), Roles()))
    return seconds, peak_megabytes()


def many_fcs(quick):
    import flowio

    files, cells = (3, 1000) if quick else (100, 500_000)
    events = np.random.default_rng(0).lognormal(size=30 * cells).astype(np.float32)
    with tempfile.TemporaryDirectory() as folder:
        paths = [os.path.join(folder, f"{n}.fcs") for n in range(files)]
        with open(paths[0], "wb") as file:
            flowio.create_fcs(file, events, [f"FL{n}-A" for n in range(30)])
        for path in paths[1:]:
            os.link(paths[0], path)
        seconds, peak = in_fresh_process(cost_of_many, paths)
    header("files", "cells in each", "channels", "cells kept of each", "time", "memory")
    row(files, f"{cells:,}", 30, f"{min(cells, MOST_ROWS):,}", duration(seconds), f"{peak:.0f} MB")


if __name__ == "__main__":
    run_sections(__doc__, {"tall": tall, "wide": wide, "many_fcs": many_fcs})
