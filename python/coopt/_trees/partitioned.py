"""Dask DataFrames. Workers count their partitions' rows in cells, and the counts are summed.

Three passes: the partitions' lengths; a label-blind subsample to cut on; the counts.
"""

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._binning.axes import bin_inside
from .._binning.layout import Binned, Layout
from .._binning.paper import total_log_base
from .._binning.rounding import warn_of_rounding
from .._checks import optional
from .._input.column import Column, pool
from .._input.roles import Roles, names_a_column
from .._input.samples import Samples, check_sizes, read_samples, split_names
from .._run import INLINE
from .._types import Array, Name
from .fitting import Request
from .lookahead import at_horizon
from .model import Fitted, Model

SUBSAMPLE_ROWS = 200_000
# A column with at most this many values shows each of them to the subsample.
WITNESSED_VALUES = 32
MOST_LEVELS = 20_000
SUMMED_AT_ONCE = 8


def is_partitioned(data: tuple[Any, ...]) -> bool:
    if "dask.dataframe" not in sys.modules:
        return False
    tables = data[0].values() if len(data) == 1 and isinstance(data[0], Mapping) else data
    return any(
        type(table).__module__.startswith("dask") and hasattr(table, "divisions")
        for table in tables
    )


def _read(partition: Any, name: Name, roles: Roles) -> Samples:
    return read_samples((partition,) if roles.by is not None else ({name: partition},), roles)


def _witnesses(column: Column, name: Name) -> Column:
    """A column's levels or few values, or else its extremes and enough values to show that there
    are many; and a missing value if it has any. Those of a whole are those of its parts'."""
    missing = column.missing()
    present = np.flatnonzero(~missing)
    values = column.values[present]
    if column.kind == "category" and len(column.levels) > MOST_LEVELS:
        raise ValueError(
            f"Column {name!r} has over {MOST_LEVELS:,} levels. "
            "If it names rows, drop it from the Dask frame."
        )
    firsts = np.unique(values[:1000], return_index=True)[1]
    if column.kind == "category" or len(firsts) <= WITNESSED_VALUES:
        firsts = np.unique(values, return_index=True)[1]
    if column.kind != "category" and len(firsts) > WITNESSED_VALUES:
        ends = [np.argmin(values)], firsts[1:WITNESSED_VALUES], [np.argmax(values)]
        firsts = np.concatenate(ends)
    return column.take(np.concatenate([np.flatnonzero(missing)[:1], present[firsts]]))


class Glimpse(NamedTuple):
    """What one partition tells before any cut is known."""

    subsample: Samples
    witnesses: dict[Name, Column]
    sizes: dict[Name, int]


def _rows(partition: Any, name: Name, roles: Roles) -> int:
    return sum(_read(partition, name, roles).sizes())


def _glimpse(partition: Any, name: Name, roles: Roles, share: float, seed: list[int]) -> Glimpse:
    """Every row, and every repeat of a weighted row, has the same chance to be taken."""
    samples, random = _read(partition, name, roles), np.random.default_rng(seed)
    sizes = dict(zip(samples.names, samples.sizes(), strict=True))
    if samples.weights is None:
        chosen, weights = random.random(len(samples.labels)) < share, None
    else:
        weights = random.binomial(samples.weights, share).astype(np.uint32)
        chosen, weights = weights > 0, weights[weights > 0]
    parts, witnesses = {}, {}
    for own in samples.parts:
        column = samples.column(own)
        parts[own] = [column.take(chosen)]
        if share < 1:
            witnesses[own] = _witnesses(column, own)
    labels = samples.labels[chosen]
    subsample = Samples(
        parts, samples.names, labels, weights, left_out=samples.left_out, given=samples.given
    )
    return Glimpse(subsample, witnesses, sizes)


def _relabelled(samples: Samples, names: tuple[Name, ...]) -> Array:
    return np.array([names.index(name) for name in samples.names] or [0], np.uint16)[samples.labels]


def _count(
    partition: Any,
    name: Name,
    roles: Roles,
    shared: tuple[Model, Layout, tuple[Name, ...]],
) -> tuple[Array, float]:
    (model, layout, names), samples = shared, _read(partition, name, roles)
    bins, log_base = [], 0.0
    for axis in layout.axes:
        column = samples.column(axis.name)
        bins.append(bin_inside(axis, column, INLINE))
        if not model.labels_only:
            log_base += total_log_base(axis.log_base(column, bins[-1]), samples, axis.label)
    problem = replace(
        model, rows=Binned(bins, _relabelled(samples, names), samples.weights)
    ).problem()
    return problem.count(sum(model.sizes), INLINE).reshape(-1, 4), log_base


def _summed(parts: list[tuple[Array, float]]) -> tuple[Array, float]:
    entries = np.concatenate([part[0] for part in parts])
    entries = entries[np.lexsort(entries[:, 2::-1].T)]
    starts = np.flatnonzero(
        np.append(True, (entries[1:, :3] != entries[:-1, :3]).any(axis=1))[: len(entries)]
    )
    summed = entries[starts]
    summed[:, 3] = np.add.reduceat(entries[:, 3], starts) if len(starts) else 0
    return summed, sum(part[1] for part in parts)


