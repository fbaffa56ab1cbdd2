"""Lays a column's bins along one side of a plot."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Literal

import numpy as np

from .._binning.axes import Axis
from .._text import shorten, shortened
from .._types import Array, Floats, Runs
from .canvas import CHARACTER, LITERAL, SMALL, points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Side = Literal["x", "y"]
# More would touch each other on the side of a figure of the usual size.
MOST_LABELS = 30


class Ruler(ABC):
    """Coordinates are in the data's units, as matplotlib takes them."""

    axis: Axis
    limits: tuple[float, float]

    @abstractmethod
    def place(self, bins: Array, rng: np.random.Generator) -> Floats:
        """A coordinate for each row, somewhere within its bin."""

    @abstractmethod
    def edges(self, places: Array) -> Floats:
        """The lower ends of bins, up to the upper end of the last."""

    @abstractmethod
    def grid(self, wanted: int) -> Floats:
        """The edges of cells that are equal on the page, from one limit to the other."""

    @abstractmethod
    def dress(self, ax: Axes, side: Side) -> None:
        """Sets the scale, limits, ticks and label."""

    def spans(self, runs: Runs | None) -> list[tuple[float, float]]:
        """Where some runs of bins lie, or all bins."""
        ends = self.edges(np.array(runs or ((0, self.axis.bins),)))
        return [(low, high) for low, high in ends.tolist()]


class SlotRuler(Ruler):
    """One slot for each level, centred on 0, 1, 2 and so on."""

    def __init__(self, axis: Axis, labels: list[str]) -> None:
        self.axis = axis
        self.labels = [*labels, "missing"] if axis.has_missing else labels
        self.limits = (-0.5, axis.bins - 0.5)

    def place(self, bins: Array, rng: np.random.Generator) -> Floats:
        return bins + rng.uniform(-0.36, 0.36, len(bins))

    def edges(self, places: Array) -> Floats:
        return places - 0.5

    def grid(self, wanted: int) -> Floats:
        return self.edges(np.arange(self.axis.bins + 1))

    def dress(self, ax: Axes, side: Side) -> None:
        step = -(-len(self.labels) // MOST_LABELS)
        # Counted from the end, so that "missing" keeps its label.
        ticks = list(range(len(self.labels) - 1, -1, -step))[::-1]
        labels = shortened((self.labels[tick] for tick in ticks), 20)
        needed = len(labels) * (max(map(len, labels)) + 2) * CHARACTER * SMALL
        slanted = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"}
        style = slanted if side == "x" and needed > points(ax)[0] else {}
        getattr(ax, f"{side}axis").set_ticks(ticks, labels, **LITERAL, **style)
        remark = f" (1 level in {step} is named)" if step > 1 else ""
        finish(ax, side, self.limits, shorten(self.axis.label, 50) + remark)


def finish(ax: Axes, side: Side, limits: tuple[float, float], label: str) -> None:
    getattr(ax, f"set_{side}lim")(limits)
    getattr(ax, f"set_{side}label")(label, fontsize=SMALL + 1, **LITERAL)
