"""A quick look for a small cluster, which no feature follows and a sample of rows would miss."""

import itertools
import math

import numpy as np

from .._types import Array, Floats
from .features import present, root_deviance
from .rule import normal_reach

# By the number of columns in a cell: the bins of each, so that a cell holds about 0.4% of rows.
BINS = {2: 16, 3: 6}
# Of each size, so many random groups of columns are looked at.
MOST_GROUPS = 300
# Enough of the reference's rows for cells of that size.
MOST_ROWS = 20_000


class Cells:
    """The reference's counts in grids of its quantiles. All values are (columns, rows)."""

    def __init__(self, values: Floats, size: int) -> None:
        values = values[:, :: values.shape[1] // MOST_ROWS + 1]
        steps, self.rows = np.arange(1, BINS[size]) / BINS[size], values.shape[1]
        self.edges = [np.quantile(np.append(present(line), 0), steps) for line in values]
        # Missing values have a bin of their own.
        self.shape = (BINS[size] + 1,) * size
        self.groups = list(
            itertools.islice(itertools.combinations(range(len(values)), size), MOST_GROUPS)
        )
        if math.comb(len(values), size) > MOST_GROUPS:
            random = np.random.default_rng(0)
            self.groups = [tuple(random.choice(len(values), size, False)) for _ in self.groups]
        self.counts = self._counts(values)

    def _counts(self, values: Floats) -> Array:
        bins = [
            np.where(np.isnan(line), self.shape[0] - 1, np.searchsorted(edges, line))
            for line, edges in zip(values, self.edges, strict=True)
        ]
        cells = (
            np.ravel_multi_index([bins[n] for n in group], self.shape) for group in self.groups
        )
        return np.array([np.bincount(at, minlength=math.prod(self.shape)) for at in cells]).ravel()

    def is_crowded(self, values: Floats, chance: float) -> bool:
        """Whether any cell has more rows than it would have but with about this chance."""
        # Less one, since the deviance overstates a few rows in a cell that was empty.
        counts, rows = self._counts(values) - 1, values.shape[1]
        risen = np.flatnonzero(counts * self.rows > self.counts * rows)
        scores = root_deviance(counts[risen], rows, self.counts[risen], self.rows)
        each = np.array([chance / max(len(risen), 1)])
        return bool((scores > normal_reach(each)).any())
