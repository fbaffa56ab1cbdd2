"""Fits a region's bounds to the rows, more finely than any grid does."""

from collections.abc import Hashable

import numpy as np

from .._binning.axes import in_runs
from .._binning.layout import Box
from .._trees.forest import deviance
from .._trees.model import Fitted
from .._types import Array, Floats, Mask, Runs

# In nats: what a rule must gain for each bound that it states, as the price of searching for it.
BOUND_PRICE = 1.5
# Rows at a time, so that temporary arrays stay in the cache.
BLOCK = 1 << 16


def count_bounds(runs: Runs, size: int) -> int:
    return max(sum((start > 0) + (stop < size) for start, stop in runs), 1)


class Sharpener:
    """Moves a region's bounds off the grid, to where the rows show the most evidence."""

    def __init__(self, fitted: Fitted, column_prices: Floats) -> None:
        self.column_prices = column_prices
        self.rows, self.axes = fitted.model.rows, fitted.layout.axes
        self.shares = np.array(fitted.model.sizes) / sum(fitted.model.sizes)
        self.claimed = np.zeros(len(self.rows), bool)
        block = max(BLOCK, 4096 * len(self.shares))
        self.blocks = [slice(at, at + block) for at in range(0, len(self.rows), block)]
        self.tallies: dict[Hashable, tuple[Floats, Floats]] = {}

    def inside(self, box: Box, block: slice) -> Mask:
        inside = np.ones(len(self.claimed[block]), bool)
        for column, runs in box.items():
            inside &= in_runs(self.rows.bins[column][block], runs)
        return inside

    def claim(self, box: Box) -> None:
        self.tallies.clear()
        for block in self.blocks:
            self.claimed[block] |= self.inside(box, block)

    def tally(self, column: int, shift: int, box: Box) -> tuple[Floats, Floats]:
        """The box's rows below each edge of a column: by sample, and the claimed ones."""
        key = column, frozenset(box.items())
        if key not in self.tallies:
            rows, samples = self.rows, len(self.shares)
            table = np.zeros((1 + -(-self.axes[column].bins >> shift), samples, 2))
            for block in self.blocks:
                # Rows outside the box go to cell 0, which is faster than selecting the others.
                cells = (rows.bins[column][block] >> shift).astype(np.int32) + 1
                places = (cells * samples + rows.labels[block]) * 2 + self.claimed[block]
                weights = None if rows.weights is None else rows.weights[block]
                counts = np.bincount(places * self.inside(box, block), weights)
                table.ravel()[: len(counts)] += counts
            table[0] = 0
            below = table.cumsum(axis=0)
            self.tallies[key] = below.sum(axis=2), below[..., 1].sum(axis=1)
        return self.tallies[key]

    def evidence(self, counts: Array) -> Floats:
        return deviance(counts, counts.sum(axis=-1, keepdims=True) * self.shares)

    def sharpen(self, box: Box, counts: Array) -> tuple[Box, Array, Floats]:
        """The sharper box, with its observed and expected counts."""
        for _ in range(3):
            before = dict(box)
            for column in reversed(before):
                rest = {other: runs for other, runs in box.items() if other != column}
                runs, counts = self.best_runs(column, box[column], rest, counts)
                box = rest if runs == ((0, self.axes[column].bins),) else box | {column: runs}
            if box == before:
                break
        return box, counts, counts.sum() * self.shares

    def best_runs(self, column: int, runs: Runs, rest: Box, counts: Array) -> tuple[Runs, Array]:
        """The best run that overlaps `runs`, differs the same way, and holds no claimed row."""
        axis = self.axes[column]
        shift = max(axis.bins.bit_length() - 13, 0)
        below, taken = self.tally(column, shift, rest)
        cells = len(below) - 1
        direction, size = counts - counts.sum() * self.shares, -(-axis.size >> shift)

        def merit(start: Array, stop: Array) -> Floats:
            held = below[stop] - below[start]
            alike = (held - held.sum(axis=-1, keepdims=True) * self.shares) @ direction > 0
            value = self.evidence(held) - BOUND_PRICE * ((start > 0) * 1.0 + (stop < size))
            return np.where(alike & (taken[stop] == taken[start]), np.round(value, 7), -np.inf)

        options = [
            (
                float(self.evidence(counts)) - BOUND_PRICE * count_bounds(runs, axis.size),
                runs,
                counts,
            )
        ]
        whole = float(merit(np.array(0), np.array(cells))) + self.column_prices[column] / 2
        options.append((whole, ((0, axis.bins),), below[-1]))
        # Both tails of a column come as two runs, and one may hold all that differs.
        for start, stop in (run for run in runs if run[1] <= axis.size and len(runs) <= 2):
            start, stop = start >> shift, -(-stop >> shift)
            for _ in range(2):
                # Of equal bounds, the tighter one wins.
                starts = np.arange(stop)[::-1]
                start = int(starts[np.argmax(merit(starts, np.array(stop)))])
                stops = np.arange(start + 1, size + 1)
                stop = int(stops[np.argmax(merit(np.array(start), stops))])
            moved = ((start << shift, min(stop << shift, axis.size)),)
            options.append(
                (
                    float(merit(np.array(start), np.array(stop))) - 1e-6,
                    moved,
                    below[stop] - below[start],
                )
            )
        _, runs, counts = max(options, key=lambda option: option[0])
        return runs, counts.astype(np.int64)
