"""Finds the regions to report: picks from the posterior's nodes, sharpens them, merges them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._engine.model import Fitted
from .._space.axes import LevelAxis
from .._space.layout import Box, in_runs
from .._types import Array, Floats, Mask, Runs
from .forest import Forest, deviance

CANDIDATES = 400
ATTEMPTS = 24
MOST_REGIONS = 6
# In nats: what a rule must gain for each bound that it states, as the price of searching for it.
BOUND_PRICE = 1.5
# The evidence at the root vouches for the first region. Later ones are picked from far more.
LATER_BOUND_PRICE = 3.5
# Neighbours say the same thing if joining them keeps this share of their evidence.
KEPT_BY_MERGING = 0.9


@dataclass(frozen=True)
class Found:
    box: Box
    counts: Array
    expected: Floats
    # Given that the root is split.
    probability: float = 0.0

    @property
    def evidence(self) -> float:
        return float(deviance(self.counts, self.expected))


def find_regions(forests: list[Forest], fitted: Fitted) -> list[Found]:
    """Regions that share no rows, strongest first."""
    chosen: list[Found] = []
    sharpener = _Sharpener(fitted) if len(fitted.samples) > 1 and len(fitted.model.rows) else None
    attempts = 0
    for found in _candidates(forests, fitted):
        if any(_overlap(found.box, other.box) for other in chosen):
            continue
        attempts += 1
        found = sharpener.sharpen(found) if sharpener else found
        probability = _probability(found, fitted, first=not chosen)
        if probability >= 0.5 and found.box:
            chosen.append(Found(found.box, found.counts, found.expected, probability))
            if sharpener:
                sharpener.claim(found.box)
        if attempts == ATTEMPTS or attempts > len(chosen) + 4:
            break
    return sorted(_merged(chosen, fitted), key=lambda found: -found.evidence)[:MOST_REGIONS]


def _candidates(forests: list[Forest], fitted: Fitted) -> Iterator[Found]:
    ranked = []
    for forest in forests:
        expected = forest.expected(fitted)
        evidence = np.round(deviance(forest.counts, expected), 7)
        # Several paths lead to one node, and its counts and column nearly always tell it.
        marks = np.column_stack([forest.counts, forest.grid, np.round(expected[:, 0], 6)])
        strong = np.flatnonzero((forest.parent >= 0) & (evidence > 1))
        strong = strong[np.unique(marks[strong], axis=0, return_index=True)[1]]
        for node in strong[np.lexsort((strong, -evidence[strong]))][:CANDIDATES]:
            ranked.append((evidence[node], forest, node, expected[node]))
    for _, forest, node, expected in sorted(ranked, key=lambda entry: -entry[0]):
        yield Found(forest.box(node, fitted), forest.counts[node], expected)


def _overlap(first: Box, second: Box) -> bool:
    return all(
        any(a < d and c < b for a, b in first[column] for c, d in second[column])
        for column in first.keys() & second.keys()
    )


def _bounds(runs: Runs, size: int) -> int:
    return max(sum((start > 0) + (stop < size) for start, stop in runs), 1)


def _probability(found: Found, fitted: Fitted, first: bool) -> float:
    """From Schwarz's approximation, with prior odds that fall with the length of the rule."""
    sizes, axes = np.array(fitted.model.sizes), fitted.layout.axes
    # Only the first region can claim the opposite difference that it leaves everywhere else.
    outside = float(deviance(sizes - found.counts, sizes - found.expected)) if first else 0.0
    freedom = max(len(sizes) - 1, 1) / 2 * math.log1p(found.expected.min() / 8)
    bound_price = BOUND_PRICE if first else LATER_BOUND_PRICE
    price = sum(
        math.log(len(axes))
        + min(bound_price, math.log(axes[column].bins - 1)) * _bounds(runs, axes[column].size)
        for column, runs in found.box.items()
    )
    return float(np.exp(-np.logaddexp(0, freedom + price - found.evidence - outside)))


def _merged(regions: list[Found], fitted: Fitted) -> list[Found]:
    for place, first in enumerate(regions):
        for second in regions[place + 1 :]:
            if (joined := _joined(first, second, fitted)) is not None:
                rest = [other for other in regions if other is not first and other is not second]
                return _merged([joined, *rest], fitted)
    return regions


