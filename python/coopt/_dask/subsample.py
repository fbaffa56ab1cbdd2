"""What the partitions of a large frame show of themselves, gathered into one set of rows."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._input.column import Column, pool, sorted_levels
from .._input.positions import end_to_end
from .._input.samples import Samples, check_number, question_weights, settle
from .._text import column_label
from .._types import Array, Floats, Mask, Name

# A column with at most this many values shows each of them to the subsample.
WITNESSED_VALUES = 32
MOST_LEVELS = 20_000


class Glimpse(NamedTuple):
    """What one partition tells before any cut is known."""

    subsample: Samples
    witnesses: dict[Name, Column]
    sizes: dict[Name, int]
    # Of the subsample's rows, before they were thinned.
    weights: Array | None


def _witnesses(column: Column, name: Name) -> Column:
    """A column's levels or few values, or else its extremes and enough values to show that there
    are many; and a missing value if it has any. Those of a whole are those of its parts'."""
    column = column.compact()
    missing = column.missing()
    present = np.flatnonzero(~missing)
    values = column.values[present]
    if column.kind == "category" and len(column.levels) > MOST_LEVELS:
        raise ValueError(
            f"{column_label(name)} has over {MOST_LEVELS:,} levels. If it names rows, leave it out "
            "of the Dask frame or pass exclude=. If it holds numbers or dates as text, convert it."
        )
    firsts = np.unique(values[:1000], return_index=True)[1]
    if column.kind == "category" or len(firsts) <= WITNESSED_VALUES:
        firsts = np.unique(values, return_index=True)[1]
    if column.kind != "category" and len(firsts) > WITNESSED_VALUES:
        ends = [np.argmin(values)], firsts[1:WITNESSED_VALUES], [np.argmax(values)]
        firsts = np.concatenate(ends)
    return column.take(np.concatenate([np.flatnonzero(missing)[:1], present[firsts]]))


def own_column(samples: Samples, name: Name) -> Column:
    """Of a partition, in its own type. The other samples have no rows in it."""
    return max(samples.kept_parts(name), key=len)


def drawn(
    rows: int, weights: Array | None, share: Floats | float, random: np.random.Generator
) -> tuple[Mask, Array | None]:
    """Each row, and each repeat of a weighted row, is taken with the chance `share`."""
    if weights is None:
        return random.random(rows) < share, None
    taken = random.binomial(weights, share).astype(np.uint32)
    return taken > 0, taken[taken > 0]


def glimpse(samples: Samples, share: Floats | float, seed: list[int], witnessed: bool) -> Glimpse:
    random = np.random.default_rng(seed)
    chosen, weights = drawn(len(samples.labels), samples.weights, share, random)
    parts, witnesses = {}, {}
    for name in samples.parts:
        column = own_column(samples, name)
        if column.kind == "vector":
            raise TypeError(
                f"{column_label(name)} holds vectors, which are compared only in memory. Pass the "
                "frame's .compute() or a sample of its rows, or leave the column out."
            )
        parts[name] = [column.take(chosen).compact()]
        if witnessed:
            witnesses[name] = _witnesses(column, name)
    design = {
        what: {name: [column.take(chosen)] for name, column in samples.design_columns(what).items()}
        for what in samples.design
    }
    inputs = samples.kept_inputs()
    subsample = replace(
        samples,
        inputs=inputs and inputs.take(chosen),
        parts=parts,
        labels=samples.labels[chosen],
        weights=weights,
        kept=None,
        design=design,
    )
    sizes = dict(zip(samples.names, samples.sizes(), strict=True))
    weights = None if samples.weights is None else samples.weights[chosen]
    return Glimpse(subsample, witnesses, sizes, weights)


def relabelled(samples: Samples, names: tuple[Name, ...]) -> Array:
    """A name that is not among them goes to the first, in a pass that will be refused."""
    places = {name: place for place, name in enumerate(names)}
    return np.array([places.get(name, 0) for name in samples.names] or [0], np.uint16)[
        samples.labels
    ]


def labels_seen(glimpses: list[Glimpse]) -> tuple[Name, ...]:
    names = {name for glimpse in glimpses for name in glimpse.sizes}
    check_number(len(names))
    return sorted_levels(names)


def _joined(parts: list[Column]) -> list[Column]:
    """One table's floats as one column, so that their precision is judged as it is in memory."""
    typed = [part for part in parts if part.kind != "empty"]
    dtypes = {part.values.dtype for part in typed}
    if len(dtypes) != 1 or typed[0].values.dtype.kind != "f":
        return parts
    return [Column("number", np.concatenate([part.values for part in parts], dtype=dtypes.pop()))]


def gathered(tables: list[list[Glimpse]], names: tuple[Name, ...]) -> Samples:
    """From the glimpses of each table."""
    glimpses = [glimpse for table in tables for glimpse in table]
    pieces = [glimpse.subsample for glimpse in glimpses]
    first = pieces[0]
    weights = [piece.weights for piece in pieces if piece.weights is not None]
    samples = replace(
        first,
        parts={
            name: [
                p
                for t in tables
                for p in _joined([glimpse.subsample.parts[name][0] for glimpse in t])
            ]
            for name in first.parts
        },
        names=names,
        inputs=end_to_end([piece.inputs for piece in pieces if piece.inputs]),
        labels=np.concatenate([relabelled(piece, names) for piece in pieces]),
        weights=np.concatenate(weights) if weights else None,
        notes=list(dict.fromkeys(note for piece in pieces for note in piece.notes)),
        left_out=sum((piece.left_out for piece in pieces), Counter()),
        design={
            what: {name: [piece.design[what][name][0] for piece in pieces] for name in columns}
            for what, columns in first.design.items()
        },
        conversions={},
        unmatched=tuple(n for n in first.unmatched if all(n in p.unmatched for p in pieces)),
    )
    settle(
        samples, {n: [glimpse.witnesses[n] for glimpse in glimpses] for n in glimpses[0].witnesses}
    )
    stated = [glimpse.weights for glimpse in glimpses if glimpse.weights is not None]
    question_weights(samples, np.concatenate(stated) if stated else None)
    return samples


def with_witnesses(samples: Samples, glimpses: list[Glimpse], seed: int) -> Samples:
    """Adds made-up rows, so that the space holds every value of the frame.

    They depend on the pooled values alone. Partitions can follow the labels, so cuts that saw one
    witness from each would not be label-blind, and the p-value would not be valid.
    """
    extras, random = {}, np.random.default_rng(seed)
    for name in samples.parts:
        shown = [samples.converted(name, glimpse.witnesses[name]) for glimpse in glimpses]
        pooled = _witnesses(pool(shown, name), name)
        gaps = int(pooled.missing().sum())
        many = pooled.kind != "category" and len(pooled) - gaps > WITNESSED_VALUES
        extras[name] = pooled.take(np.r_[: gaps + 1, -1]) if many else pooled
    added, parts = max(map(len, extras.values())), {}
    for name, extra in extras.items():
        column = samples.column(name)
        common = column if len(column) else extra
        filler = common.take(random.integers(len(common), size=added - len(extra)))
        parts[name] = [pool([column, extra, filler], name)]
    weights = samples.weights
    return replace(
        samples,
        parts=parts,
        labels=np.pad(samples.labels, (0, added)),
        weights=None if weights is None else np.pad(weights, (0, added), constant_values=1),
        made_up=added,
    )
