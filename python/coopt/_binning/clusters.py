"""Distances between points, and clusters of them. Points are (rows, directions)."""

import numpy as np

from .._types import Array

# Lloyd's k-means need not converge, since any label-blind clusters are valid.
CLUSTERED_ROWS, ROUNDS = 8000, 6
# This many points' distances stay in the cache.
ROWS_AT_ONCE = 4096


def squared_distances(points: Array, marks: Array) -> Array:
    distances: Array = points @ (-2 * marks.T)
    distances += np.einsum("ij,ij->i", points, points)[:, None]
    distances += np.einsum("ij,ij->i", marks, marks)
    return np.maximum(distances, 0, out=distances)


def nearest_centre(points: Array, centres: Array) -> Array:
    nearest, halves = np.empty(len(points), np.intp), np.einsum("ij,ij->i", centres, centres) / 2
    for at in range(0, len(points), ROWS_AT_ONCE):
        rows = slice(at, at + ROWS_AT_ONCE)
        nearest[rows] = (points[rows] @ centres.T - halves).argmax(axis=1)
    return nearest


def cluster_centres(sample: Array, count: int) -> Array:
    """(count, directions), from points in a random order."""
    centres = sample[:count].copy()
    for _ in range(ROUNDS):
        members = (nearest_centre(sample, centres) == np.arange(count)[:, None]).astype(np.float32)
        sizes = members.sum(axis=1)
        centres[sizes > 0] = (members @ sample)[sizes > 0] / sizes[sizes > 0, None]
    return centres
