"""The Bayes factor of a family of features, from their scores; see docs/model.md.

The log odds of the labels have a Gaussian prior in the features, and the likelihood is expanded to
second order about no difference. A family is *dense* if all its features may differ at once, and
*sparse* if just one does.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array, Floats

# The prior variances of the scores, as the length of their spectrum, or for one feature alone.
DENSE_STRENGTHS = np.array([2.8, 7.0, 17.5])
SPARSE_STRENGTHS = np.array([5.0, 20.0])
# A direction with less than this share of the spectrum's length adds nothing.
FAINT = 2e-3
# In nats, for "all samples differ". It is ample for any p-value, and keeps the bound useful.
MOST_JOINT = 15.0
# A contrast's variance is raised by this share of the usual one, so that none is blown up from 0.
EVEN_FLOOR = 0.15


def log_mean(logs: Array, axis: int = 0) -> Array:
    peak = logs.max(axis=axis, keepdims=True)
    return np.asarray(np.log(np.exp(logs - peak).mean(axis=axis)) + peak.squeeze(axis))


def _log_moment(log_widths: Floats, alternatives: int, power: float) -> float:
    """Of an average over some strengths and alternatives, since (a + b)^t <= a^t + b^t."""
    terms = len(log_widths) * alternatives
    return float(log_mean((1 - power) / 2 * log_widths)) + (1 - power) * math.log(terms)


@dataclass(frozen=True)
class Noise:
    """What is known of the scores' variance."""

    # (contrasts,): each one's weight in a sum of squares over all samples.
    sample_weights: Floats
    # Finite where the variance was estimated from few units.
    freedom: float = math.inf
    # (contrasts,): their prior probabilities, if they are shapes and not samples.
    priors: Floats | None = None

    def factor(self, explained: Array) -> Array:
        if math.isinf(self.freedom):
            return explained / 2
        return np.asarray(-self.freedom / 2 * np.log1p(-(explained / self.freedom).clip(max=0.999)))

    def over_contrasts(self, explained: Array, cost: Array) -> Array:
        """From (..., contrasts, resamples). Of several samples, either one stands apart from the
        rest, or all differ. Of shapes, the likeliest counts."""
        count = explained.shape[-2]
        if count == 1:
            return np.asarray(self.factor(explained[..., 0, :]) - cost)
        if self.priors is not None:
            logs = self.factor(explained)
            logs += np.log(self.priors[:count, None]).astype(logs.dtype)
            return np.asarray(logs.max(axis=-2) - cost)
        apart = log_mean(self.factor(explained), -2) - cost
        joint = (
            self.factor(self.sample_weights.astype(explained.dtype) @ explained)
            - (count - 1) * cost
        )
        return np.asarray(np.logaddexp(apart, joint.clip(max=MOST_JOINT)) - math.log(2))


def _evenly(scores: Array, evening: Array | None, contrasts: int | None = None) -> Array:
    return scores if evening is None else scores * evening[:, : contrasts or scores.shape[1], None]


@dataclass(frozen=True)
class Dense:
    name: str
    # Its features' place among all, and what turns their scores into independent standard ones.
    features: slice
    rotation: Floats
    # (strengths, directions).
    variances: Floats
    # See `evened`.
    evening: Array | None = None

    @classmethod
    def of(
        cls, name: str, features: slice, gram: Floats, basis: Floats | None = None
    ) -> "Dense | None":
        """The prior is spherical in the features, or in these combinations of them."""
        values, vectors = np.linalg.eigh(gram if basis is None else basis.T @ gram @ basis)
        return cls.along(name, features, values, vectors if basis is None else basis @ vectors)

    @classmethod
    def along(cls, name: str, features: slice, values: Floats, vectors: Floats) -> "Dense | None":
        """From uncorrelated combinations (features, directions), and their variances."""
        length = float(np.linalg.norm(values))
        if length < 1e-9:
            return None
        kept = values > FAINT * length
        rotation = vectors[:, kept] / np.sqrt(values[kept])
        return cls(name, features, rotation.T, np.outer(DENSE_STRENGTHS, values[kept] / length))

    def standard(self, scores: Array) -> Array:
        """`scores` are (features, contrasts, resamples)."""
        scores = scores[self.features]
        turned = self.rotation.astype(scores.dtype) @ scores.reshape(len(scores), -1)
        return _evenly(turned.reshape(-1, *scores.shape[1:]), self.evening)

    def logs(self, standard: Array, noise: Noise) -> Array:
        """From standard scores."""
        squares = np.square(standard).reshape(len(standard), -1)
        explained = (self.variances / (1 + self.variances)).astype(standard.dtype) @ squares
        cost = np.log1p(self.variances).sum(axis=1, keepdims=True) / 2
        return log_mean(noise.over_contrasts(explained.reshape(-1, *standard.shape[1:]), cost))

    def log_moment(self, power: float) -> float:
        """See `Scores.log_moment`."""
        return _log_moment(np.log1p(self.variances).sum(axis=1), 1, power)


@dataclass(frozen=True)
class Sparse:
    name: str
    features: slice
    # For each feature: what makes its score standard, and its prior probability.
    scales: Floats
    prior: Floats
    evening: Array | None = None

    def standard(self, scores: Array) -> Array:
        scales = self.scales.astype(scores.dtype)[:, None, None]
        return np.asarray(scores[self.features] * _evenly(scales, self.evening, scores.shape[1]))

    def logs(self, standard: Array, noise: Noise) -> Array:
        squares = np.square(standard)
        log_prior = np.log(self.prior * len(self.prior)).astype(standard.dtype)[:, None]
        each = [
            log_mean(
                noise.over_contrasts(
                    squares * (s / (1 + s)), np.array(math.log1p(s) / 2, standard.dtype)
                )
                + log_prior
            )
            for s in SPARSE_STRENGTHS.tolist()
        ]
        return log_mean(np.array(each))

    def log_moment(self, power: float) -> float:
        return _log_moment(np.log1p(SPARSE_STRENGTHS), len(self.prior), power)


Family = Dense | Sparse


def evened(family: Family, terms: Array) -> Family:
    """Where each contrast has its own terms (features, contrasts, units), and so its own variance,
    the family with all of them scaled to the usual one."""
    variances = np.square(family.standard(terms)).sum(axis=-1)
    usual = (
        variances[:, variances.any(axis=0)].mean(axis=1, keepdims=True) if variances.any() else 0
    )
    ratios = (1 + EVEN_FLOOR) * usual / (variances + EVEN_FLOOR * usual + 1e-30)
    return replace(family, evening=np.sqrt(ratios, dtype=np.float32))
