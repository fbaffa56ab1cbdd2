"""A column that some samples round and others do not.

Cuts between its values would find a sliver around each rounded one. Where the samples are alike,
it has a chance far below any level that all rows of one lie on a lattice and half of another off.
"""

import math
from typing import NamedTuple

import numpy as np

from .._text import listing, number
from .._types import Array, Floats, Mask, Name
from .ranked import Ranks

FEWEST_ROWS = 30
# With fewer values than this, a sample is discrete, which is a difference and no rounding.
FEWEST_VALUES = 6
ROWS_SEEN = 64


class Lattice(NamedTuple):
    step: float
    rounded: tuple[int, ...]

    def cells(self, values: Floats) -> Floats:
        """A value halfway goes up, as on any cut."""
        with np.errstate(over="ignore"):
            return np.asarray(np.floor(values / self.step + 0.5 + 1e-5))

    def borders(self, ranks: Ranks) -> Floats:
        """Where the cell of each bin but the first begins."""
        starts = (self.cells(ranks.lowest[1:]) - 0.5) * self.step
        return np.array([float(f"{start:.15g}") for start in starts])

    def note(self, label: str, names: tuple[Name, ...]) -> str:
        rounded = listing(repr(names[place]) for place in self.rounded)
        rest = listing(repr(n) for place, n in enumerate(names) if place not in self.rounded)
        return (
            f"{label} is rounded to steps of {number(self.step)} in sample {rounded}, and not in "
            f"{rest}. All were compared at that rounding; to count it as a difference, give the "
            "column the space coopt.Quantiles()."
        )


def _on(values: Floats, steps: Floats | float) -> Mask:
    """Within the error of 32 bits."""
    multiples = values / steps
    return np.asarray(np.abs(multiples - np.rint(multiples)) <= 2e-7 * np.abs(multiples))


def _telling(values: Floats) -> Floats:
    """Zero and the infinities lie on every lattice."""
    return np.asarray(values[(values != 0) & np.isfinite(values)])


def _steps(tied: Floats) -> Floats:
    """Steps such as 0.1 and 0.5, coarsest first, that enough of the tied values lie on."""
    spread = tied[-2] - tied[1]
    if not 1e-200 < spread < 1e200:
        return np.zeros(0)
    top = math.floor(math.log10(spread))
    steps = np.array([float(f"{m}e{power}") for power in range(top, top - 5, -1) for m in (5, 1)])
    return np.asarray(steps[_on(tied, steps[:, None]).sum(axis=1) >= FEWEST_VALUES - 1])


def uneven_rounding(ranks: Ranks, values: Array, labels: Array, samples: int) -> Lattice | None:
    """`labels` are those of the first rows; any after them belong to no sample."""
    if len(ranks.counts) < 2 * FEWEST_VALUES or ranks.counts.max() < 2 or values.dtype != float:
        return None
    tied = _telling(ranks.lowest[(ranks.lowest == ranks.highest) & (ranks.counts > 1)])
    if len(tied) < FEWEST_VALUES - 1:
        return None
    values = values[: len(labels)]
    with np.errstate(all="ignore"):
        steps = _steps(tied)
        # A step that every bin lies on sets no sample apart.
        steps = steps[~_on(_telling(ranks.lowest), steps[:, None]).all(axis=1)]
        if not len(steps):
            return None
        stride = len(values) // (100 * ROWS_SEEN * samples) + 1
        for sample in range(samples):
            seen = _telling(values[::stride][labels[::stride] == sample])[:ROWS_SEEN]
            for step in steps[_on(seen, steps[:, None]).all(axis=1)]:
                if lattice := _checked(float(step), values, labels, samples):
                    return lattice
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
