"""Dask DataFrames. Workers count their partitions' rows in cells, and the counts are summed.

Three passes: the partitions' lengths; a label-blind subsample to cut on; the counts. A frame
that is no larger than the subsample is fitted in memory after the second.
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
from .._input.agreement import Conversion
from .._input.samples import Samples, check_sizes
from .._run import INLINE
from .._types import Array, Name
from .fitting import Request
from .lookahead import at_horizon
from .model import Fitted, Model
from .partitions import Partitions, Reader, checksum, is_dask_frame, unsteady
from .subsample import (
    Glimpse,
    gathered,
    glimpse,
    labels_seen,
    own_column,
    relabelled,
    with_witnesses,
)

SUBSAMPLE_ROWS = 200_000
SUMMED_AT_ONCE = 8


def is_partitioned(data: tuple[Any, ...]) -> bool:
    if "dask.dataframe" not in sys.modules:
        return False
    tables = data[0].values() if len(data) == 1 and isinstance(data[0], Mapping) else data
    return any(map(is_dask_frame, tables))


class Counted(NamedTuple):
    fitted: Fitted
    # The rows that the cuts came from, if every sample has some.
    subsample: Binned | None


class Seen(NamedTuple):
    glimpse: Glimpse
    length: int
    checksum: int


class Plan(NamedTuple):
    model: Model
    layout: Layout
    names: tuple[Name, ...]
    conversions: dict[Name, list[Conversion]]


class Counts(NamedTuple):
    entries: Array
    log_base: float
    checksum: int
    # A value outside the space may only mean that the frame has changed, which is known later.
    error: Exception | None = None


def _rows(reader: Reader, partition: Any, place: int, _number: int, _shared: None) -> int:
    return sum(reader.read(partition, place).sizes())


def _look(
    reader: Reader, partition: Any, place: int, number: int, chance: tuple[float, int]
) -> Seen:
    samples, (share, seed) = reader.read(partition, place), chance
    seen = glimpse(samples, share, [seed, place, number])
    return Seen(seen, len(partition), checksum(samples) if share < 1 else 0)


def _in_cells(samples: Samples, plan: Plan) -> tuple[Array, float]:
    bins, log_base = [], 0.0
    samples.conversions = plan.conversions
    for axis in plan.layout.axes:
        column = samples.converted(axis.name, own_column(samples, axis.name))
        bins.append(bin_inside(axis, column, INLINE))
        if not plan.model.labels_only:
            log_base += total_log_base(axis.log_base(column, bins[-1]), samples, axis.label)
    rows = Binned(bins, relabelled(samples, plan.names), samples.weights)
    problem = replace(plan.model, rows=rows).problem()
    return problem.count(sum(plan.model.sizes), INLINE).reshape(-1, 4), log_base


def _count(reader: Reader, partition: Any, place: int, _number: int, plan: Plan) -> Counts:
    samples = reader.read(partition, place)
    try:
        return Counts(*_in_cells(samples, plan), checksum(samples))
    except (TypeError, ValueError) as error:
        return Counts(np.zeros((0, 4), np.uint64), 0.0, checksum(samples), error)


def _summed(parts: list[Counts]) -> Counts:
    entries = np.concatenate([part.entries for part in parts])
    entries = entries[np.lexsort(entries[:, 2::-1].T)]
    starts = np.flatnonzero(
        np.append(True, (entries[1:, :3] != entries[:-1, :3]).any(axis=1))[: len(entries)]
    )
    summed = entries[starts]
    summed[:, 3] = np.add.reduceat(entries[:, 3], starts) if len(starts) else 0
    error = next((part.error for part in parts if part.error is not None), None)
    log_base, total = sum(part.log_base for part in parts), sum(part.checksum for part in parts)
    return Counts(summed, log_base, total, error)


def _counted(partitions: Partitions, plan: Plan, expected: int) -> Counts:
    counts = [task for table in partitions.tasks(_count, plan) for task in table]
    while len(counts) > 1:
        groups = (counts[at : at + SUMMED_AT_ONCE] for at in range(0, len(counts), SUMMED_AT_ONCE))
        counts = list(map(partitions.dask.delayed(_summed), groups))
    total: Counts = counts[0].compute()
    if (total.checksum - expected) % 2**64:
        raise unsteady()
    if total.error is not None:
        raise total.error
    return total


def _check_countable(request: Request) -> None:
    """Counts in cells cannot tell which rows belong together, nor be searched further."""
    designed = (what for what, own in request.roles.design.items() if own is not None)
    for what in (*designed, *["lookahead"] * (request.lookahead is not None)):
        raise ValueError(
            f"{what} needs the rows in memory, and this Dask frame has over {SUBSAMPLE_ROWS:,}. "
            "Leave it out, or .compute() the frame."
        )


def fit_partitioned(data: tuple[Any, ...], request: Request, seed: int) -> Counted | Samples:
    """Or else the samples, if they are small enough to be fitted in memory."""
    roles = request.roles
    partitions = Partitions(data, roles)
    length = held = partitions.length()
    if length > SUBSAMPLE_ROWS and (roles.weights is not None or roles.where is not None):
        held = sum(map(sum, partitions.compute(_rows)))
    share = min(SUBSAMPLE_ROWS / max(held, 1), 1.0)
    if share < 1:
        _check_countable(request)
    tables: list[list[Seen]] = partitions.compute(_look, (share, seed))
    seen = [own for table in tables for own in table]
    if sum(own.length for own in seen) != length:
        raise unsteady()
    glimpses = [own.glimpse for own in seen]
    names = partitions.names if roles.by is None else labels_seen(glimpses)
    sizes = tuple(sum(own.sizes.get(name, 0) for own in glimpses) for name in names)
    check_sizes(names, sizes, request.least_samples, roles.where)
    samples = gathered([[own.glimpse for own in table] for table in tables], names)
    if share == 1:
        return samples

    subsample = len(samples.labels)
    samples = with_witnesses(samples, glimpses, seed)
    binning = request.binning(samples)
    nothing = Binned([bins[:0] for bins in binning.rows.bins], binning.rows.labels[:0], None)
    model = at_horizon(request.model(replace(binning, rows=nothing), sizes))
    warn_of_rounding(samples, binning.layout, model.grids[0].max_depth)
    plan = Plan(model, binning.layout, names, samples.conversions)
    counts = _counted(partitions, plan, sum(own.checksum for own in seen))
    samples.notes.append(
        f"Cuts come from a label-blind subsample of {subsample:,} rows; all rows "
        "were counted. With no rows in memory, the p-value is Markov's bound, which is "
        + ("conservative." if request.adaptive else "far tighter under the adaptive prior.")
    )
    binning = replace(binning, log_base=counts.log_base)
    fitted = request.fitted(model, binning, names, samples.all_notes())
    fitted.counts = counts.entries
    rows, kept = binning.rows, slice(subsample)
    weights = None if rows.weights is None else rows.weights[kept]
    part = Binned([bins[kept] for bins in rows.bins], rows.labels[kept], weights)
    return Counted(fitted, part if len(np.unique(part.labels)) == len(names) else None)
