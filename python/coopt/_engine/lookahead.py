"""Drives a lookahead: the root of every grid, then the subtrees of the likeliest grid."""

from dataclasses import replace

from .. import _core
from .._run import Run, Runner
from .model import Model, Path, Steps


def _grow(problem: _core.Problem, grid: int, path: Path, run: Run, deep: bool) -> Steps:
    step = problem.look(grid, path, run)
    steps: Steps = [((grid, path), step)]
    for below in _frontier(steps) if deep else ():
        steps += _grow(problem, grid, below, run, deep)
    return steps


def _grow_elsewhere(model: Model, threads: int | None, grid: int, path: Path, deep: bool) -> Steps:
    return _grow(model.problem(), grid, path, Runner(threads).plain(), deep)


def _frontier(steps: Steps) -> list[Path]:
    return [(*path, (step[2], child)) for (_, path), step in steps for child, _ in step[3]]


def look_ahead(model: Model, problem: _core.Problem, runner: Runner) -> Steps:
    def grow(nodes: list[tuple[int, Path]], deep: bool, title: str) -> Steps:
        if runner.executor is not None:
            tasks = [(model, runner.threads, grid, path, deep) for grid, path in nodes]
            with runner.bar(title) as report:
                results = enumerate(runner.map(_grow_elsewhere, tasks), 1)
                return [
                    step
                    for done, steps in results
                    if not report(done / len(tasks))
                    for step in steps
                ]  # type: ignore[func-returns-value]
        with runner.stage(title) as run:
            return [step for grid, path in nodes for step in _grow(problem, grid, path, run, deep)]

    roots = grow([(grid, ()) for grid in range(len(model.grids))], False, "Fitting")
    best = problem.assemble(roots).likeliest_grid()
    children = grow([(best, path) for path in _frontier([roots[best]])], False, "Looking ahead")
    return (
        roots
        + children
        + grow([(best, path) for path in _frontier(children)], True, "Looking ahead")
    )


def at_horizon(model: Model) -> Model:
    """The exact model that a lookahead solves at the root."""
    return replace(
        model, grids=tuple(replace(grid, max_depth=grid.horizon) for grid in model.grids)
    )
