"""Drives a lookahead: the root of every grid, then the subtrees of the likeliest grid."""

from collections.abc import Iterator
from dataclasses import replace

from .. import _core
from .._run import Run, Runner
from .model import Model, Path, Steps


def _grow(problem: _core.Problem, grid: int, path: Path, run: Run, deep: bool) -> Steps:
    steps = [problem.look(grid, path, run)]
    for below in _frontier(steps) if deep else ():
        steps += _grow(problem, grid, below, run, deep)
    return steps


def _grow_elsewhere(model: Model, threads: int | None, grid: int, path: Path, deep: bool) -> Steps:
    return _grow(model.problem(), grid, path, Runner(threads).plain(), deep)


def _frontier(steps: Steps) -> list[Path]:
    return [
        (*step["path"], (step["column"], child))
        for step in steps
        if step["column"] is not None
        for child in step["children"]
    ]


def look_ahead(model: Model, problem: _core.Problem, runner: Runner) -> Steps:
    def grow(nodes: list[tuple[int, Path]], deep: bool) -> Steps:
        steps: Steps = []
        with runner.bar("Looking ahead") as report:
            if runner.executor is None:
                run = Run(runner.workers, lambda _: report(0.0))
                results: Iterator[Steps] = (_grow(problem, *node, run, deep) for node in nodes)
            else:
                tasks = [(model, runner.threads, *node, deep) for node in nodes]
                results = runner.map(_grow_elsewhere, tasks)
            for done, more in enumerate(results, 1):
                steps += more
                report(done / len(nodes))
        return steps

    roots = grow([(grid, ()) for grid in range(len(model.grids))], deep=False)
    best = problem.assemble(roots).likeliest_grid()
    # One more level first, so that there are enough subtrees to spread.
    children = grow([(best, path) for path in _frontier([roots[best]])], deep=False)
    return roots + children + grow([(best, path) for path in _frontier(children)], deep=True)


def at_horizon(model: Model) -> Model:
    """The exact model that a lookahead solves at the root."""
    return replace(
        model, grids=tuple(replace(grid, max_depth=grid.horizon) for grid in model.grids)
    )
