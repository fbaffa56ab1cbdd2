"""The dependent Dirichlet process mixture of Appendix A.2, by blocked Gibbs sampling.

Sample i is drawn from epsilon H0 + (1 - epsilon) Hi. Each H is a stick-breaking mixture of normals,
and all share one covariance. The first axis of every array is the data set.
"""

import numpy as np
from scipy.special import betaln

# With a concentration of at most 1, the last atom holds under 0.2% of the prior mass.
ATOMS = 10
FREEDOM = 9
KERNEL_SCALE = 0.25
SPIKE = 0.1
# The two mixtures that each sample draws on.
SOURCES = np.array([[0, 1], [0, 2]])
RUNNING_SUM = np.tri(2 * ATOMS, dtype=np.float32)


def mean_epsilon(x, y, *, burn_in, draws, seed):
    """The posterior mean of epsilon, for two samples of one size."""
    # The hyperpriors are the pooled mean and covariance, which whitening turns into 0 and I.
    rows = np.concatenate([x, y], axis=1)
    rows = rows - rows.mean(axis=1, keepdims=True)
    root = np.linalg.cholesky(_t(rows) @ rows / (rows.shape[1] - 1))
    white = np.stack(np.split(rows @ _t(np.linalg.inv(root)), 2, axis=1), axis=1)
    return standard_mean_epsilon(white, burn_in, draws, np.random.default_rng(seed))


def standard_mean_epsilon(rows, burn_in, draws, rng):
    """The same with hyperpriors 0 and I, for rows shaped (data sets, 2, rows, columns)."""
    chain, total = _Chain(rows, rng), 0.0
    for step in range(burn_in + draws):
        chain.step()
        if step >= burn_in:
            total += chain.epsilon
    return total / draws


def at_or_past_pick(running, threshold):
    """Ones from each row's pick on, with atoms along the last axis but one.

    A running sum from a matrix product can dip by rounding. Compared directly, it would give
    a row to two atoms and take it from a third.
    """
    pick = (running < threshold).sum(axis=-2, keepdims=True, dtype=np.int8)
    return (np.arange(running.shape[-2], dtype=np.int8)[:, None] >= pick).astype(np.float32)


def _t(matrices):
    return matrices.swapaxes(-1, -2)


def _precision(rng, freedom, scale):
    """The inverse of an inverse Wishart draw, by Bartlett's decomposition."""
    diagonal = np.arange(scale.shape[-1])
    bartlett = np.tril(rng.standard_normal(scale.shape))
    bartlett[:, diagonal, diagonal] = np.sqrt(rng.chisquare(freedom[:, None] - diagonal))
    root = np.linalg.cholesky(np.linalg.inv(scale)) @ bartlett
    return root @ _t(root)


def _normal_means(rng, counts, sums, precision, prior_mean, prior_precision):
    """Draws the mean of each group of normal rows, given the group's count and sum."""
    # One basis makes both precisions diagonal, which saves inverting a matrix for each group.
    whiten = np.linalg.inv(np.linalg.cholesky(prior_precision))
    ratios, rotation = np.linalg.eigh(whiten @ precision @ _t(whiten))
    basis = _t(whiten) @ rotation
    variance = 1 / (1 + counts[..., None] * ratios[:, None])
    mean = variance * ((sums @ precision + prior_mean @ prior_precision) @ basis)
    return (mean + np.sqrt(variance) * rng.standard_normal(mean.shape)) @ _t(basis)


