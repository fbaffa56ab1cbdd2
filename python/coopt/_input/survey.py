"""Tells survey weights from counts, since taking one for the other multiplies the evidence."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from .._types import Array
from .column import Column
from .hashing import row_hashes

# Fewer rows are too few to show a pattern.
FEWEST_ROWS = 30
# Counts of rows that repeat by chance have a median below this.
LARGE_WEIGHT = 5
# Enough to tell rows apart, without a pass over all of a wide table.
COLUMNS_SEEN = 20
# Values are taken as one to a row from this share on, which allows for chance repeats.
NEARLY_ALL = 0.9
# Counts, however large most are, come down to 1 in at least this share of cells: the rare ones.
RARE_CELLS = 0.02


def _distinct(hashes: Array) -> int:
    return len(np.unique(hashes))


def look_like_survey_weights(
    weights: Array, labels: Array, columns: Iterable[Column], design: Iterable[Column]
) -> bool:
    """A table of large counts has the same cells in each sample, and has each of them once.

    With a design, it has them once for each subject, stratum or time. A survey has one row for
    each subject, or repeats its answers inside a stratum.
    """
    rows = len(weights)
    if rows < FEWEST_ROWS or np.median(weights) < LARGE_WEIGHT:
        return False
    cells = row_hashes(islice(columns, COLUMNS_SEEN), rows)
    if _distinct(cells) >= NEARLY_ALL * rows:
        return True
    if _distinct(cells + labels) > rows / 2 or np.count_nonzero(weights == 1) >= RARE_CELLS * rows:
        return False
    units = row_hashes([Column("number", labels), *design], rows)
    in_units = row_hashes([Column("number", units), Column("number", cells)], rows)
    return _distinct(units) >= NEARLY_ALL * rows or _distinct(in_units) < rows
