"""Smooth, label-blind features of rows: shifts, spreads, products of columns, and kernels."""

from collections.abc import Callable, Container, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._binning.clusters import squared_distances
from .._design.columns import Columns
from .._types import Array, Floats
from .whitening import whitening

# Wider tables are folded into this many features for the families that need their spectrum.
MOST_DENSE = 512
# Up to this many columns, all their products are features, and up to the next, one at a time.
MOST_QUADRATIC = 12
MOST_PAIRED = 50
KERNEL_COLUMNS = 24
ROWS_IN_CACHE = 512
# For each kernel: the quantile of squared distances that is its width, and its landmarks. The
# last is too fine to differ everywhere at once, so its bumps are taken one at a time.
KERNELS = {"wide kernel": (0.15, 64), "narrow kernel": (0.04, 128), "bump": (0.01, 160)}


class Use(NamedTuple):
    """One family on a block of features."""

    name: str
    # "dense", "whitened", "common" (the features' sum) or "sparse".
    form: str
    # The combinations in which a dense prior is spherical, if not the features themselves; or
    # the prior probabilities of a sparse family, if they are not equal.
    basis: Floats | None = None
    # How many of the block's features it uses, if not all.
    first: int | None = None


class Block(NamedTuple):
    # (rows, features), or once they are summed, as `UnitSums` gives them.
    values: Array
    uses: list[Use]
    # For features of subjects: the variance that counting their rows adds.
    counting: Floats | None = None


def folded(features: Array, most: int, random: np.random.Generator) -> Array:
    """Sums of the features with random signs, which keep their geometry in fewer."""
    signed = features * random.choice(np.array([-1, 1], np.float32), features.shape[-1])
    signed = np.pad(signed, [(0, 0)] * (signed.ndim - 1) + [(0, -features.shape[-1] % most)])
    return np.asarray(signed.reshape(*features.shape[:-1], -1, most).sum(axis=-2))


def of_columns(
    name: str, features: Array, ordered: int, random: np.random.Generator
) -> Iterator[Block]:
    if not features.shape[-1]:
        return
    uses, dense = [Use(f"one {name}", "sparse")], [Use(name, "dense")]
    if ordered:
        uses.append(Use(f"common {name}", "common", first=ordered))
    if name == "shift":
        dense.append(Use("whitened shift", "whitened"))
    if features.shape[-1] <= MOST_DENSE:
        yield Block(features, uses + dense)
    else:
        yield Block(features, uses)
        yield Block(folded(features, MOST_DENSE, random), dense)


def _leading(features: Array, shares: Array, most: int, random: np.random.Generator) -> Array:
    """At most `most` principal components."""
    if features.shape[1] <= most:
        return features
    directions = random.standard_normal((features.shape[1], most)).astype(np.float32)
    # Of few columns, the covariance costs less than the six products that it saves.
    covariance = features.T * shares @ features if features.shape[1] < 6 * most else None
    for _ in range(3):
        if covariance is None:
            directions = features.T @ (features @ directions * shares[:, None])
        else:
            directions = covariance @ directions
        directions = np.linalg.qr(directions)[0]
    return np.asarray(features @ directions)


def _products(features: Array, with_squares: bool) -> Array:
    """Of each pair of columns, in the order of `np.triu_indices`. Squares are scaled to the
    variance that the others have."""
    columns, gap = np.ascontiguousarray(features.T), int(not with_squares)
    width, start = len(columns) - gap, 0
    products = np.empty((width * (width + 1) // 2, len(features)), features.dtype)
    for first in range(width):
        np.multiply(columns[first], columns[first + gap :], out=products[start:][: width - first])
        if with_squares:
            products[start] *= np.float32(0.5**0.5)
        start += width - first
    return products.T


def _quadratic(linear: Array, shares: Array) -> Block:
    white = linear @ whitening(linear, shares).astype(np.float32)
    return Block(_products(white, with_squares=True), [Use("quadratic", "dense")])


def _copied(block: Block) -> Block:
    return block._replace(values=block.values.copy())


def _pairs(linear: Array) -> Block:
    return Block(_products(linear, with_squares=False), [Use("one dependence", "sparse")])


def _kernel(name: str, distances: Array, between: Floats, count: int) -> Block:
    """Nyström's features of a Gaussian kernel, from distances to landmarks and between those."""
    width = float(np.quantile(between[between > 1e-4], KERNELS[name][0]))
    uses = [Use(name, "sparse")]
    if name != "bump":
        values, vectors = np.linalg.eigh(np.exp(-between[:count, :count] / width))
        kept = values > 1e-4 * values.max()
        uses = [Use(name, "dense", vectors[:, kept] / np.sqrt(values[kept]))]
    features = np.empty(distances[:, :count].shape, distances.dtype)
    for at in range(0, len(features), 2 * ROWS_IN_CACHE):
        logs = features[at : at + 2 * ROWS_IN_CACHE]
        np.multiply(distances[at : at + len(logs), :count], np.float32(-1 / width), out=logs)
        # Far tails would be subnormal numbers, which are very slow.
        np.exp(logs.clip(-25, 0, out=logs), out=logs)
    return Block(features, uses)


class Smooth:
    """The features of some rows, which are in a random, label-blind order."""

    def __init__(
        self,
        columns: Columns,
        compared: int,
        rows: Array,
        counts: Floats,
        random: np.random.Generator,
    ) -> None:
        self.random, self.shares = random, (counts / counts.sum()).astype(np.float32)
        codes = [coded.codes[rows] for coded in columns.coded[:compared]]
        self.linear, self.ordered = columns.linear(codes, counts, range(compared))
        # Distances are better judged on the values themselves, where there are few columns.
        self.points = self.linear
        if self.linear.shape[1] <= MOST_DENSE:
            self.points = self.linear.copy()
            for place, column in enumerate(np.flatnonzero(columns.ordered[:compared]).tolist()):
                self.points[:, place] = columns.clipped(column)[codes[column]]
        self.points = _leading(self.points, self.shares, KERNEL_COLUMNS, random)

    def blocks(self, marks: Array, wanted: Container[str]) -> list[Callable[[], Block]]:
        """What makes each block anew, so that threads can share them. `marks` are random rows."""
        linear, ordered, random = self.linear, self.ordered, self.random
        ready = [
            *of_columns("shift", linear, ordered, random),
            *of_columns("spread", np.square(linear[:, :ordered]), ordered, random),
        ]
        makers: list[Callable[[], Block]] = [partial(_copied, block) for block in ready]
        if linear.shape[1] > 1 and "quadratic" in wanted:
            makers.append(
                partial(
                    _quadratic, _leading(linear, self.shares, MOST_QUADRATIC, random), self.shares
                )
            )
        if 1 < linear.shape[1] <= MOST_PAIRED:
            makers.append(partial(_pairs, linear))
        marks = marks[: max(count for name, (_, count) in KERNELS.items() if name in wanted)]
        distances = squared_distances(self.points, self.points[marks])
        between = distances[marks].astype(np.float64)
        if (between > 1e-4).any():
            makers += [
                partial(_kernel, name, distances, between, count)
                for name, (_, count) in KERNELS.items()
                if name in wanted
            ]
        return makers[::-1]
