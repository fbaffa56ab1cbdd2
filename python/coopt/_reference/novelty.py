"""What later samples hold that the first never did: levels, missing values, and far values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._binning.axes import Axis, LevelAxis
from .._input.agreement import agreement
from .._input.column import Column, pool
from .._input.samples import Samples
from .._run import INLINE
from .._store.records import record
from .._types import Array, Mask, Name
from .digest import Digest, Known

# Some values pass the first sample's range by chance. This many would do so at most this often.
RANGE_CHANCE = 1e-5


@record("novelty")
@dataclass(frozen=True)
class Novelty:
    # By sample: the rows beyond the first one's range or levels.
    outside: tuple[int, ...]
    levels: tuple[Any, ...]
    # Missing values, if the first sample has none.
    nulls: int
    # Whether the rows outside are more than chance, or a long tail of rare levels, would give.
    notable: bool


def _outside(bounds: Column, column: Column, name: Name) -> tuple[Column, Mask]:
    """The column in a type that it shares with the bounds, and its rows that lie beyond them."""
    both = pool([bounds, column], name)
    seen, column = both.values[: len(bounds)], both.take(slice(len(bounds), None))
    outside = ~column.missing()
    if both.kind == "category":
        return column, outside & ~np.isin(column.values, seen)
    low, high, values = seen.min(), seen.max(), column.values[outside]
    # The last bits of a float are no news.
    slack = 1e-6 * max(abs(low), abs(high)) if both.values.dtype.kind == "f" else 0
    slack = slack if math.isfinite(slack) else 0
    outside[outside] = (values < low - slack) | (values > high + slack)
    return column, outside


def _levels_of(column: Column, rows: Mask) -> tuple[Any, ...]:
    codes = np.unique(column.values[rows]) if column.kind == "category" else ()
    return tuple(column.levels[code] for code in codes)


def _novelty(samples: Samples, name: Name, known: Known | None, rows: int) -> Novelty:
    column, labels = samples.column(name), samples.labels
    weights = np.ones(len(labels)) if samples.weights is None else samples.weights
    first, gaps = labels == 0, column.missing()
    bounds: Column | None
    if known is None:
        known = Known.of(column.take(first))
        bounds = known.bounds
    else:
        bounds = known.bounds and samples.converted(name, known.bounds)
    nulls = int(weights[gaps].sum()) if known.missing == 0 else 0
    if not bounds:
        return Novelty((0,) * len(samples.names), (), nulls, False)
    column, outside = _outside(bounds, column, name)
    outside &= ~first
    counts = np.bincount(labels[outside], weights[outside], len(samples.names))
    rare = None
    if column.kind == "category":
        rare = np.bincount(column.values[first & ~gaps], weights[first & ~gaps])
    notable = is_notable(counts.sum(), rows, weights[~first].sum(), rare)
    return Novelty(tuple(map(int, counts)), _levels_of(column, outside), nulls, notable)


def novelty_of(column: Column, name: Name, stored: Digest) -> Novelty:
    """Of one later sample's column, whose type agrees with the stored one."""
    known, kept = stored.known[name], stored.columns[name]
    nulls = int(column.missing().sum()) if known.missing == 0 else 0
    if not known.bounds:
        return Novelty((0, 0), (), nulls, False)
    found = agreement([known.bounds, column], name)
    convert = (found and found.conversion) or (lambda part: part)
    column, outside = _outside(convert(known.bounds), convert(column), name)
    count, rare = int(outside.sum()), None
    if column.kind == kept.kind == "category":
        rare = np.bincount(kept.values[kept.values >= 0])
    notable = is_notable(count, stored.rows, len(column), rare)
    return Novelty((0, count), _levels_of(column, outside), nulls, notable)


def is_notable(outside: float, rows: int, later: float, by_level: Array | None) -> bool:
    """Of so many `later` rows. `by_level` are the first sample's counts, if it has levels."""
    if by_level is None:
        return math.log1p(outside) + outside * math.log(later / (later + rows)) < math.log(
            RANGE_CHANCE
        )
    singles = np.count_nonzero(by_level == 1)
    # Good and Turing: levels seen once tell how many rows of new ones to expect.
    expected = singles * later / max(by_level.sum(), 1)
    return bool(outside > 2 * expected + 5 * math.sqrt(expected) + 3 * bool(singles))


def novelty_in_bins(axis: Axis, counts: Array, known: Known | None, rows: int) -> Novelty:
    """From counts by bin and sample. Values that share a bin with the first's go unseen."""
    seen, later = counts[:-1, 0] > 0, counts[:, 1:].sum()
    nulls = int(counts[-1].sum()) * (not counts[-1, 0] and not (known and known.missing))
    if known is not None and known.bounds is None:
        seen[:] = True
    elif known is not None and known.bounds:
        bins, lacking = axis.bin(known.bounds, INLINE)
        seen[bins if lacking is None else bins[~lacking]] = True
    levels: tuple[Any, ...] = ()
    rare = None
    if isinstance(axis, LevelAxis) and not axis.ordered:
        new = np.flatnonzero(~seen[: len(axis.levels)] & counts[: len(axis.levels)].any(axis=1))
        levels, rare = tuple(axis.levels[place] for place in new), counts[:-1, 0]
    else:
        seen = np.maximum.accumulate(seen) & np.maximum.accumulate(seen[::-1])[::-1]
    outside = counts[:-1][~seen].sum(axis=0) * seen.any()
    notable = is_notable(outside.sum(), rows, later, rare)
    return Novelty(tuple(map(int, outside)), levels, nulls, notable)


def novelties(samples: Samples, known: Mapping[Name, Known], rows: int) -> dict[Name, Novelty]:
    """The first sample has so many `rows`. Where it holds only some, `known` has the facts of
    all."""
    return {name: _novelty(samples, name, known.get(name), rows) for name in samples.parts}
