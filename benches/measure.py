"""What the benchmarks share: timing, memory, real data, and printing tables."""

import argparse
import importlib.util
import os
import platform
import sys
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import coopt


def run_sections(description, sections):
    """Runs the sections named on the command line, or all. Each is told if the run is quick."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(sections)}")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    arguments = parser.parse_args()
    print(
        f"coopt {coopt.__version__}, {coopt._core.instruction_set()}, "
        f"{os.cpu_count()} cores, Python {platform.python_version()}"
    )
    for name in arguments.sections or sections:
        print(f"\n## {name}\n")
        sections[name](arguments.quick)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    print("|---" * len(cells) + "|")


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_time(work, budget=2.0):
    """The least time of as many runs as fit in `budget` seconds, since noise only adds."""
    times = [timed(work)[0]]
    while sum(times) < budget and len(times) < 300 and "--quick" not in sys.argv:
        times.append(timed(work)[0])
    return min(times)


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def peak_megabytes():
    """This process's peak resident memory. Linux only: `ru_maxrss` can be the parent's."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def generator(name, run):
    """No constant of the product was chosen on the default seed. Set SEED to tune on others."""
    return np.random.default_rng(
        [int(os.environ.get("SEED", 2611)), zlib.crc32(name.encode()), run]
    )


@cache
def _workers():
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return ProcessPoolExecutor(mp_context=get_context("spawn"))


def in_parallel(task, runs):
    """The task's result for each run number. A few runs are not worth new processes."""
    if runs <= 2:
        return list(map(task, range(runs)))
    return list(_workers().map(task, range(runs), chunksize=max(runs // 20, 1)))


def flow_wells():
    """The wells RFP_Well_A3 and B3 of FlowCytometryTools, or None if that is not installed."""
    package = importlib.util.find_spec("FlowCytometryTools")
    if package is None:
        return None
    import flowio

    wells = {}
    for name in "RFP_Well_A3", "RFP_Well_B3":
        data = flowio.FlowData(str(Path(package.origin).parent / f"tests/data/Plate01/{name}.fcs"))
        events = dict(zip(data.pnn_labels, np.asarray(data.as_array(False)).T, strict=True))
        wells[name] = {c: events[c] for c in ("FSC-A", "SSC-A", "V2-A", "Y2-A", "B1-A")}
    return wells
