"""Spillover matrices, and how FCS files write them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..._text import counted
from ..._types import Floats
from ..values.spelling import name_key

# Beyond this condition number, rounding in 32-bit data would swamp the compensated values.
WORST_CONDITION = 1e7
# Programs write one matrix with as few as five or six decimals.
SAME_SHARE = 1e-5


def detectors_by_key(names: list[str], markers: Mapping[str, str]) -> dict[str, str]:
    """A matrix may call a file's detector by its number, its marker or its name."""
    known = {str(place): name for place, name in enumerate(names, 1)}
    known |= {name_key(marker): name for name, marker in markers.items()}
    return known | {name_key(name): name for name in names}


@dataclass(frozen=True)
class Spillover:
    """A row says how much of one detector's dye each detector sees. Empty if a file has none."""

    detectors: tuple[str, ...] = ()
    matrix: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    # Why the matrix cannot be used, as the end of a sentence about it.
    fault: str | None = None

    def spills(self) -> dict[tuple[str, str], float]:
        """The entries that change any value."""
        changes = self.matrix - np.eye(len(self.detectors))
        return {
            (name_key(self.detectors[row]), name_key(self.detectors[column])): changes[row, column]
            for row, column in zip(*np.nonzero(changes), strict=True)
        }

    def matches(self, other: "Spillover") -> bool:
        """Whatever the order of detectors, and the digits that they were written with."""
        spills, others = self.spills(), other.spills()
        gaps = (abs(spills.get(pair, 0) - others.get(pair, 0)) for pair in spills | others)
        return all(gap < SAME_SHARE for gap in gaps)

    def on(self, names: list[str], markers: Mapping[str, str]) -> "Spillover":
        """With its detectors as a file spells them."""
        known = detectors_by_key(names, markers)
        if absent := [name for name in self.detectors if name_key(name) not in known]:
            return Spillover(fault=f"names {absent[0]!r}, which is not one of the file's detectors")
        found = tuple(name if name in names else known[name_key(name)] for name in self.detectors)
        if len(set(found)) < len(found):
            return Spillover(fault="names a detector twice")
        return Spillover(found, self.matrix, self.fault)


def from_cells(names: list[str], cells: list[str]) -> Spillover:
    """The cells go by rows, as fractions or percentages."""
    if not names or len(cells) != len(names) ** 2:
        held = f"{counted(len(cells), 'number')} for {counted(len(names), 'detector')}"
        return Spillover(fault=f"has {held}")
    try:
        matrix = np.array(list(map(float, cells))).reshape(len(names), -1)
    except ValueError:
        return Spillover(fault="holds something other than numbers")
    if (np.diag(matrix) == 100).all():
        matrix /= 100
    if not np.isfinite(matrix).all() or not np.linalg.cond(matrix) < WORST_CONDITION:
        return Spillover(fault="has no inverse")
    return Spillover(tuple(name.strip() for name in names), matrix)


def from_keyword(value: str) -> Spillover:
    """The number of detectors, their names, and then the matrix by rows."""
    size, *rest = value.strip().rstrip(",").split(",")
    if not size.strip().strip("0"):
        return Spillover()
    if not size.strip().isdecimal() or len(size) > 9:
        return Spillover(fault="does not start with its size")
    return from_cells(rest[: int(size)], rest[int(size) :])
