"""Drives a lookahead: the root of every grid, then the subtrees of the likeliest grid."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from .. import _core
from .._run import Run, Runner

if TYPE_CHECKING:
    from .._core import _Step
    from .model import Model

Path = tuple[tuple[int, int], ...]
Steps: TypeAlias = list["_Step"]


def _grow(problem: _core.Problem, grid: int, path: Path, run: Run, deep: bool) -> Steps:
    steps = [problem.look(grid, path, run)]
    for below in _frontier(steps) if deep else ():
        steps += _grow(problem, grid, below, run, deep)
    return steps


def _grow_elsewhere(
    model: "Model", threads: int | None, grid: int, path: Path, deep: bool
) -> Steps:
    return _grow(model.problem(), grid, path, Runner(threads).plain(), deep)


def _frontier(steps: Steps) -> list[Path]:
    return [
        (*step["path"], (step["column"], child))
        for step in steps
        if step["column"] is not None
        for child in step["children"]
    ]


def _grown(
    model: "Model",
    problem: _core.Problem,
    runner: Runner,
    nodes: list[tuple[int, Path]],
    deep: bool,
) -> Steps:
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


def root_steps(model: "Model", problem: _core.Problem, runner: Runner) -> Steps:
    """All that a test needs."""
    return _grown(model, problem, runner, [(grid, ()) for grid in range(len(model.grids))], False)


def all_steps(model: "Model", problem: _core.Problem, runner: Runner, steps: Steps) -> Steps:
    """With those below the roots, unless `steps` has them."""
    if len(steps) > len(model.grids):
        return steps
    best, grow = problem.assemble(steps).likeliest_grid(), partial(_grown, model, problem, runner)
    # One more level first, so that there are enough subtrees to spread.
    children = grow([(best, path) for path in _frontier([steps[best]])], deep=False)
    return steps + children + grow([(best, path) for path in _frontier(children)], deep=True)


def at_horizon(model: "Model") -> "Model":
    """The exact model that a lookahead solves at the root."""
    return replace(
        model, grids=tuple(replace(grid, max_depth=grid.horizon) for grid in model.grids)
    )
