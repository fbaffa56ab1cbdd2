"""The space of the paper's prior: stated by the user, implied by a base, or inferred."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._checks import warn
from .._input.columns import Column, from_objects
from .._input.samples import Samples
from .._run import Run, Runner
from .._text import column_label, number
from .._types import Array, Floats, Name
from .axes import Axis, LevelAxis
from .halved import CdfAxis, HalvedAxis, offsets
from .joint import JointBase, is_joint, known_marginals, marginal_of
from .layout import BRIEF_ROWS, Binned, Design, Layout, Recipe, unlabelled
from .marginal import Marginal
from .ranked import QuantileAxis, rank
from .rounding import rounding_unit
from .types import (
    Categories,
    Cdf,
    ColumnSpace,
    Interval,
    Ordinal,
    Quantiles,
    Space,
    by_column,
    stated_spaces,
)

FEW_VALUES = 16
# Rules that list their cells stop at this depth.
LISTED_LEVELS = 16


def paper_design(
    samples: Samples, spaces: dict[Name, ColumnSpace], base: Any, levels: int, runner: Runner
) -> Design:
    """Bins the samples in a space whose columns can each be split `levels` times."""
    names = list(samples.parts)
    joint = base if is_joint(base) else None
    bases = _column_bases(base if joint is None else None, names)
    if joint is not None:
        spaces = _joint_spaces(joint, spaces, names)
    run = runner.plain(len(samples.labels) < BRIEF_ROWS)
    axes, recipes, bins, log_base = [], [], [], 0.0
    for name in names:
        column = samples.column(name)
        check_complete(column, name)
        space = (
            spaces.get(name)
            or _implied(bases.get(name), column)
            or _inferred(column, name, samples)
        )
        axis, recipe = build_axis(name, space, bases.get(name), levels, (column, samples.weights))
        axes.append(axis)
        recipes.append(recipe)
        bins.append(bin_inside(axis, column, run))
        if joint is None:
            log_base += total_log_base(axis.log_base(column, bins[-1]), samples, axis.label)
        if type(axis) is HalvedAxis:
            samples.notes += _range_notes(axis, column)
    layout = Layout(tuple(axes), tuple(names), _joint_base(joint, axes))
    if layout.joint is not None:
        logs = layout.joint.log_density([samples.column(name) for name in names])
        log_base = total_log_base(logs, samples, "the data")
        samples.notes += _conditioning_note(layout.joint.within, "the space")
    return Design(
        layout, Binned(bins, samples.labels, samples.weights), [(tuple(recipes), 1.0)], log_base
    )


def stated_design(space: Space, base: Any, levels: int) -> Design:
    """A design with no rows, in the space that `space` and `base` state between them."""
    joint = base if is_joint(base) else None
    marginals = base if joint is None else known_marginals(joint)
    stated = next((own for own in (space, marginals) if own is not None), [])
    names: list[Name] = (
        list(stated)
        if isinstance(stated, Mapping)
        else list(range(len(stated) if isinstance(stated, list | tuple) else 1))
    )
    spaces, bases = (
        stated_spaces(space, names),
        _column_bases(base if joint is None else None, names),
    )
    spaces = spaces if joint is None else _joint_spaces(joint, spaces, names)
    nothing, built = Column("empty", np.zeros(0)), []
    for name in names:
        if (own := spaces.get(name) or _implied(bases.get(name), nothing)) is not None:
            built.append(build_axis(name, own, bases.get(name), levels, None))
    if not built or len(built) < len(names):
        raise ValueError("With no data to infer from, space or base must cover every column.")
    axes = [axis for axis, _ in built]
    layout = Layout(tuple(axes), tuple(names), _joint_base(joint, axes))
    rows = unlabelled([np.zeros(0, np.uint16)] * len(axes), 0)
    return Design(layout, rows, [(tuple(recipe for _, recipe in built), 1.0)])


def check_complete(column: Column, name: Name) -> None:
    if column.has_missing():
        raise ValueError(
            f"{column_label(name)} has missing values (NaN or None), which this analysis does not "
            "take. Pass nan_policy='omit' to leave those rows out. With two samples or more, "
            "coopt.compare can keep them as a value of their own."
        )


def bin_inside(axis: Axis, column: Column, run: Run) -> Array:
    bins, outside = axis.bin(column, run)
    if outside is not None:
        raise ValueError(
            f"{axis.label} has {int(outside.sum()):,} of its values outside its space, such as "
            f"{column.item(int(np.argmax(outside)))!r}. Widen the space, or drop those rows."
        )
    return bins


def total_log_base(logs: Floats | float, samples: Samples, label: str) -> float:
    if isinstance(logs, float):
        return logs * (
            len(samples.labels) if samples.weights is None else int(samples.weights.sum())
        )
    if not np.isfinite(logs).all():
        row = int(np.argmin(np.isfinite(logs)))
        raise ValueError(
            f"base has {'no mass' if logs[row] < 0 else 'infinite density'} at row {row} of {label}"
            ". Use a base whose density is positive and finite at every row, or drop those rows."
        )
    return float(logs.sum() if samples.weights is None else logs @ samples.weights)


def _column_bases(base: Any, names: list[Name]) -> dict[Name, Any]:
    if base is None:
        return {}
    if len(names) == 1 and hasattr(base, "cdf"):
        base = [base]
    return {name: own for name, own in by_column(base, names, "base").items() if own is not None}


def _joint_spaces(
    joint: Any, spaces: dict[Name, ColumnSpace], names: list[Name]
) -> dict[Name, ColumnSpace]:
    marginals = known_marginals(joint)
    if marginals is not None:
        spaces = {
            name: Cdf(own) for name, own in by_column(marginals, names, "base").items()
        } | spaces
    if not all(isinstance(spaces.get(name), Interval | Cdf) for name in names):
        raise ValueError("A joint base needs a space with an Interval or a Cdf for every column.")
    return spaces


def _joint_base(joint: Any, axes: list[Axis]) -> JointBase | None:
    halved = tuple(axis for axis in axes if isinstance(axis, HalvedAxis))
    return None if joint is None else JointBase(joint, halved)


def _is_discrete(base: Any) -> bool:
    return hasattr(base, "pmf") and not hasattr(base, "pdf")


def _implied(base: Any, column: Column) -> ColumnSpace | None:
    """The space whose cuts suit a column's base."""
    if base is None:
        return None
    if isinstance(base, Mapping):
        return Categories(base)
    if isinstance(base, list | tuple | np.ndarray):
        return Categories(column.as_category().levels)
    if not _is_discrete(base):
        return Cdf(base) if hasattr(base, "cdf") else Quantiles()
    seen = column.values if column.kind == "number" else []
    ends = np.concatenate([base.ppf([1e-15, 1 - 1e-15]), seen])
    if not ends.max() - ends.min() < 2**LISTED_LEVELS:
        raise ValueError("A discrete base must span fewer than 65,536 values, with the data's.")
    return Ordinal(range(int(ends.min()), int(ends.max()) + 1))


