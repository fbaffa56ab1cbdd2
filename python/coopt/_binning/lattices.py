"""A column that some samples round and others do not.

Cuts between its values would find a sliver around each rounded one. Where the samples are alike,
it has a chance far below any level that all rows of one lie on a lattice and half of another off.
"""

import math
from typing import NamedTuple

import numpy as np

from .._input.samples import Samples
from .._lazy import lazy
from .._text import listing, number
from .._types import Array, Floats, Mask, Name
from .ranked import Ranks
from .twins import close

# With half of all rows off the lattice, this many fall on it by a chance of one in a billion.
FEWEST_ROWS = 30
# With fewer values than this, a sample is discrete, which is a difference and no rounding.
FEWEST_VALUES = 6
# Of each sample, in the first look: enough to meet a row off the lattice, and quick to sort.
ROWS_SEEN = 128


class Lattice(NamedTuple):
    step: float
    rounded: tuple[int, ...]

    def cells(self, values: Floats) -> Floats:
        """A value halfway goes up, as on any cut."""
        with np.errstate(over="ignore"):
            # The 1e-5 lifts a half that the division left just short.
            return np.asarray(np.floor(values / self.step + 0.5 + 1e-5))

    def borders(self, ranks: Ranks) -> Floats:
        """The lower end of each bin but the first: where its cell begins."""
        starts = (self.cells(ranks.lowest[1:]) - 0.5) * self.step
        starts = np.array([float(f"{start:.15g}") for start in starts])
        between = (ranks.highest[:-1] < starts) & (starts <= ranks.lowest[1:])
        return np.where(between, starts, ranks.round_edges())

    def note(self, label: str, names: tuple[Name, ...]) -> str:
        rounded = listing(repr(names[place]) for place in self.rounded)
        rest = listing(repr(n) for place, n in enumerate(names) if place not in self.rounded)
        return (
            f"{label} is rounded to steps of {number(self.step)} in sample {rounded}, and not in "
            f"{rest}."
        )


def _on(values: Floats, steps: Floats | float) -> Mask:
    """Within the error of 32 bits."""
    multiples = values / steps
    return np.asarray(np.abs(multiples - np.rint(multiples)) <= 2e-7 * np.abs(multiples))


def _telling(values: Floats) -> Floats:
    """Zero and the infinities lie on every lattice."""
    return np.asarray(values[(values != 0) & np.isfinite(values)])


def _steps(tied: Floats) -> Floats:
    """Steps such as 0.1 and 0.5, coarsest first, of the scale of the tied values."""
    spread = tied[-2] - tied[1]
    if not 1e-200 < spread < 1e200:
        return np.zeros(0)
    top = math.floor(math.log10(spread))
    return np.array([float(f"{m}e{power}") for power in range(top, top - 5, -1) for m in (5, 1)])


class Lattices:
    """Looks at a few rows of each sample first, since most columns with ties have no such fault."""

    def __init__(self, samples: Samples) -> None:
        self.labels = samples.labels[: len(samples.labels) - samples.made_up]
        self.samples = len(samples.names)

    @lazy
    def _rows(self) -> Array:
        """Rows of each sample that has enough to be called rounded: (such samples, ROWS_SEEN)."""
        stride = len(self.labels) // (20 * ROWS_SEEN * self.samples) + 1
        spaced = self.labels[::stride]
        ends = np.cumsum(np.bincount(spaced, minlength=self.samples))[:-1]
        found = []
        for sample, rows in enumerate(np.split(np.argsort(spaced, kind="stable") * stride, ends)):
            if len(rows) < FEWEST_ROWS and stride > 1:
                rows = np.flatnonzero(self.labels == sample)
            if len(rows) >= FEWEST_ROWS:
                found.append(rows[np.arange(ROWS_SEEN) * len(rows) // ROWS_SEEN])
        return np.array(found, np.intp).reshape(-1, ROWS_SEEN)

    def find(self, values: Floats, ranks: Ranks, gap: float) -> Lattice | None:
        """`gap` is the least between the column's bins."""
        if len(ranks.counts) < 2 * FEWEST_VALUES or len(self._rows) < 2:
            return None
        seen = values.take(self._rows)
        seen.sort()
        if not close(gap, ranks.lowest, ranks.highest):
            # Where half of one sample lies between another's values, those are two gaps apart.
            steps = seen[:, 1:] - seen[:, :-1]
            steps[~(steps > 0)] = math.inf
            if max(steps.min(axis=1).tolist()) < 1.9 * gap:
                return None
        tied = _telling(ranks.lowest[(ranks.lowest == ranks.highest) & (ranks.counts > 1)])
        if len(tied) < FEWEST_VALUES - 1:
            return None
        with np.errstate(all="ignore"):
            steps = _steps(tied)
            free = (seen == 0) | ~np.isfinite(seen)
            # (steps, samples)
            on = (_on(seen, steps[:, None, None]) | free).all(axis=2)
            for step in steps[on.any(axis=1) & ~on.all(axis=1)].tolist():
                if found := _checked(step, values[: len(self.labels)], self.labels, self.samples):
                    return found
        return None


def _checked(step: float, values: Floats, labels: Array, samples: int) -> Lattice | None:
    telling = (values != 0) & np.isfinite(values)
    rows = np.bincount(labels[telling], minlength=samples)
    off = np.bincount(labels[telling & ~_on(values, step)], minlength=samples)
    rounded = (off == 0) & (rows >= FEWEST_ROWS)
    if not rounded.any() or not ((2 * off >= rows) & (rows >= FEWEST_ROWS)).any():
        return None
    if 2 * off.sum() < rows[off > 0].sum():
        return None
    if len(np.unique(values[rounded[labels]])) < FEWEST_VALUES:
        return None
    return Lattice(step, tuple(np.flatnonzero(off == 0).tolist()))
