"""Workers count their partitions' rows in cells, and the counts are summed.

Three passes: the partitions' lengths; a label-blind subsample to cut on; the counts. A frame
that is no larger than the subsample is fitted in memory after the second.
"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._binning.axes import bin_inside, in_runs
from .._binning.layout import Binned, Box, Layout
from .._binning.paper import total_log_base
from .._binning.ranked import RankAxis
from .._binning.rounding import warn_of_rounding
from .._design.amounts import Amounts, sums_by_sample
from .._design.binned_data import BinnedData
from .._design.columns import Columns
from .._design.units import Units
from .._input.agreement import Conversion
from .._input.samples import Samples, check_sizes
from .._input.table import is_dask_frame
from .._run import INLINE
from .._trees.fitting import Request
from .._trees.lookahead import at_horizon
from .._trees.model import Fitted, Model
from .._types import Array, Floats, Name
from .designs import Chances, design_chances
from .partitions import Partitions, Reader, checksum, unsteady
from .subsample import (
    Glimpse,
    gathered,
    glimpse,
    labels_seen,
    own_column,
    relabelled,
    with_witnesses,
)
from .tallies import Dealer, Tallies, added

SUBSAMPLE_ROWS = 200_000
# A wide frame has a smaller subsample, of this many values.
SUBSAMPLE_VALUES = 2e7


def is_partitioned(data: tuple[Any, ...]) -> bool:
    if "dask.dataframe" not in sys.modules:
        return False
    tables = data[0].values() if len(data) == 1 and isinstance(data[0], Mapping) else data
    return any(map(is_dask_frame, tables))


class Seen(NamedTuple):
    glimpse: Glimpse
    length: int
    checksum: int


class Plan(NamedTuple):
    model: Model
    layout: Layout
    names: tuple[Name, ...]
    conversions: dict[Name, list[Conversion]]
    # For `compare`, which needs more than the trees' counts.
    dealer: Dealer | None


class Counts(NamedTuple):
    entries: Array
    log_base: float
    checksum: int
    tallies: Tallies | None = None
    # (columns, 2, samples), as in `Amounts`.
    sums: Floats | None = None
    # A value outside the space may only mean that the frame has changed, which is known later.
    error: Exception | None = None


def _rows(reader: Reader, partition: Any, place: int, _number: int, _shared: None) -> int:
    return sum(reader.read(partition, place).sizes())


def _look(
    reader: Reader, partition: Any, place: int, number: int, how: tuple[Chances, int, bool]
) -> Seen:
    samples, (chances, seed, counted) = reader.read(partition, place), how
    seen = glimpse(samples, chances.of(samples), [seed, place, number], counted)
    return Seen(seen, len(partition), checksum(samples) if counted else 0)


def _in_bins(samples: Samples, plan: Plan) -> tuple[Binned, float]:
    bins, log_base = [], 0.0
    samples.conversions = plan.conversions
    for axis in plan.layout.axes:
        column = samples.converted(axis.name, own_column(samples, axis.name))
        bins.append(bin_inside(axis, column, INLINE))
        if not plan.model.labels_only:
            log_base += total_log_base(axis.log_base(column, bins[-1]), samples, axis.label)
    return Binned(bins, relabelled(samples, plan.names), samples.weights), log_base


def _sums(samples: Samples, rows: Binned, plan: Plan) -> Floats:
    sums = np.zeros((len(rows.bins), 2, len(plan.names)))
    for place, (axis, bins) in enumerate(zip(plan.layout.axes, rows.bins, strict=True)):
        if isinstance(axis, RankAxis):
            values = axis.comparable(samples.converted(axis.name, own_column(samples, axis.name)))
            sums[place] = sums_by_sample(axis, values, bins, rows, len(plan.names))
    return sums


def _count(reader: Reader, partition: Any, place: int, number: int, plan: Plan) -> Counts:
    samples = reader.read(partition, place)
    try:
        rows, log_base = _in_bins(samples, plan)
        entries = replace(plan.model, rows=rows).problem().count(sum(plan.model.sizes), INLINE)
    except (TypeError, ValueError) as error:
        return Counts(np.zeros((0, 4), np.uint64), 0.0, checksum(samples), error=error)
    tallies = plan.dealer.tallies(rows, (place, number)) if plan.dealer else None
    sums = _sums(samples, rows, plan) if plan.dealer and plan.dealer.pieces else None
    return Counts(entries.reshape(-1, 4), log_base, checksum(samples), tallies, sums)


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
    tallies = [part.tallies for part in parts if part.tallies is not None]
    sums = [part.sums for part in parts if part.sums is not None]
    with np.errstate(invalid="ignore"):
        summed_values = np.sum(sums, axis=0) if sums else None
    return Counts(
        summed, log_base, total, added(tallies) if tallies else None, summed_values, error
    )


def _in_boxes(
    reader: Reader, partition: Any, place: int, _number: int, asked: tuple[Plan, list[Box]]
) -> tuple[Array, int]:
    samples, (plan, boxes) = reader.read(partition, place), asked
    used = sorted({column for box in boxes for column in box})
    layout = replace(plan.layout, axes=tuple(plan.layout.axes[column] for column in used))
    rows, counts = _in_bins(samples, plan._replace(layout=layout))[0], []
    for box in boxes:
        held = np.all([in_runs(rows.bins[used.index(n)], runs) for n, runs in box.items()], axis=0)
        weights = None if rows.weights is None else rows.weights[held]
        counts.append(np.bincount(rows.labels[held], weights, len(plan.names)))
    return np.array(counts, np.int64), checksum(samples)


@dataclass(frozen=True)
class Counted:
    """A frame that has been counted, and can be asked for more while the call lasts."""

    fitted: Fitted
    partitions: Partitions
    plan: Plan
    counts: Counts

    def binned_data(self) -> BinnedData:
        tallies, data = self.counts.tallies, BinnedData.of_fit(self.fitted)
        assert tallies is not None
        sums = zip(
            data.layout.axes, () if self.counts.sums is None else self.counts.sums, strict=False
        )
        amounts = Amounts({axis.name: table for axis, table in sums if isinstance(axis, RankAxis)})
        return replace(
            data,
            rows=tallies.subsample,
            margins=tuple(tallies.margins),
            amounts=amounts,
            source=self,
        )

    def bundles(self) -> tuple[Binned, Units] | None:
        dealer, tallies = self.plan.dealer, self.counts.tallies
        return dealer.units(tallies) if dealer and dealer.pieces and tallies else None

    def count(self, boxes: list[Box]) -> Array:
        """(boxes, samples), in one more pass."""
        if not boxes:
            return np.zeros((0, len(self.plan.names)), np.int64)
        asked = self.plan._replace(dealer=None), boxes
        parts = [part for table in self.partitions.compute(_in_boxes, asked) for part in table]
        if (sum(checksum for _, checksum in parts) - self.counts.checksum) % 2**64:
            raise unsteady()
        return np.asarray(sum(counts for counts, _ in parts))


def _subsample_rows(partitions: Partitions) -> int:
    fitting = SUBSAMPLE_VALUES / len(partitions.reader.heads[0].columns)
    return int(min(SUBSAMPLE_ROWS, max(fitting, 2000)))


def fit_partitioned(data: tuple[Any, ...], request: Request, seed: int) -> Counted | Samples:
    """Or else the samples, if they are to be fitted in memory."""
    roles = request.roles
    partitions = Partitions(data, roles)
    length = held = partitions.length()
    if length > SUBSAMPLE_ROWS and (roles.weights is not None or roles.where is not None):
        held = sum(map(sum, partitions.compute(_rows)))
    chances, counted = Chances(np.ones(1)), held > SUBSAMPLE_ROWS and not roles.design
    if counted and request.lookahead is not None:
        raise ValueError(
            f"lookahead needs the rows in memory, and this Dask frame has over {SUBSAMPLE_ROWS:,}. "
            "Leave it out, or .compute() the frame."
        )
    if counted:
        chances = Chances(np.array([_subsample_rows(partitions) / held]))
    elif held > SUBSAMPLE_ROWS:
        chances = design_chances(partitions, held)
    tables: list[list[Seen]] = partitions.compute(_look, (chances, seed, counted))
    seen = [part for table in tables for part in table]
    if sum(part.length for part in seen) != length:
        raise unsteady()
    glimpses = [part.glimpse for part in seen]
    names = partitions.names if roles.by is None else labels_seen(glimpses)
    sizes = tuple(sum(glimpse.sizes.get(name, 0) for glimpse in glimpses) for name in names)
    check_sizes(names, sizes, request.least_samples, roles.where)
    samples = gathered([[part.glimpse for part in table] for table in tables], names)
    if not counted:
        _note_subsample(samples, sum(sizes), chances)
        return samples

    subsample = len(samples.labels)
    samples = with_witnesses(samples, glimpses, seed)
    binning = request.binning(samples)
    nothing = Binned([bins[:0] for bins in binning.rows.bins], binning.rows.labels[:0], None)
    model = at_horizon(request.model(replace(binning, rows=nothing), sizes))
    warn_of_rounding(samples, binning.layout, model.grids[0].max_depth)
    dealer = None
    if request.studied:
        axes = binning.layout.axes
        columns = Columns(axes, binning.rows, len(names), INLINE) if request.adaptive else None
        dealer = Dealer.of(columns, sizes, _subsample_rows(partitions), seed)
    plan = Plan(model, binning.layout, names, samples.conversions, dealer)
    counts = partitions.total(_count, plan, _summed)
    if (counts.checksum - sum(part.checksum for part in seen)) % 2**64:
        raise unsteady()
    if counts.error is not None:
        raise counts.error
    samples.notes.append(
        f"Cuts come from a label-blind subsample of {subsample:,} rows; all rows were counted."
    )
    if not request.adaptive:
        samples.notes.append(
            "With no rows in memory, the paper's statistic has only Markov's bound, and nothing "
            "new is looked for."
        )
    binning = replace(binning, log_base=counts.log_base)
    fitted = request.fitted(model, binning, names, samples.all_notes())
    fitted.counts = counts.entries
    return Counted(fitted, partitions, plan, counts)


def _note_subsample(samples: Samples, rows: int, chances: Chances) -> None:
    if (taken := sum(samples.sizes())) == rows:
        return
    if 0 in samples.sizes():
        raise ValueError(
            f"A design on so large a Dask frame uses {taken:,} random rows, and none was of sample "
            f"{samples.names[samples.sizes().index(0)]!r}. Thin the other samples first."
        )
    how = "" if chances.keys is None else ", taken subject by subject"
    samples.notes.append(
        f"A design needs its rows in memory, so the whole result rests on {taken:,} random rows of "
        f"{rows:,}{how}."
    )
