"""Uncorrelated features."""

import numpy as np

from .._types import Array, Floats

WHITENING_RIDGE = 0.003


def whitening(features: Array, shares: Array) -> Floats:
    """The symmetric matrix that makes the features uncorrelated, and changes them least."""
    values, vectors = np.linalg.eigh((features.T * shares @ features).astype(np.float64))
    return np.asarray(vectors / np.sqrt(values.clip(0) + WHITENING_RIDGE) @ vectors.T)
