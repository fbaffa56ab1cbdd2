"""Repeats the experiments of Ma and Wong's paper, and writes their figures and tables."""

import argparse
import os
import platform
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from . import page
from .examples import distances, hmap, line, plane, table
from .simulation import Simulation

DOCS = Path(__file__).resolve().parents[2] / "docs"
QUICK_SCALE = 0.01


def _arguments():
    parser = argparse.ArgumentParser(prog="python benches/paper", description=__doc__)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="only check that everything runs")
    size.add_argument("--scale", type=float, default=1, help="a factor on the replicate counts")
    parser.add_argument(
        "--output", type=Path, help="a directory: docs, or with --quick a temporary one"
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes: one a core")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if not args.scale > 0 or args.jobs < 1 or args.seed < 0:
        parser.error("--scale and --jobs must be positive, and --seed must not be negative")
    return args


def _processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def _provenance(args, seconds):
    size = " --quick" if args.quick else f" --scale {args.scale:g}" if args.scale != 1 else ""
    return (
        f"Measured by `python benches/paper{size} --seed {args.seed} --jobs {args.jobs}`, in "
        f"{seconds:.0f} seconds on {_processor()} ({os.cpu_count()} cores, {platform.system()})."
    )


def main():
    args, start = _arguments(), time.perf_counter()
    output = args.output or (Path(tempfile.mkdtemp(prefix="coopt-paper-")) if args.quick else DOCS)
    images = output / "images" / "paper"
    images.mkdir(parents=True, exist_ok=True)
    scale, tables = QUICK_SCALE if args.quick else args.scale, {}
    with ProcessPoolExecutor(args.jobs, get_context("spawn")) as pool:
        simulation = Simulation(pool, args.seed, scale, args.quick)
        for example in (line, plane, table, hmap, distances):
            tables |= example.run(simulation, images)
            print(f"{time.perf_counter() - start:4.0f} s  {example.__doc__}", flush=True)
    tables["run"] = _provenance(args, time.perf_counter() - start)
    text = page.fill((DOCS / "paper.md").read_text("utf-8"), tables)
    (output / "paper.md").write_text(text, "utf-8")
    print(f"Wrote {output / 'paper.md'} and {images}")
