"""Which columns and colours a figure uses."""

from collections.abc import Sequence

import numpy as np

from .._explain.answers import RegionSummary
from .._show.summary import Scene
from .._text import listing
from .._types import Name
from .colours import Look, looks


def richest(region: RegionSummary) -> int:
    """The sample with the largest share of its rows in the region."""
    return int(np.argmax(region.shares))


def looks_of(scene: Scene) -> list[Look]:
    return looks(scene.labels, map(richest, scene.regions))


def leading(scene: Scene, most: int) -> list[int]:
    """The positions of the most important columns, those of the strongest region first."""
    columns = scene.layout.columns
    order = list(range(len(columns)))
    if scene.differs:
        first = scene.regions[0].box if scene.regions else {}
        order.sort(key=lambda j: (j not in first, -scene.importance.get(columns[j], 0.0)))
    return order[:most]


def positions(scene: Scene, names: Sequence[Name], what: str) -> list[int]:
    columns = scene.layout.columns
    for name in names:
        if name not in columns:
            raise ValueError(
                f"{what} names {name!r}, which is not among the model's columns: "
                f"{listing(map(repr, columns), 12)}."
            )
    return [columns.index(name) for name in names]
