"""The axis of a column of vectors. Its bins are label-blind clusters, so that trees, rules and
tables take it as they take any column of levels. The test and the findings also see the vectors."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._blas import serial_blas
from .._input.column import Column
from .._run import Run
from .._store.records import record
from .._types import Array, Mask, Name
from .axes import LevelAxis, empty_bins
from .clusters import CLUSTERED_ROWS, ROWS_AT_ONCE, cluster_centres, nearest_centre

# There are as many clusters as rows in each, up to this many.
MOST_CLUSTERS = 64
# A vector is drawn in to this many times the distance from the middle that 19 in 20 are within,
# or one wild row would be all that a mean or a variance sees.
FAR = 4.0
# In standard units. Single precision cannot tell less, and half precision holds no more.
LEAST_SCALE, MOST_UNITS = 1e-7, 1e3


def vector_hashes(vectors: Array) -> Array:
    """(rows,): 32 bits that tell distinct vectors (rows, length) apart."""
    # Any odd numbers would do.
    odd = np.random.default_rng(0).integers(2**63, size=vectors.shape[1], dtype=np.uint64) * 2 + 1
    hashes = np.empty(len(vectors), np.uint32)
    for at in range(0, len(vectors), ROWS_AT_ONCE):
        bits = (vectors[at : at + ROWS_AT_ONCE] + 0).view(f"u{vectors.itemsize}")
        hashes[at : at + ROWS_AT_ONCE] = bits.astype(np.uint64) @ odd >> np.uint64(32)
    return hashes


def _drawn_in(offsets: Array, reach: float) -> Array:
    lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
    return np.asarray(offsets * np.minimum(reach / (lengths + 1e-300), 1))


@record("vector axis")
@dataclass(frozen=True)
class VectorAxis(LevelAxis):
    # (length,) each: what brings each number of a vector to standard units.
    middle: Array = field(kw_only=True)
    scales: Array = field(kw_only=True)
    reach: float = field(kw_only=True)
    # (size, length): as `points` gives them.
    centres: Array = field(kw_only=True)

    def standard(self, column: Column) -> Array:
        """(rows, length), in half precision. A missing vector is all 0."""
        standard = np.zeros((len(column), len(self.middle)), np.float16)
        if column.missing().all():
            return standard
        if column.values.shape[1:] != self.middle.shape:
            raise ValueError(
                f"{self.label} must hold vectors of {len(self.middle):,} numbers, as it did in the "
                "samples that were compared. Make all with the same model."
            )
        for at in range(0, len(column), ROWS_AT_ONCE):
            offsets = _drawn_in(column.values[at : at + ROWS_AT_ONCE] - self.middle, self.reach)
            units = (offsets / self.scales).clip(-MOST_UNITS, MOST_UNITS).astype(np.float32)
            units[np.isnan(units[:, 0])] = 0
            standard[at : at + ROWS_AT_ONCE] = units
        return standard

    def points(self, standard: Array) -> Array:
        """The vectors with their own geometry again, in single precision."""
        relative = self.scales / np.sqrt(np.mean(self.scales**2))
        return np.asarray(standard.astype(np.float32) * relative.astype(np.float32))

    def clusters(self, standard: Array, missing: Mask) -> Array:
        bins = empty_bins(len(standard), self.size + 1)
        with serial_blas():
            for at in range(0, len(standard), ROWS_AT_ONCE):
                rows = slice(at, at + ROWS_AT_ONCE)
                bins[rows] = nearest_centre(self.points(standard[rows]), self.centres)
        bins[missing] = self.size * self.has_missing
        return bins

    def bin(self, column: Column, run: Run) -> tuple[Array, Mask | None]:
        missing = column.missing()
        is_outside = missing.any() and not self.has_missing
        return self.clusters(self.standard(column), missing), missing if is_outside else None

    def meets(self, column: Column, runs: tuple[tuple[int, int], ...]) -> Mask:
        bins = self.clusters(self.standard(column), column.missing())
        return np.isin(bins, [place for run in runs for place in range(*run)])


def vector_axis(name: Name, column: Column) -> VectorAxis:
    """From distinct vectors in the order of their hashes, which ignores labels and row order."""
    present = np.flatnonzero(~column.missing())
    firsts = np.unique(vector_hashes(column.values)[present], return_index=True)[1]
    sample = column.take(present[firsts[:CLUSTERED_ROWS]])
    middle = np.median(sample.values[:501], axis=0).astype(np.float64)
    offsets = sample.values - middle
    reach = FAR * float(np.quantile(np.linalg.norm(offsets, axis=1), 0.95))
    scales = _drawn_in(offsets, reach).std(axis=0)
    scales = np.maximum(scales, LEAST_SCALE * scales.max() or 1.0)
    axis = VectorAxis(
        name, 0, False, (), False, middle=middle, scales=scales, reach=reach, centres=middle[None]
    )
    points = axis.points(axis.standard(sample))
    with serial_blas():
        count = min(len(points), max(math.isqrt(len(present)), 2), MOST_CLUSTERS)
        centres = cluster_centres(points, count)
        sizes = np.bincount(nearest_centre(points, centres), minlength=count)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    return replace(
        axis,
        size=len(order),
        has_missing=len(present) < len(column),
        levels=tuple(f"cluster {n + 1}" for n in range(len(order))),
        centres=centres[order],
    )
