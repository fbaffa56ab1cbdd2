"""One far value stretches a range that is halved, until the other rows share a cell."""

import numpy as np

from .._text import number
from .._types import Floats
from .halved import HalvedAxis, from_offsets

# Of fewer rows, too few are left to call a crowd once the ends are set aside.
FEWEST_ROWS = 10
# The most of the range that the crowd takes up, if it is not the depth alone that is at fault.
# Ordinary data fill far more of their own range.
NARROW = 1 / 16


def crowding_notes(axis: HalvedAxis, ordered: Floats, depth: int) -> list[str]:
    """`ordered` holds some of the column's values, sorted."""
    if len(ordered) < FEWEST_ROWS or type(axis) is not HalvedAxis:
        return []
    # The crowd is the middle 90%.
    aside = max(len(ordered) // 20, 1)
    low, high = float(ordered[aside]), float(ordered[-1 - aside])
    share = (high / 2 - low / 2) / (axis.span[1] / 2 - axis.span[0] / 2)
    if not 0 < share <= min(NARROW, 2.0**-depth):
        return []
    ends = (number(end, high - low) for end in from_offsets(np.array(axis.span), axis.origin))
    return [
        f"Nearly all rows of {axis.label} share one or two of the finest cells, since its range "
        f"runs from {' to '.join(ends)}, so differences among them cannot be seen. Drop the "
        "outliers, give it the space coopt.Quantiles(), or use the adaptive prior."
    ]
