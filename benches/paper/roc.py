"""ROC curves and their summaries.

Scores are shaped (2, replicates): null, then alternative. Larger ones speak for a difference.
"""

import numpy as np
from scipy.stats import rankdata
from sklearn.metrics import roc_curve

from . import claims

LEVEL = 0.05


def curve(scores):
    """The false and true positive rates."""
    return roc_curve(np.repeat([0, 1], scores.shape[1]), scores.ravel())[:2]


def power(scores):
    """Interpolating the curve randomises over ties, so discrete statistics get the full level."""
    return np.interp(LEVEL, *curve(scores))


def area(scores):
    return claims.mean(_influence(scores))


def gap(scores, other):
    """The first area less the second, paired by replicate."""
    return claims.mean(_influence(scores) - _influence(other))


def _influence(scores):
    """A value for each replicate, whose mean is the area and whose standard error is DeLong's."""
    outranked = rankdata(scores).reshape(scores.shape) - rankdata(scores, axis=1)
    null, alternative = outranked / scores.shape[1]
    return alternative + null.mean() - null
