"""The space of the paper's prior: stated by the user, implied by a base, or inferred."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._input.columns import Column
from .._input.samples import Samples
from .._run import Runner
from .._types import Floats, Name
from .axes import Axis, LevelAxis, bin_inside, check_complete
from .build import build_axis
from .halved import HalvedAxis
from .inference import column_bases, implied_space, inferred_space, joint_spaces, names_rows
from .joint import JointBase, is_joint, known_marginals
from .layout import BRIEF_ROWS, Binned, Design, Layout, Proposal, unlabelled
from .types import (
    ColumnSpace,
    Space,
    stated_spaces,
)


def paper_design(
    samples: Samples, spaces: dict[Name, ColumnSpace], base: Any, levels: int, runner: Runner
) -> Design:
    """Bins the samples in a space whose columns can each be split `levels` times."""
    names = list(samples.parts)
    joint = base if is_joint(base) else None
    bases = column_bases(base if joint is None else None, names)
    if joint is not None:
        spaces = joint_spaces(joint, spaces, names)
    run = runner.plain(len(samples.labels) < BRIEF_ROWS)
    axes, recipes, bins, log_base = [], [], [], 0.0
    for name in names:
        column = samples.column(name)
        check_complete(column, name)
        space = (
            spaces.get(name)
            or implied_space(bases.get(name), column)
            or inferred_space(column, name, samples)
        )
        axis, recipe = build_axis(name, space, bases.get(name), levels, (column, samples.weights))
        axes.append(axis)
        recipes.append(recipe)
        bins.append(bin_inside(axis, column, run))
        if joint is None:
            log_base += total_log_base(axis.log_base(column, bins[-1]), samples, axis.label)
        if isinstance(axis, LevelAxis) and name not in spaces:
            counts = np.bincount(bins[-1], samples.weights)
            if names_rows(axis, counts, len(samples.names)):
                samples.notes.append(f"{axis.label} seems to name rows. If so, drop it.")
        if type(axis) is HalvedAxis:
            samples.notes += _range_notes(axis, column)
    layout = Layout(tuple(axes), tuple(names), _joint_base(joint, axes))
    if layout.joint is not None:
        logs = layout.joint.log_density([samples.column(name) for name in names])
        log_base = total_log_base(logs, samples, "the data")
        samples.notes += _conditioning_note(layout.joint.within, "the space")
    return Design(
        layout, Binned(bins, samples.labels, samples.weights), [Proposal(tuple(recipes))], log_base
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
        column_bases(base if joint is None else None, names),
    )
    spaces = spaces if joint is None else joint_spaces(joint, spaces, names)
    nothing, built = Column("empty", np.zeros(0)), []
    for name in names:
        if (own := spaces.get(name) or implied_space(bases.get(name), nothing)) is not None:
            built.append(build_axis(name, own, bases.get(name), levels, None))
    if not built or len(built) < len(names):
        raise ValueError("With no data to infer from, space or base must cover every column.")
    axes = [axis for axis, _ in built]
    layout = Layout(tuple(axes), tuple(names), _joint_base(joint, axes))
    rows = unlabelled([np.zeros(0, np.uint16)] * len(axes), 0)
    return Design(layout, rows, [Proposal(tuple(recipe for _, recipe in built))])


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


def _joint_base(joint: Any, axes: list[Axis]) -> JointBase | None:
    halved = tuple(axis for axis in axes if isinstance(axis, HalvedAxis))
    return None if joint is None else JointBase(joint, halved)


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
