"""Finding the unit that values were rounded to."""

import numpy as np

from .._types import Floats


def rounding_unit(values: Floats) -> float:
    """The step of the lattice that the values lie on, or 0 if they have no ties or no lattice."""
    gaps = np.diff(np.sort(values))
    steps = gaps[gaps > 0]
    if len(steps) in (0, np.count_nonzero(gaps == gaps)):
        return 0.0
    # The smallest gap is the unit itself in a dense sample, and a small multiple in a sparse one.
    for unit in steps.min() / np.arange(1, 11):
        multiples = steps / unit
        if multiples.max() < 1e6 and np.abs(multiples - np.round(multiples)).max() < 1e-3:
            return float(unit)
    return 0.0
