"""All axes of a model, and the rows in their bins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._input.column import Column
from .._input.samples import Samples
from .._input.table import MARKERS
from .._input.tables import read_table
from .._lazy import lazy
from .._run import Runner
from .._store.records import record
from .._text import column_label, counted, listing
from .._types import Array, Floats, Mask, Name, Runs
from .axes import Axis, LevelAxis, on_one_line
from .joint import JointBase
from .recipes import Recipe
from .vectors import vector_hashes

# For some axes, by their position, the bins that a region holds.
Box: TypeAlias = dict[int, Runs]

# Fewer rows than this are binned in about the time that it takes to hand them to other threads.
BRIEF_ROWS = 100_000


@record("rows")
@dataclass(frozen=True)
class Binned:
    # (rows,) for each axis.
    bins: list[Array]
    # (rows,) each: the position of the row's sample, and how often the row was seen.
    labels: Array
    weights: Array | None
    # By the position of a column of vectors: those in standard units, (rows, length).
    vectors: dict[int, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.labels)

    @lazy
    def identities(self) -> list[Array]:
        """(rows,) for each column of vectors: what tells apart the rows that its bins do not."""
        return list(map(vector_hashes, self.vectors.values()))

    def vectors_at(self, rows: Array | slice) -> list[Array]:
        return [vectors[rows] for vectors in self.vectors.values()]

    def distinct(self) -> "Binned":
        """With bins that are equal only where the rows are."""
        return Binned([*self.bins, *self.identities], self.labels, self.weights)

    def core(self, samples: int) -> _core.Rows:
        return _core.Rows(self.bins, self.labels, self.weights, samples)


def unlabelled(bins: list[Array], rows: int) -> Binned:
    return Binned(bins, np.zeros(rows, np.uint16), None)


def _detector_of(axis: Axis, markers: Mapping[str, str] | None, what: str) -> Name:
    """The column of new rows that measures an axis's marker, where they say what they measure."""
    if not (axis.marker and markers):
        return axis.name
    there = markers.get(str(axis.name))
    fitting = [
        name for name, marker in markers.items() if marker.casefold() == axis.marker.casefold()
    ]
    if axis.name in fitting or (there is None and not fitting):
        return axis.name
    # A marker can be on a pulse's area and on its height.
    fitting = [name for name in fitting if len(fitting) == 1 or name[-2:] == str(axis.name)[-2:]]
    if len(fitting) != 1:
        raise ValueError(
            f"{what} has no one detector for {axis.label}. Give it the panel that was compared, "
            "or pass its columns as a dict under the names that they should stand for."
        )
    return fitting[0]


@record("layout", pickled="shared")
@dataclass(frozen=True)
class Layout:
    axes: tuple[Axis, ...]
    # Every column that was given, ignored ones too, so that arrays can be matched by position.
    given: tuple[Name, ...]
    joint: JointBase | None = None
    # Those of them that the user left out.
    excluded: tuple[Name, ...] = ()

    @property
    def columns(self) -> tuple[Name, ...]:
        return tuple(axis.name for axis in self.axes)

    def read(self, data: Any, what: str, axes: Sequence[Axis]) -> tuple[list[Column], int]:
        """The columns of new rows for these axes, and the number of rows."""
        table = read_table(data, what)
        names = [
            _detector_of(axis, getattr(data, "__dict__", {}).get(MARKERS), what) for axis in axes
        ]
        if table.named and all(name in table.known for name in names):
            return [table.known[name] for name in names], len(table)
        if table.named and not all(isinstance(name, int) for name in self.given):
            absent = listing(axis.label for axis in axes if axis.name not in table.known)
            raise ValueError(f"{what} lacks {absent}. Give it the columns that were fitted.")
        if len(table.columns) == 1 and len(table) == len(self.given) > 1:
            table = read_table([list(data)], what)
        if len(table.columns) != len(self.given):
            raise ValueError(
                f"{what} has {counted(len(table.columns), 'column')}, but the data had "
                f"{len(self.given)}: {listing(map(column_label, self.given))}. Give it the same."
            )
        columns = dict(zip(self.given, table.columns.values(), strict=True))
        if absent := listing(axis.label for axis in axes if axis.name not in columns):
            raise ValueError(f"{what} lacks {absent}. Pass a table that has it, under that name.")
        return [columns[axis.name] for axis in axes], len(table)

    def bin(self, columns: list[Column], rows: int, runner: Runner) -> tuple[Binned, Mask]:
        """New rows in bins, and which of them are inside the space."""
        bins, inside = [], np.ones(rows, bool)
        for axis, column in zip(self.axes, columns, strict=True):
            places, outside = axis.bin(column, runner.plain(rows < BRIEF_ROWS))
            bins.append(places)
            inside &= True if outside is None else ~outside
        return unlabelled(bins, rows), inside

    def log_base(self, columns: list[Column], binned: Binned) -> Floats:
        """The base's log density at each row, (rows,), which means nothing outside the space."""
        if self.joint is not None:
            return self.joint.log_density(columns)
        total = np.zeros(len(binned))
        for axis, column, bins in zip(self.axes, columns, binned.bins, strict=True):
            total += axis.log_base(column, bins)
        return total

    def draw(self, start: Array, stop: Array, rng: np.random.Generator) -> Array:
        """One row from the base within each box. Its ends and the rows are (draws, axes)."""
        if self.joint is not None:
            return self.joint.draw(start, stop, rng)
        columns = [axis.draw(start[:, j], stop[:, j], rng) for j, axis in enumerate(self.axes)]
        numeric = all(column.dtype.kind in "fi" for column in columns)
        rows = np.empty(start.shape, float if numeric else object)
        for place, column in enumerate(columns):
            rows[:, place] = column if numeric else list(column)
        return rows

    def describe(self, box: Box, most: int | None = 6) -> str:
        """With `most=None`, a rule that `where` reads back as exactly the rows in the box."""
        conditions = [self.axes[place].describe(runs, most) for place, runs in box.items()]
        return " and ".join(conditions) or "everywhere"


def _as_ruled(axis: Axis, samples: Samples) -> Axis:
    """With what its rules must know of the column."""
    if axis.name in samples.markers:
        axis = replace(axis, marker=samples.markers[axis.name])
    if not isinstance(axis, LevelAxis) or not axis.ordered:
        return axis
    if on_one_line(axis.levels):
        is_natural = all(low < high for low, high in pairwise(axis.levels))
    else:
        column = samples.column(axis.name)
        is_natural = column.ordered and column.levels == axis.levels
    return axis if is_natural else replace(axis, imposed=True)


class Proposal(NamedTuple):
    """A grid whose depth is still open."""

    recipes: tuple[Recipe, ...]
    weight: float = 1.0
    # The most nodes that the adaptive prior gives it when no depth is given.
    budget: float = 1.0


@dataclass(frozen=True)
class Binning:
    """What a prior makes of the data's columns."""

    layout: Layout
    rows: Binned
    grids: list[Proposal]
    # The log density of all rows under the base measure, if there is one.
    log_base: float = 0.0

    @classmethod
    def of(
        cls,
        samples: Samples,
        axes: Sequence[Axis],
        bins: list[Array],
        grids: list[Proposal],
        joint: JointBase | None = None,
        vectors: dict[int, Array] | None = None,
    ) -> "Binning":
        given = samples.given or tuple(samples.parts)
        excluded = tuple(name for name in given if name not in samples.parts)
        layout = Layout(tuple(_as_ruled(axis, samples) for axis in axes), given, joint, excluded)
        return cls(layout, Binned(bins, samples.labels, samples.weights, vectors or {}), grids)
