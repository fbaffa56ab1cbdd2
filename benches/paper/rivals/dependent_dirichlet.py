"""The dependent Dirichlet prior of Appendix A.3, by Gibbs sampling.

Sample i is drawn from epsilon H0 + (1 - epsilon) Hi, and each H is Dirichlet on the observed
cells. The updates follow from that model, where epsilon counts the rows that come from H0. The
appendix's own update counts the others.
"""

import numpy as np
from scipy.special import betaincinv

from .classical import table_cells

ALPHA = 0.5
EPSILON_PRIOR = 3


def mean_epsilon(x, y, *, burn_in, draws, seed):
    """The posterior mean of epsilon, for 0/1 columns.

    Every data set is run on the same random numbers. Each chain is still an exact Gibbs sampler,
    but most of the Monte Carlo error is common to all, and so does not change their ranking.
    """
    rng = np.random.default_rng(seed)
    cell = np.array(
        [_first_rows(a, b) for a, b in zip(table_cells(x), table_cells(y), strict=True)]
    )
    sets, rows = cell.shape
    observed = (cell == np.arange(rows)).astype(float)
    sample = np.repeat([0, 1], [x.shape[1], y.shape[1]])
    in_sample = np.eye(2)[sample]
    # Places in a flat array of masses by data set, H and cell.
    common_place = cell + 3 * rows * np.arange(sets)[:, None]
    to_own = rows * (1 + sample)
    own_place = common_place + to_own

    common = np.tile(rng.random(rows) < 0.5, (sets, 1))
    total = np.zeros(sets)
    for step in range(burn_in + draws):
        shared = np.count_nonzero(common, axis=1)
        a, b = EPSILON_PRIOR + shared, EPSILON_PRIOR + rows - shared
        if step >= burn_in:
            total += a / (a + b)
        epsilon = betaincinv(a, b, rng.random())[:, None]

        # Gamma(alpha + count) is Gamma(alpha) and one exponential for each row.
        prior, spacings = rng.standard_gamma(ALPHA, (3, rows)), rng.standard_exponential(rows)
        places = (own_place - common * to_own).ravel()
        mass = np.bincount(places, np.tile(spacings, sets), sets * 3 * rows).reshape(sets, 3, rows)
        mass += prior
        sums = (mass @ observed[..., None])[..., 0]

        own_weight = (1 - epsilon) / sums[:, 1:] * sums[:, :1] / epsilon
        odds_of_own = own_weight @ in_sample.T * mass.take(own_place) / mass.take(common_place)
        uniform = rng.random(rows)
        common = odds_of_own < uniform / (1 - uniform)
    return total / draws


def _first_rows(first, second):
    """For each pooled row, the position of the first row in its cell.

    Rows that are alone in their cell are put first in each sample, so that they meet the same
    random numbers in every data set.
    """
    size = max(first.max(), second.max()) + 1
    ours, theirs = (np.bincount(s, minlength=size) for s in (first, second))
    ordered = [s[np.lexsort((s, theirs[s], ours[s] + theirs[s]))] for s in (first, second)]
    _, position, cell = np.unique(np.concatenate(ordered), return_index=True, return_inverse=True)
    return position[cell]