def _inferred(column: Column, name: Name, samples: Samples) -> ColumnSpace:
    if column.kind == "category":
        seen = np.flatnonzero(np.bincount(column.values))
        return Categories(column.levels[code] for code in seen)
    low, high = column.values.min(), column.values.max()
    if column.values.dtype.kind == "f" and not np.isfinite([low, high]).all():
        raise ValueError(
            f"{column_label(name)} has infinite values, so it has no range to halve. Drop them, "
            "or use the adaptive prior, which ranks them."
        )
    if len(set(column.values[: 4 * FEW_VALUES].tolist())) <= FEW_VALUES:
        values = column.as_category().levels
        rows = len(column) if samples.weights is None else samples.weights.sum()
        if len(values) <= 2 or len(values) <= min(FEW_VALUES, rows / 2):
            return Ordinal(values)
    return Interval(low, high)


def build_axis(
    name: Name, space: ColumnSpace, base: Any, levels: int, data: tuple[Column, Array | None] | None
) -> tuple[Axis, Recipe]:
    """`data` is the pooled column and its weights, which only `Quantiles` needs."""
    if isinstance(space, Categories | Ordinal):
        ordered = isinstance(space, Ordinal)
        values = space.values if isinstance(space, Ordinal) else space.levels
        weights = _level_weights(values, base, name)
        axis = LevelAxis(name, len(values), False, values, ordered, weights / weights.sum())
        return axis, ("ordered", weights, levels) if ordered else ("unordered", weights)
    marginal = None if base is None else marginal_of(base, name)
    if levels > 32:
        raise ValueError(
            f"max_depth={levels} would halve {column_label(name)} into more than 2**32 cells. "
            "Use a max_depth of 32 or less."
        )
    if isinstance(space, Interval):
        return _interval_axis(name, space, marginal, levels)
    if marginal is not None and not (isinstance(space, Cdf) and space.distribution is base):
        raise ValueError(
            f"{column_label(name)} has a base, and a space with a base measure of its own. "
            "Leave the space out for cuts that halve the base, or use an Interval for fixed cuts."
        )
    if isinstance(space, Cdf):
        marginal = marginal_of(space.distribution, name)
        return CdfAxis(name, 2**levels, False, (0.0, 1.0), None, marginal), ("halves", levels)
    if data is None:
        raise ValueError("Quantiles are cut at the data, and there is none. Use another space.")
    return _quantile_axis(name, *data, min(levels, LISTED_LEVELS))


