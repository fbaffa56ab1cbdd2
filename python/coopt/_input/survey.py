"""Tells survey weights from counts, since taking one for the other multiplies the evidence."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from .._types import Array
from .column import Column
from .hashing import row_hashes

FEWEST_ROWS = 30
LARGE_WEIGHT = 5
COLUMNS_SEEN = 20


def look_like_survey_weights(weights: Array, labels: Array, columns: Iterable[Column]) -> bool:
    """A table of large counts has the same cells in each sample, and has each of them once."""
    rows = len(weights)
    if rows < FEWEST_ROWS or np.median(weights) < LARGE_WEIGHT:
        return False
    hashes = row_hashes(islice(columns, COLUMNS_SEEN), rows)
    if len(np.unique(hashes)) >= 0.9 * rows:
        return True
    repeated = len(np.unique(hashes + labels)) <= rows / 2
    # Counts, however large most are, come down to 1 in the rare cells.
    return bool(repeated and np.count_nonzero(weights == 1) < 0.02 * rows)
