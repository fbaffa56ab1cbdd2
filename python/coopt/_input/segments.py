"""The column of ``per=``, and the rows of each of its segments."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._text import column_label, number
from .._types import Array, Name
from .column import Column, sorted_levels
from .samples import Samples

# Each is a study of its own, with some hundredths of a second of fixed work.
MOST_SEGMENTS = 1000


class Segmenting(NamedTuple):
    column: Name
    # None stands for a missing value.
    names: tuple[Name, ...]
    # (rows,): the place of each one's segment among the names.
    of_row: Array

    @property
    def labels(self) -> list[str]:
        return ["missing" if name is None else number(name) for name in self.names]


def as_labels(column: Column) -> Column:
    return replace(column.as_category().compact(), declared=True)


def take_segments(samples: Samples, nan_policy: str) -> tuple[Name, Column]:
    """Takes the column out of the design, with a value for each row of `samples.parts`. The whole
    table compares it like any other column, unless it has a second role in the design."""
    [(name, column)] = replace(samples, kept=None).design_columns("per").items()
    samples.design = {what: named for what, named in samples.design.items() if what != "per"}
    column = as_labels(column)
    missing = column.missing() if samples.kept is None else column.missing()[samples.kept]
    if nan_policy == "raise" and missing.any():
        raise ValueError("per has missing values. Drop those rows, or pass nan_policy='omit'.")
    if nan_policy == "omit":
        samples.keep(~missing, "with no value for per")
    if name in samples.parts:
        raise ValueError(
            f"per has the name of a compared column, {name!r}, but other values. Rename one."
        )
    if not has_second_role(samples, name):
        samples.parts = samples.parts | {name: [column]}
    segmenting_of(samples, name, column)
    return name, column


def has_second_role(samples: Samples, name: Name) -> bool:
    return any(name in named for named in samples.design.values())


def segmenting_of(samples: Samples, name: Name, column: Column) -> Segmenting:
    """Of the rows that are kept."""
    column = column if samples.kept is None else column.take(samples.kept)
    seen = column.seen_levels()
    if len(seen) > MOST_SEGMENTS:
        raise ValueError(
            f"per={name!r} makes {len(seen):,} segments, and at most {MOST_SEGMENTS:,} can be "
            f"tested. If {column_label(name)} is a measurement or an id, pass a column of labels "
            "in its place; if not, merge its rare values."
        )
    names = seen if column.ordered else sorted_levels(seen)
    codes = column.with_levels(names).values
    of_row = np.where(codes < 0, len(names), codes).astype(np.uint16)
    return Segmenting(name, (*names, None) if (codes < 0).any() else names, of_row)


def _taken(parts: list[Column], rows: Array) -> list[Column]:
    """`rows` rise, and count through all parts. Each part keeps its type."""
    starts = np.cumsum([0, *map(len, parts)])
    pieces = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    each = zip(parts, pieces, starts, strict=False)
    return [part.take(piece - start).compact() for part, piece, start in each]


def each_segment(samples: Samples, segmenting: Segmenting) -> Iterator[Samples]:
    """One at a time, with only those samples that have rows in it."""
    order = np.argsort(segmenting.of_row, kind="stable")
    read = np.arange(len(order)) if samples.kept is None else np.flatnonzero(samples.kept)
    compared = {name: parts for name, parts in samples.parts.items() if name != segmenting.column}
    for rows in np.split(order, np.cumsum(np.bincount(segmenting.of_row))[:-1]):
        present, labels = np.unique(samples.labels[rows], return_inverse=True)
        yield Samples(
            {name: _taken(parts, read[rows]) for name, parts in compared.items()},
            tuple(samples.names[sample] for sample in present),
            labels.astype(np.uint16),
            None if samples.weights is None else samples.weights[rows],
            given=samples.given,
            design={
                what: {name: _taken(parts, read[rows]) for name, parts in named.items()}
                for what, named in samples.design.items()
            },
            markers=samples.markers,
            inputs=samples.inputs and samples.inputs.take(read[rows]),
        )
