"""The methods' names, and their statistics in one form: larger speaks for a difference."""

import numpy as np

import coopt

PAPER = "co-OPT"
ADAPTIVE = "adaptive"
CRAMER = "Cramér"
KS = "K-S"
CVM = "CvM"
POLYA_TREE = "Pólya tree"
DP_MIXTURE = "DP mixture"
EPSILON = "epsilon"
L2 = "L2"

PRIORS = (PAPER, ADAPTIVE)


def fit(prior, x, y, *, depth=10, space=None):
    """The depth and the space are for the paper's prior. The adaptive one chooses its own."""
    if prior == ADAPTIVE:
        return coopt.fit(x, y, prior=coopt.priors.adaptive(), threads=1)
    if space is None:
        space = [coopt.Interval(column.min(), column.max()) for column in np.vstack([x, y]).T]
    return coopt.fit(x, y, space=space, prior=coopt.priors.paper(max_depth=depth), threads=1)


def log_bayes_factor(prior, x, y, **options):
    """Ranks data sets as the coupling probability does, in reverse, and does not underflow."""
    return [fit(prior, a, b, **options).log_bayes_factor for a, b in zip(x, y, strict=True)]


def own_share(mean_epsilon, x, y, **chain):
    return 1 - mean_epsilon(x, y, **chain)
