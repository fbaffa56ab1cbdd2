"""Picks the lines of a tree that are worth their room."""

import heapq
from dataclasses import dataclass

import numpy as np

from .._text import counted
from .._trees.forest import Forest, deviance
from .._trees.model import Fitted
from .._types import Array, Floats

DRAWN_LINES = 25
MOST_CHILDREN = 6


@dataclass(frozen=True)
class Line:
    text: str
    depth: int
    # The place of the parent's line, and -1 for the root.
    parent: int
    counts: Array
    # The counts if the samples did not differ.
    expected: Floats
    # None for a line that sums up several siblings.
    probability: float | None
    # The nodes below this one that have no line.
    folded: int = 0


@dataclass(frozen=True)
class Outline:
    lines: list[Line]
    labels: list[str]
    nodes: int
    # The samples that are most in excess at some node.
    notable: list[int]


def outline(forest: Forest, fitted: Fitted, most: int) -> Outline:
    """At most `most` lines, depth first. Branches that lead to more evidence are opened first."""
    depth = forest.depth
    counts, expected = forest.counts, forest.expected(fitted)
    promise = deviance(counts, expected)
    size = np.ones(len(forest), np.int64)
    for level in range(int(depth.max()), 0, -1):
        nodes = np.flatnonzero(depth == level)
        np.maximum.at(promise, forest.parent[nodes], promise[nodes])
        np.add.at(size, forest.parent[nodes], size[nodes])

    # A node with no rows says nothing of samples, but it can be where one sample misfits.
    occupied = expected.sum(axis=1) > 0
    opened: dict[int, tuple[list[int], Array]] = {}
    waiting, room = [(0.0, 0)], most - 1
    while waiting and room >= 2:
        node = heapq.heappop(waiting)[1]
        children = np.flatnonzero((forest.parent == node) & occupied)
        children = children[np.argsort(-promise[children], kind="stable")]
        allowed = min(room, MOST_CHILDREN)
        kept = len(children) if len(children) <= allowed else allowed - 1
        opened[node] = sorted(children[:kept].tolist()), children[kept:]
        room -= min(len(children), allowed)
        for child in opened[node][0]:
            heapq.heappush(waiting, (-promise[child], child))

    lines: list[Line] = []

    def add(node: int, parent: int) -> None:
        place, level = len(lines), int(depth[node])
        folded = 0 if node in opened else int(size[node]) - 1
        text, probability = forest.condition(node, fitted), float(forest.probability[node])
        lines.append(Line(text, level, parent, counts[node], expected[node], probability, folded))
        if node in opened:
            shown, rest = opened[node]
            for child in shown:
                add(child, place)
            if len(rest):
                text = counted(len(rest), "other level")
                sums = counts[rest].sum(axis=0), expected[rest].sum(axis=0)
                lines.append(Line(text, level + 1, place, *sums, None))

    add(0, -1)
    excess = ((counts - expected) / np.sqrt(expected + 1)).max(axis=0)
    notable = np.argsort(-excess)[:3].tolist()
    return Outline(lines, fitted.labels, len(forest), notable)
