"""The Bayes factor of a family of features, from their scores; see docs/model.md.

The log odds of the labels have a Gaussian prior in the features, and the likelihood is expanded to
second order about no difference. A family is *dense* if all its features may differ at once, and
*sparse* if just one does.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Array, Floats

# The prior variances of the scores, as the length of their spectrum, or for one feature alone.
DENSE_STRENGTHS = np.array([2.8, 7.0, 17.5])
SPARSE_STRENGTHS = np.array([5.0, 20.0])
# A direction with less than this share of the spectrum's length adds nothing.
FAINT = 2e-3
# In nats, for "all samples differ". It is ample for any p-value, and keeps the bound useful.
MOST_JOINT = 15.0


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

    # Each plane's weight in a sum of squares over all samples.
    plane_weights: Floats
    # Finite where the variance was estimated from few units.
    freedom: float = math.inf

    def factor(self, explained: Array) -> Array:
        if math.isinf(self.freedom):
            return explained / 2
        return np.asarray(-self.freedom / 2 * np.log1p(-(explained / self.freedom).clip(max=0.999)))

    def over_planes(self, explained: Array, cost: Array) -> Array:
        """From planes on the last axis but one. Of several samples, either one stands apart from
        the rest, or all differ."""
        planes = explained.shape[-2]
        if planes == 1:
            return np.asarray(self.factor(explained[..., 0, :]) - cost)
        apart = log_mean(self.factor(explained), -2) - cost
        joint = (
            self.factor(self.plane_weights.astype(explained.dtype) @ explained)
            - (planes - 1) * cost
        )
        return np.asarray(np.logaddexp(apart, joint.clip(max=MOST_JOINT)) - math.log(2))


@dataclass(frozen=True)
class Dense:
    name: str
    # Its features' place among all, and what turns their scores into independent standard ones.
    features: slice
    rotation: Floats
    # By strength and direction.
    variances: Floats

    @classmethod
    def of(
        cls, name: str, features: slice, gram: Floats, basis: Floats | None = None
    ) -> "Dense | None":
        """The prior is spherical in the features, or in these combinations of them."""
        values, vectors = np.linalg.eigh(gram if basis is None else basis.T @ gram @ basis)
        length = float(np.linalg.norm(values))
        if length < 1e-9:
            return None
        kept = values > FAINT * length
        rotation = vectors[:, kept] / np.sqrt(values[kept])
        rotation = rotation if basis is None else basis @ rotation
        return cls(name, features, rotation.T, np.outer(DENSE_STRENGTHS, values[kept] / length))

    def standard(self, scores: Array) -> Array:
        """`scores` are by feature, plane and resample."""
        own = scores[self.features]
        turned = self.rotation.astype(own.dtype) @ own.reshape(len(own), -1)
        return np.asarray(turned.reshape(-1, *own.shape[1:]))

    def logs(self, own: Array, noise: Noise) -> Array:
        """From standard scores."""
        squares = np.square(own).reshape(len(own), -1)
        explained = (self.variances / (1 + self.variances)).astype(own.dtype) @ squares
        cost = np.log1p(self.variances).sum(axis=1, keepdims=True) / 2
        return log_mean(noise.over_planes(explained.reshape(-1, *own.shape[1:]), cost))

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

    def standard(self, scores: Array) -> Array:
        return np.asarray(scores[self.features] * self.scales.astype(scores.dtype)[:, None, None])

    def logs(self, own: Array, noise: Noise) -> Array:
        squares = np.square(own)
        log_prior = np.log(self.prior * len(self.prior)).astype(own.dtype)[:, None]
        each = [
            log_mean(
                noise.over_planes(squares * (s / (1 + s)), np.array(math.log1p(s) / 2, own.dtype))
                + log_prior
            )
            for s in SPARSE_STRENGTHS.tolist()
        ]
        return log_mean(np.array(each))

    def log_moment(self, power: float) -> float:
        return _log_moment(np.log1p(SPARSE_STRENGTHS), len(self.prior), power)


Family = Dense | Sparse