def _joined(first: Found, second: Found, fitted: Fitted) -> Found | None:
    differing = [c for c in first.box | second.box if first.box.get(c) != second.box.get(c)]
    if len(differing) != 1 or first.box.keys() != second.box.keys():
        return None
    axis, runs = fitted.layout.axes[differing[0]], []  # type: ignore[var-annotated]
    for start, stop in sorted(first.box[differing[0]] + second.box[differing[0]]):
        runs.append((runs.pop()[0], stop) if runs and runs[-1][1] >= start else (start, stop))
    adjacent = len(runs) < len(first.box[differing[0]] + second.box[differing[0]])
    box = first.box | {differing[0]: tuple(runs)}
    box = {c: own for c, own in box.items() if own != ((0, fitted.layout.axes[c].bins),)}
    probability = max(first.probability, second.probability)
    joined = Found(box, first.counts + second.counts, first.expected + second.expected, probability)
    alike = joined.evidence >= KEPT_BY_MERGING * (first.evidence + second.evidence)
    unordered = isinstance(axis, LevelAxis) and not axis.ordered
    return joined if box and alike and (adjacent or unordered) else None


class _Sharpener:
    """Moves a region's bounds off the grid, to where the rows show the most evidence."""

    def __init__(self, fitted: Fitted) -> None:
        self.rows, self.axes = fitted.model.rows, fitted.layout.axes
        self.shares = np.array(fitted.model.sizes) / sum(fitted.model.sizes)
        self.claimed = np.zeros(len(self.rows), bool)

    def inside(self, box: Box) -> Mask:
        inside = np.ones(len(self.rows), bool)
        for column, runs in box.items():
            inside &= in_runs(self.rows.bins[column], runs)
        return inside

    def claim(self, box: Box) -> None:
        self.claimed |= self.inside(box)

    def evidence(self, counts: Array) -> Floats:
        return deviance(counts, counts.sum(axis=-1, keepdims=True) * self.shares)

    def sharpen(self, found: Found) -> Found:
        box, counts = dict(found.box), found.counts
        for _ in range(3):
            before = dict(box)
            for column in reversed(before):
                rest = {other: runs for other, runs in box.items() if other != column}
                runs, counts = self.best_runs(column, box[column], self.inside(rest), counts)
                box = rest if runs == ((0, self.axes[column].bins),) else box | {column: runs}
            if box == before:
                break
        return Found(box, counts, counts.sum() * self.shares)

    def best_runs(
        self, column: int, runs: Runs, members: Mask, counts: Array
    ) -> tuple[Runs, Array]:
        """The best run that overlaps `runs`, differs the same way, and holds no claimed row."""
        axis, samples, places = self.axes[column], len(self.shares), np.flatnonzero(members)
        bins = self.rows.bins[column][places].astype(np.int64)
        shift = max(axis.bins.bit_length() - 13, 0)
        cells = -(-axis.bins >> shift)
        weights = None if self.rows.weights is None else self.rows.weights[places]
        table = np.bincount(
            (bins >> shift) * samples + self.rows.labels[places], weights, cells * samples
        )
        below = np.cumsum(np.vstack([np.zeros(samples), table.reshape(cells, samples)]), axis=0)
        taken = np.append(
            0, np.cumsum(np.bincount(bins[self.claimed[places]] >> shift, minlength=cells))
        )
        direction, size = counts - counts.sum() * self.shares, -(-axis.size >> shift)

        def merit(start: Array, stop: Array) -> Floats:
            held = below[stop] - below[start]
            alike = (held - held.sum(axis=-1, keepdims=True) * self.shares) @ direction > 0
            value = self.evidence(held) - BOUND_PRICE * ((start > 0) * 1.0 + (stop < size))
            return np.where(alike & (taken[stop] == taken[start]), np.round(value, 7), -np.inf)

        options = [
            (float(self.evidence(counts)) - BOUND_PRICE * _bounds(runs, axis.size), runs, counts)
        ]
        whole = float(merit(np.array(0), np.array(cells))) + math.log(len(self.axes)) / 2
        options.append((whole, ((0, axis.bins),), below[-1]))
        if len(runs) == 1 and runs[0][1] <= axis.size:
            start, stop = runs[0][0] >> shift, -(-runs[0][1] >> shift)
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
