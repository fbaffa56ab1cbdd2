"""Values that differ only in their last bits, and so are ties. All of this is label-blind."""

import math
from typing import NamedTuple

import numpy as np

from .._input.column import Column
from .._input.decimals import LAST_BITS
from .._types import Array, Floats, Mask
from .ranked import Ranks

NOTE = "Values that differ only in their last bits count as ties in"
# Two steps of a float of 32 bits.
LAST_BITS_OF_32 = 2.0**-22
# Such floats are also close by chance, so twins must be this much farther from other values,
# and hold this many rows. Chance seldom gives both.
ISOLATION = 100
REPEATS = 5
# Twins that are common enough to sway a fit show among this many rows, which sort quickly.
ROWS_SEEN = 1000


class Twins(NamedTuple):
    """Groups of values, in order: the ends of each, and its member with the fewest digits."""

    # (groups,) each.
    lowest: Floats
    highest: Floats
    plainest: Floats

    def snapped(self, values: Floats) -> Floats:
        group = np.maximum(np.searchsorted(self.lowest, values, "right") - 1, 0)
        inside = (values >= self.lowest[group]) & (values <= self.highest[group])
        return np.where(inside, self.plainest[group], values)

    def snap(self, column: Column) -> Column:
        numeric = column.as_number()
        if numeric is None or numeric.values.dtype.kind != "f":
            return column
        return Column(numeric.kind, self.snapped(numeric.values.astype(np.float64)))


def least_gap(below: Floats, above: Floats) -> float:
    """Between sorted neighbours. It is taken as 0 where a difference could overflow."""
    if not len(below):
        return math.inf
    if not -1e300 < below.item(0) <= above.item(-1) < 1e300:
        return 0.0
    gaps = above - below
    return gaps.item(gaps.argmin())


def close(gap: float, below: Floats, above: Floats) -> bool:
    """A quick test for twins among sorted neighbours, which nearly all columns fail."""
    return gap < math.inf and gap <= LAST_BITS_OF_32 * max(-below.item(0), above.item(-1))


def _residues(values: Floats) -> Mask:
    """What is left of a difference that should be 0, as in 0.3 - 3 * 0.1: tiny, and of few bits."""
    short = np.frexp(values)[0] * 2**12 % 1 == 0
    sizes = np.abs(values)
    tiny = short & (sizes < 1e-14 * sizes[np.isfinite(sizes)].max(initial=0))
    return np.asarray(tiny & (sizes < 1e-11 * sizes[~tiny].min(initial=np.inf)))


def _links(below: Floats, above: Floats, error: float) -> Mask:
    whole = (below == np.floor(below)) & (above == np.floor(above))
    near = above - below <= error * np.minimum(np.abs(below), np.abs(above))
    return np.asarray(near & ~whole)


def _chains(links: Mask) -> tuple[Array, Array]:
    """The first and the last value of each run of links."""
    steps = np.diff(links.astype(np.int8), prepend=0, append=0)
    return np.flatnonzero(steps == 1), np.flatnonzero(steps == -1)


def _groups(values: Floats, counts: Array) -> list[tuple[int, int]]:
    """Of distinct, sorted values. A long chain of close ones is a fine scale, and no tie."""
    below, above, zero = values[:-1], values[1:], _residues(values)
    first, last = _chains(_links(below, above, LAST_BITS) | (zero[:-1] & zero[1:]))
    tight = zero[first] | _links(values[first], values[last], 4 * LAST_BITS)
    groups = dict(zip(first[tight].tolist(), last[tight].tolist(), strict=True))

    narrow = values.astype(np.float32) == values
    starts, stops = _chains(_links(below, above, LAST_BITS_OF_32))
    padded = np.concatenate([[-np.inf], values, [np.inf]])
    apart = np.minimum(values[starts] - padded[starts], padded[stops + 2] - values[stops])
    rows, narrows = (np.concatenate([[0], np.cumsum(tally)]) for tally in (counts, narrow))
    held = rows[stops + 1] - rows[starts]
    sound = _links(values[starts], values[stops], 2 * LAST_BITS_OF_32)
    sound &= apart > ISOLATION * (values[stops] - values[starts])
    sound &= narrows[stops + 1] > narrows[starts]
    if (held[sound] >= REPEATS).any() or held[sound].sum() >= max(0.1 * rows[-1], REPEATS):
        groups |= dict(zip(starts[sound].tolist(), stops[sound].tolist(), strict=True))
    outermost: list[tuple[int, int]] = []
    for start, stop in sorted(groups.items()):
        if not outermost or start > outermost[-1][1]:
            outermost.append((start, stop))
    return outermost


def _find(values: Floats) -> Twins | None:
    distinct, counts = np.unique(values, return_counts=True)
    with np.errstate(all="ignore"):
        groups = _groups(distinct, counts)
    if not groups:
        return None
    plainest = [min(distinct[a : b + 1].tolist(), key=lambda v: len(repr(v))) for a, b in groups]
    first, last = np.array(groups).T
    return Twins(distinct[first], distinct[last], np.array(plainest))


def _any_pair(lowest: Floats, highest: Floats) -> bool:
    """Whether a bin of one value has a neighbour that may be its twin."""
    with np.errstate(all="ignore"):
        below, above, single = highest[:-1], lowest[1:], lowest == highest
        gaps, zero = np.concatenate([[np.inf], above - below, [np.inf]]), _residues(lowest)
        alone = single[:-1] & (gaps[:-2] > ISOLATION * gaps[1:-1])
        alone |= single[1:] & (gaps[2:] > ISOLATION * gaps[1:-1])
        # Doubles are this close by chance in most long columns, but are seldom floats of 32 bits.
        alone &= (below.astype(np.float32) == below) | (above.astype(np.float32) == above)
        suspects = (_links(below, above, LAST_BITS_OF_32) & alone) | _links(below, above, LAST_BITS)
        zeros = zero & single & (np.minimum(gaps[:-1], gaps[1:]) < 1e-14 * np.abs(highest).max())
    return bool(suspects.any() or zeros.any())


def twins_across(ranks: Ranks, values: Floats) -> Twins | None:
    """The twins of a column, if its bins part any."""
    return _find(values) if _any_pair(ranks.lowest, ranks.highest) else None


def twins_among(values: Array) -> Twins | None:
    """The twins of a column, if some of its rows show any."""
    if values.dtype != np.float64:
        return None
    seen = values[:: len(values) // ROWS_SEEN + 1].copy()
    seen.sort()
    below, above = seen[:-1], seen[1:]
    if (gap := least_gap(below, above)) == 0:
        seen = np.append(seen[0], above[below != above])
        gap = least_gap(seen[:-1], seen[1:])
    return _find(values) if close(gap, below, above) and _any_pair(seen, seen) else None
