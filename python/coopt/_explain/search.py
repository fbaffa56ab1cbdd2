"""Finds the regions to report: picks from the posterior's nodes, sharpens them, merges them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._binning.axes import LevelAxis
from .._binning.layout import Box
from .._trees.forest import Forest, deviance
from .._trees.model import Fitted
from .._types import Array, Floats
from .sharpen import BOUND_PRICE, Sharpener, count_bounds

CANDIDATES = 400
ATTEMPTS = 24
MOST_REGIONS = 6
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
    prices, attempts = _column_prices(fitted), 0
    has_labelled_rows = len(fitted.samples) > 1 and len(fitted.model.rows)
    sharpener = Sharpener(fitted, prices) if has_labelled_rows else None
    candidates = _candidates(forests, fitted)
    if prices.any() and not prices.all():
        candidates = iter(sorted(candidates, key=lambda found: prices[list(found.box)].any()))
    for found in candidates:
        if any(_overlap(found.box, other.box) for other in chosen):
            continue
        attempts += 1
        found = Found(*sharpener.sharpen(found.box, found.counts)) if sharpener else found
        probability = _probability(found, fitted, prices, first=not chosen)
        if probability >= 0.5 and found.box:
            chosen.append(Found(found.box, found.counts, found.expected, probability))
            if sharpener:
                sharpener.claim(found.box)
        if attempts == ATTEMPTS or attempts > len(chosen) + 4:
            break
    return sorted(_merged(chosen, fitted), key=lambda found: -found.evidence)[:MOST_REGIONS]


def _column_prices(fitted: Fitted) -> Floats:
    """In nats, for naming a column. A table that the evidence singles out has paid for its own."""
    columns = len(fitted.layout.axes)
    prices = np.full(columns, math.log(max(columns, 1)))
    if fitted.steps is not None:
        prices[fitted.core.table_columns()] = 0.0
    return prices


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


def _probability(found: Found, fitted: Fitted, prices: Floats, first: bool) -> float:
    """From Schwarz's approximation, with prior odds that fall with the length of the rule."""
    sizes, axes = np.array(fitted.model.sizes), fitted.layout.axes
    # Only the first region can claim the opposite difference that it leaves everywhere else.
    outside = float(deviance(sizes - found.counts, sizes - found.expected)) if first else 0.0
    freedom = max(len(sizes) - 1, 1) / 2 * math.log1p(found.expected.min() / 8)
    bound_price = BOUND_PRICE if first else LATER_BOUND_PRICE
    price = sum(
        prices[column]
        + min(bound_price, math.log(axes[column].bins - 1)) * count_bounds(runs, axes[column].size)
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