def _level_weights(values: tuple[Any, ...], base: Any, name: Name) -> Floats:
    if base is None:
        return np.ones(len(values))
    if _is_discrete(base):
        return np.asarray(base.pmf(np.array(values)), np.float64)
    try:
        listed = [base.get(value, 0.0) for value in values] if isinstance(base, Mapping) else base
        weights = np.array(listed, np.float64)
    except (TypeError, ValueError):
        weights = np.array([])
    if weights.shape != (len(values),) or not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-6:
        raise ValueError(
            f"base for {column_label(name)} is no distribution on its {len(values)} levels. "
            "Give a mapping from level to probability, with probabilities that sum to 1."
        )
    return weights


def _interval_axis(
    name: Name, space: Interval, base: Marginal | None, levels: int
) -> tuple[Axis, Recipe]:
    ends, origin = from_objects([space.low, space.high], name).values, None
    if ends.dtype != np.float64:
        origin = ends[0]
    low, high = offsets(ends, origin).tolist()
    axis = HalvedAxis(name, 2**levels, False, (low, high), origin, base)
    if base is None:
        return axis, ("halves", levels)
    if levels > LISTED_LEVELS:
        raise ValueError(
            f"Fixed cuts with a base go to a max_depth of {LISTED_LEVELS}. Lower it, or leave "
            f"out the space of {axis.label} for cuts that halve the base."
        )
    if not base.masses(np.array(axis.span))[0] > 0:
        raise ValueError(f"base has no mass in the Interval of {axis.label}. Move one of them.")
    masses = base.masses(axis.positions(np.arange(axis.size + 1)))
    return axis, ("ordered", np.maximum(masses, 1e-100), levels)


def _quantile_axis(
    name: Name, column: Column, weights: Array | None, levels: int
) -> tuple[Axis, Recipe]:
    values = column.values.astype(np.float64) if column.kind == "number" else np.zeros(1)
    if not np.isfinite(values).all() or values.min() == values.max():
        raise ValueError(
            f"Quantiles needs finite numbers that are not all equal, and {column_label(name)} "
            "has others. Give it another space, or use the adaptive prior."
        )
    ranks = rank(values, weights, max(2**levels, 1024))
    edges = ranks.highest[:-1] / 2 + ranks.lowest[1:] / 2
    edges = np.where(edges > ranks.highest[:-1], edges, ranks.lowest[1:])
    recipe = ("pooled", ([0.5], 0.5, False, False), 0, ranks.counts, ranks.lowest, False, levels)
    starts, cell_masses = map(np.array, zip(*_core.Grid([recipe]).finest_cells(0), strict=True))
    widths = np.diff(np.concatenate([ranks.lowest[:1], edges, ranks.highest[-1:]]))
    per_width = cell_masses / np.add.reduceat(widths, starts)
    masses = widths * np.repeat(per_width, np.diff(starts, append=len(widths)))
    return QuantileAxis(name, len(widths), False, ranks, edges, masses), recipe


def _conditioning_note(mass: float, where: str) -> list[str]:
    if mass > 1 - 1e-6:
        return []
    return [f"The base has {mass:.4g} of its mass in {where}, and was conditioned on that."]


def _range_notes(axis: HalvedAxis, column: Column) -> list[str]:
    if axis.base is None:
        return []
    return _conditioning_note(
        axis.base.masses(np.array(axis.span))[0], f"the Interval of {axis.label}"
    )


def warn_of_rounding(samples: Samples, layout: Layout, depth: int) -> None:
    """Section 4.3: cells finer than the rounding unit mistake ties for structure."""
    for axis in layout.axes:
        if type(axis) is not HalvedAxis:
            continue
        glimpse = [
            axis.numbers(part.take(slice(None, None, len(part) // 200 + 1)))
            for part in samples.parts[axis.name]
        ]  # type: ignore[arg-type]
        unit, width = rounding_unit(np.concatenate(glimpse)), axis.span[1] - axis.span[0]
        if unit > width / 2**depth * (1 + 1e-9):
            note = (
                f"{axis.label} is rounded to steps of {number(unit, unit)}, more coarsely than the "
                f"finest cells ({width / 2**depth:.3g}), so its ties can pass for structure. Lower "
                f"max_depth to {max(int(np.log2(width / unit)), 0)}, or give it an Ordinal space."
            )
            samples.notes.append(note)
            warn(note)