class _Chain:
    def __init__(self, rows, rng):
        self.rng = rng
        self.sets, _, self.n, columns = rows.shape
        self.identity = np.eye(columns)
        self.squares = (_t(rows) @ rows).sum(axis=1)
        # A column of ones lets one product give logits, and another give counts with sums.
        self.rows = np.concatenate([rows, np.ones_like(rows[..., :1])], axis=-1).astype(np.float32)
        self.rows_t = np.ascontiguousarray(_t(self.rows))

        self.epsilon = np.full(self.sets, 0.5)
        self.concentration = np.full((self.sets, 3), 0.5)
        self.log_weights = np.full((self.sets, 3 * ATOMS), -np.log(ATOMS))
        self.atoms = rng.standard_normal((self.sets, 3 * ATOMS, columns))
        self.centre = np.zeros((self.sets, 1, columns))
        self.kernel_precision = np.tile(self.identity / KERNEL_SCALE, (self.sets, 1, 1))

    def step(self):
        densities = self._densities()
        self._draw_epsilon(densities)
        counts, sums = self._assign_rows(densities)
        self._draw_weights(counts.reshape(self.sets, 3, ATOMS))
        self._draw_normals(counts, sums)

    def _accept(self, log_ratio):
        return -self.rng.standard_exponential(log_ratio.shape) < log_ratio

    def _densities(self):
        """Weight times density, up to a factor for each row: by sample, source, atom and row."""
        slope = self.atoms @ self.kernel_precision
        intercept = self.log_weights - np.einsum("sac,sac->sa", slope, self.atoms) / 2
        lines = np.concatenate([slope, intercept[..., None]], axis=-1).astype(np.float32)
        lines = lines.reshape(self.sets, 3, ATOMS, -1)[:, SOURCES]
        logits = lines.reshape(self.sets, 2, 2 * ATOMS, -1) @ self.rows_t
        logits -= logits.max(axis=2, keepdims=True)
        # The floor keeps single precision clear of denormal numbers, which are slow.
        np.maximum(logits, -60, out=logits)
        return np.exp(logits, out=logits).reshape(self.sets, 2, 2, ATOMS, self.n)

    def _draw_epsilon(self, densities):
        """Metropolis steps from the prior. With assignments summed out, it can leave a spike."""
        common, own = np.moveaxis(densities.sum(axis=3), 2, 0).reshape(2, self.sets, -1)

        def log_likelihood(epsilon):
            share = epsilon[:, None].astype(np.float32)
            return np.log(share * common + (1 - share) * own).sum(axis=1)

        current = log_likelihood(self.epsilon)
        for uniform in self.rng.random((3, self.sets)):
            proposal = np.clip((uniform - SPIKE) / (1 - 2 * SPIKE), 0, 1)
            proposed = log_likelihood(proposal)
            accepted = self._accept(proposed - current)
            self.epsilon = np.where(accepted, proposal, self.epsilon)
            current = np.where(accepted, proposed, current)

    def _assign_rows(self, densities):
        """Gives each row to an atom, and returns each atom's count and sum."""
        shares = np.repeat(np.c_[self.epsilon, 1 - self.epsilon], ATOMS, axis=1).astype(np.float32)
        running = (RUNNING_SUM * shares[:, None, None]) @ densities.reshape(
            self.sets, 2, -1, self.n
        )
        uniform = 1 - self.rng.random((self.sets, 2, 1, self.n), np.float32)
        reached = at_or_past_pick(running, uniform * running[:, :, -1:])
        totals = np.diff(reached @ self.rows, axis=2, prepend=0)
        common, own = totals[:, :, :ATOMS], totals[:, :, ATOMS:]
        totals = np.concatenate([common.sum(axis=1), own[:, 0], own[:, 1]], axis=1)
        return totals[..., -1], totals[..., :-1]

    def _draw_weights(self, counts):
        here = 1 + counts[..., :-1]
        later = counts.sum(axis=-1, keepdims=True) - counts.cumsum(axis=-1)[..., :-1]

        def log_likelihood(concentration):
            sticks = betaln(here, concentration[..., None] + later).sum(axis=-1)
            return (ATOMS - 1) * np.log(concentration) + sticks

        proposal = 1 - self.rng.random(self.concentration.shape)
        accepted = self._accept(log_likelihood(proposal) - log_likelihood(self.concentration))
        self.concentration = np.where(accepted, proposal, self.concentration)

        weights = np.ones(counts.shape)
        weights[..., :-1] = self.rng.beta(here, self.concentration[..., None] + later)
        weights[..., 1:] *= np.cumprod(1 - weights[..., :-1], axis=-1)
        self.log_weights = np.log(np.maximum(weights, 1e-300)).reshape(self.sets, -1)

    def _draw_normals(self, counts, sums):
        rng, atoms, identity = self.rng, self.atoms, self.identity
        cross = _t(atoms) @ sums
        scatter = self.squares - cross - _t(cross) + _t(atoms * counts[..., None]) @ atoms
        freedom = np.full(self.sets, FREEDOM + 2 * self.n)
        self.kernel_precision = _precision(rng, freedom, KERNEL_SCALE * identity + scatter)

        # Empty atoms are summed out of the baseline's update, and drawn again after it.
        used = (counts > 0)[..., None]
        n_used, offsets = used.sum(axis=1), (atoms - self.centre) * used
        baseline = _precision(rng, FREEDOM + n_used[:, 0], identity + _t(offsets) @ offsets)
        self.centre = _normal_means(
            rng, n_used, _t(used) @ atoms, baseline, np.zeros_like(self.centre), identity
        )
        self.atoms = _normal_means(rng, counts, sums, self.kernel_precision, self.centre, baseline)
