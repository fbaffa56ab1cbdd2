"""Statistics that grow with the difference and need no model."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist


def kolmogorov_smirnov(x, y):
    return stats.ks_2samp(x[..., 0], y[..., 0], axis=1, method="asymp").statistic


def cramer_von_mises(x, y):
    return stats.cramervonmises_2samp(x[..., 0], y[..., 0], axis=1, method="asymptotic").statistic


def cramer(x, y):
    """Baringhaus and Franz's statistic. SciPy's energy distance takes only one column."""
    n, m = x.shape[1], y.shape[1]
    energy = [
        2 * cdist(a, b).mean() - cdist(a, a).mean() - cdist(b, b).mean()
        for a, b in zip(x, y, strict=True)
    ]
    return n * m / (n + m) * np.array(energy) / 2


def table_cells(x):
    """The cell number of each row of 0/1 columns."""
    return x @ 2 ** np.arange(x.shape[-1])


def empirical_l2(x, y):
    """The L2 distance between two tables of proportions, for 0/1 columns."""
    n, m, size = x.shape[1], y.shape[1], 2 ** x.shape[2]
    # Whole numbers, so that rounding does not break the many ties.
    squares = [
        np.sum((m * np.bincount(a, minlength=size) - n * np.bincount(b, minlength=size)) ** 2)
        for a, b in zip(table_cells(x), table_cells(y), strict=True)
    ]
    return np.sqrt(squares) / (n * m)