def _subsample(glimpses: list[Samples], names: tuple[Name, ...]) -> Samples:
    columns = list(glimpses[0].parts)
    if any(set(glimpse.parts) != set(columns) for glimpse in glimpses):
        raise ValueError("The samples have different columns. Select the same columns from each.")
    parts = {
        name: [pool([glimpse.parts[name][0] for glimpse in glimpses], name)] for name in columns
    }
    labels = np.concatenate([_relabelled(glimpse, names) for glimpse in glimpses])
    weights = [glimpse.weights for glimpse in glimpses if glimpse.weights is not None]
    samples = Samples(
        parts, names, labels, np.concatenate(weights) if weights else None, given=glimpses[0].given
    )
    for glimpse in glimpses:
        samples.left_out += glimpse.left_out
    return samples


def _with_witnesses(samples: Samples, glimpses: list[Glimpse]) -> Samples:
    """Adds made-up rows, so that the space holds every value of the frame.

    They depend on the pooled values alone. Partitions can follow the labels, so cuts that saw one
    witness from each would not be label-blind, and the p-value would not be valid.
    """
    extras = {}
    for name in samples.parts:
        pooled = _witnesses(pool([glimpse.witnesses[name] for glimpse in glimpses], name), name)
        gaps = int(pooled.missing().sum())
        many = pooled.kind != "category" and len(pooled) - gaps > WITNESSED_VALUES
        extras[name] = pooled.take(np.r_[: gaps + 1, -1]) if many else pooled
    added, parts = max(map(len, extras.values())), {}
    for name, extra in extras.items():
        column = samples.column(name)
        common = column if len(column) else extra
        filler = common.take(np.arange(added - len(extra)) % len(common))
        parts[name] = [pool([column, extra, filler], name)]
    weights = samples.weights
    return replace(
        samples,
        parts=parts,
        labels=np.pad(samples.labels, (0, added)),
        weights=None if weights is None else np.pad(weights, (0, added), constant_values=1),
    )


def fit_partitioned(data: tuple[Any, ...], request: Request, seed: int) -> Fitted:
    dask, frames = optional("dask", "dask"), optional("dask.dataframe", "dask")
    roles = request.roles
    for what, argument in roles.special.items():
        if not names_a_column(argument):
            raise TypeError(f"With a Dask frame, {what} must be the name of one of its columns.")
    if request.lookahead is not None:
        raise ValueError(
            "lookahead needs the rows in memory. Leave it out, or .compute() the frame."
        )
    names, tables = split_names(data, roles.by)
    partitions = [
        (partition, name)
        for name, table in zip(names, tables, strict=True)
        for partition in (
            table if hasattr(table, "divisions") else frames.from_pandas(table)
        ).to_delayed()
    ]
    length = sum(
        dask.compute(*(table.shape[0] if table.ndim > 1 else table.size for table in tables))
    )
    if roles.weights is not None and length > SUBSAMPLE_ROWS:
        length = sum(dask.compute(*(dask.delayed(_rows)(*part, roles) for part in partitions)))
    share = min(SUBSAMPLE_ROWS / max(length, 1), 1.0)
    glimpsed = dask.compute(
        *(
            dask.delayed(_glimpse)(*part, roles, share, [seed, place])
            for place, part in enumerate(partitions)
        )
    )
    if roles.by is not None:
        labels = [Column("category", np.zeros(0, np.int32), tuple(g.sizes)) for g in glimpsed]
        names = pool(labels, "by").levels
    sizes = tuple(sum(g.sizes.get(name, 0) for g in glimpsed) for name in names)
    check_sizes(names, sizes, request.least_samples)

    samples = _subsample([glimpse.subsample for glimpse in glimpsed], names)
    if share < 1:
        samples = _with_witnesses(samples, glimpsed)
    binning = request.binning(samples)
    nothing = Binned([bins[:0] for bins in binning.rows.bins], binning.rows.labels[:0], None)
    model = at_horizon(request.model(replace(binning, rows=nothing), sizes))
    warn_of_rounding(samples, binning.layout, model.grids[0].max_depth)

    shared = dask.delayed((model, binning.layout, names), traverse=False)
    counts = [dask.delayed(_count)(*part, roles, shared) for part in partitions]
    while len(counts) > 1:
        starts = range(0, len(counts), SUMMED_AT_ONCE)
        counts = [dask.delayed(_summed)(counts[start : start + SUMMED_AT_ONCE]) for start in starts]
    entries, log_base = counts[0].compute()
    if share < 1:
        samples.notes.append(
            f"Cuts come from a label-blind subsample of {len(samples.labels):,} rows; all rows "
            "were counted. With no rows in memory, the p-value is Markov's bound, which is "
            + ("conservative." if request.adaptive else "far tighter under the adaptive prior.")
        )
    else:
        model = replace(model, rows=binning.rows)
    fitted = request.fitted(model, replace(binning, log_base=log_base), names, samples.all_notes())
    fitted.counts = entries
    return fitted
