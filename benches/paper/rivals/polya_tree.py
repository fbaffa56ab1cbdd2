"""The Pólya tree test of Holmes and others, as Appendix A.2 sets it up."""

import numpy as np
from scipy.special import gammaln

ALPHA = 0.5


def log_bayes_factor(x, y, levels=5):
    """Two trees against one, on the pooled range. Each level halves every column at once.

    On two columns, five levels reach the paper's size cutoff of 1/1000.
    """
    return np.array([_log_bayes_factor(a, b, levels) for a, b in zip(x, y, strict=True)])


def _log_bayes_factor(x, y, levels):
    pooled = np.vstack([x, y])
    edges = [np.linspace(column.min(), column.max(), 2**levels + 1) for column in pooled.T]
    first, second = (np.histogramdd(sample, edges)[0] for sample in (x, y))
    return _log_evidence(first) + _log_evidence(second) - _log_evidence(first + second)


def _log_evidence(counts):
    """The log probability that the rows fall in their finest cells, summed from the leaves up."""
    columns, total = counts.ndim, 0.0
    node_alpha = ALPHA * 2**columns
    while counts.size > 1:
        total += np.sum(gammaln(ALPHA + counts) - gammaln(ALPHA))
        siblings = counts.reshape((len(counts) // 2, 2) * columns)
        counts = siblings.sum(axis=tuple(range(1, 2 * columns, 2)))
        total -= np.sum(gammaln(node_alpha + counts) - gammaln(node_alpha))
    return total
