"""How deep to go. The choice depends on the input alone; only a refusal depends on the machine."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .. import _core
from .._space.layout import Design, Recipe
from .prior import MOST_DEPTH, AdaptivePrior, Prior

PAPER_DEPTH = 10
# What the paper's prior may spend when no depth is given: bytes, shapes, and rows times shapes.
PAPER_BYTES = 1e9
PAPER_SHAPES = 2e5
PAPER_COUNTING = 3e10
# The adaptive prior's nodes over all grids. Each is visited again by every permutation.
ADAPTIVE_NODES = 100_000
# A table is wide if the budget ends above this depth.
NARROW_DEPTH = 4
# The same budgets for each step of a lookahead, and its depths.
WIDE_NODES = 1e7
WIDE_COUNTING = 2e9
WIDE_HORIZON = 3
WIDE_DEPTH = 6
# Below this, a job is not worth asking the system about, and below the next, other threads.
SMALL_BYTES = 8e6
BRIEF_NODES = 15_000


class Cost(NamedTuple):
    shapes: float
    terminal_shapes: float
    nodes: float
    bytes: float


@dataclass(frozen=True)
class GridPlan:
    recipes: tuple[Recipe, ...]
    weight: float
    # The levels that are solved at once, and the cutoff. Lookahead bridges the two.
    horizon: int
    max_depth: int
    nodes: float
    built: list[_core.Grid] = field(default_factory=list, compare=False, repr=False)

    @property
    def core(self) -> _core.Grid:
        if not self.built:
            self.built.append(_core.Grid(self.recipes))
        return self.built[0]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "built": []}


def paper_levels(prior: Prior) -> int:
    """How often a column may be split, which must be known before the depth is."""
    return PAPER_DEPTH if prior.max_depth is None else min(prior.max_depth, MOST_DEPTH)


def _deepest(costs: list[Cost], fits: Callable[[Cost], bool]) -> int:
    return next(
        (depth - 1 for depth, cost in enumerate(costs) if depth > 1 and not fits(cost)),
        len(costs) - 1,
    )


def _distinct_grids(design: Design) -> list[tuple[tuple[Recipe, ...], float, _core.Grid]]:
    """On few-valued columns the grids coincide, and one of them can take the others' weight."""
    grids: list[tuple[tuple[Recipe, ...], float, _core.Grid]] = []
    for recipes, weight in design.grids:
        core = _core.Grid(recipes)
        twin = next((place for place, grid in enumerate(grids) if grid[2] == core), None)
        if twin is None:
            grids.append((recipes, weight, core))
        else:
            grids[twin] = (grids[twin][0], grids[twin][1] + weight, grids[twin][2])
    return grids


def plan(
    design: Design,
    prior: Prior,
    sizes: tuple[int, ...],
    lookahead: int | None,
    may_look_ahead: bool,
) -> tuple[GridPlan, ...]:
    """With `may_look_ahead`, a wide table turns to lookahead unless the user set a depth."""
    grids, rows = _distinct_grids(design), sum(sizes)
    adaptive = isinstance(prior, AdaptivePrior)
    width = 4 if adaptive else min(len(sizes), 2)
    # Cells of under two rows tell nothing of labels.
    limit = max(min(rows.bit_length(), 14), NARROW_DEPTH) if adaptive else PAPER_DEPTH
    limit = limit if prior.max_depth is None else min(prior.max_depth, MOST_DEPTH + 1)

    def costs_of(grid: _core.Grid, rows: int) -> list[Cost]:
        return [Cost(*cost) for cost in grid.costs(rows, len(sizes), width, limit)]

    def exact_fits(cost: Cost) -> bool:
        if adaptive:
            return cost.nodes <= ADAPTIVE_NODES / len(grids)
        small = cost.bytes <= PAPER_BYTES and cost.shapes <= PAPER_SHAPES
        return small and cost.terminal_shapes * rows <= PAPER_COUNTING

    def wide_fits(cost: Cost) -> bool:
        share = 1 / len(grids)
        return (
            cost.nodes <= WIDE_NODES * share
            and cost.terminal_shapes * rows <= WIDE_COUNTING * share
        )

    costs = [costs_of(grid[2], rows) for grid in grids]
    depths = [
        len(own) - 1 if prior.max_depth is not None else _deepest(own, exact_fits) for own in costs
    ]
    horizons = list(depths)
    wide = all(
        depth < min(NARROW_DEPTH, len(own) - 1) for depth, own in zip(depths, costs, strict=True)
    )
    if lookahead is not None:
        depths = [len(own) - 1 for own in costs]
        horizons = [min(lookahead, depth) for depth in depths]
    elif wide and prior.max_depth is None:
        horizons = [
            max(_deepest(own[: WIDE_HORIZON + 1], wide_fits), d)
            for own, d in zip(costs, depths, strict=True)
        ]
        depths = [min(WIDE_DEPTH, len(own) - 1) for own in costs] if may_look_ahead else horizons
    if len(design.rows) not in (0, rows):
        costs = [costs_of(grid[2], len(design.rows)) for grid in grids]
    _refuse_too_large(costs, horizons, design, "max_depth" if lookahead is None else "lookahead")
    return tuple(
        GridPlan(recipes, weight, horizon, depth, own[horizon].nodes, [core])
        for (recipes, weight, core), own, horizon, depth in zip(
            grids, costs, horizons, depths, strict=True
        )
    )


def size_text(size: float) -> str:
    if math.isinf(size):
        return "more memory than any machine has"
    return f"about {size / 1e9:,.3g} GB" if size >= 1e9 else f"about {size / 1e6:,.0f} MB"


def _refuse_too_large(
    costs: list[list[Cost]], horizons: list[int], design: Design, option: str
) -> None:
    # Rows are copied once, and coded a million at a time.
    columns, rows = len(design.layout.axes), len(design.rows)
    fixed = 4.0 * (columns + 1) * (rows + min(rows, 2**20))

    def needed(depth: int) -> float:
        return fixed + 1.1 * sum(
            own[min(depth, horizon)].bytes for own, horizon in zip(costs, horizons, strict=True)
        )

    depth = max(horizons)
    if needed(depth) < SMALL_BYTES or needed(depth) < (available := 0.9 * _core.available_memory()):
        return
    fitting = [shallower for shallower in range(1, depth) if needed(shallower) < available / 2]
    remedy = f"{option}={fitting[-1]} would fit" if fitting else "Use fewer rows or columns"
    raise MemoryError(
        f"A depth of {depth} on these {columns:,} columns needs {size_text(needed(depth))}, and "
        f"{size_text(available)} is free. {remedy}"
        + (", and lookahead= goes deeper in little memory." if option == "max_depth" else ".")
    )
