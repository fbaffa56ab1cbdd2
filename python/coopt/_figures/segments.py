"""The map of segments by columns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._explain.answers import Segment
from .._show.summary import SegmentTable
from .._text import column_label, percent, percents, shortened
from .._types import Name
from .canvas import LITERAL, SMALL, canvas, caption, title
from .colours import BLUE, GREY, INK, ORANGE, tint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SEGMENTS, MOST_COLUMNS = 40, 30
# The strength of a colour in a segment that was not shown to differ inside.
FAINT = 0.35
# The size that gets the full colour is at least this, so that noise alone stays pale.
LEAST_FULL_SIZE = 0.1


def _shown(table: SegmentTable) -> tuple[list[Segment], list[Name]]:
    """The clearest segments, and the columns that differ most in them, in the data's order."""
    lines = table.ranked[:MOST_SEGMENTS]
    largest: dict[Name, tuple[bool, bool, float]] = {}
    for line in lines:
        for name, gap in line.columns.items():
            rank = name in line.named, table.inside(line), gap.size
            largest[name] = max(largest.get(name, rank), rank)
    chosen = set(sorted(largest, key=largest.__getitem__)[-MOST_COLUMNS:])
    return lines, [name for name in largest if name in chosen]


def segments_size(table: SegmentTable) -> tuple[float, float]:
    """In inches."""
    lines, columns = _shown(table)
    return max(3.6 + 0.24 * len(columns), 6.5), 2.6 + 0.22 * len(lines)


def _shares(line: Segment) -> str:
    if len(line.shares) == 2:
        return " → ".join(percents(line.shares))
    return " to ".join(percents([min(line.shares), max(line.shares)]))


def draw_segments(table: SegmentTable, along: bool, ax: Axes | None) -> Axes:
    """With `along`, each segment has its own two parts."""
    (lines, columns), ax = _shown(table), canvas(ax, segments_size(table))
    sizes = [gap.size for line in lines if table.inside(line) for gap in line.columns.values()]
    full, is_pair = max(*sizes, LEAST_FULL_SIZE, 0), len(table.labels) == 2
    image, labels = np.ones((len(lines), max(len(columns), 1), 3)), {}
    for row, line in enumerate(lines):
        for place, name in enumerate(columns):
            if (gap := line.columns.get(name)) is None:
                continue
            colour = (INK, ORANGE, BLUE)[gap.direction if is_pair else 0]
            strength = min(gap.size / full, 1) * (1 if table.inside(line) else FAINT)
            image[row, place], labels[name] = tint(colour, strength), gap.label
            if name in line.named:
                ax.plot(place, row, "o", ms=4, mfc="white", mec=INK, mew=0.7)
        if line.untested:
            ax.text(-0.4, row, "not tested inside", va="center", fontsize=SMALL, color=GREY)
    ax.imshow(image, aspect="auto", interpolation="none")
    names = shortened((labels[name] for name in columns), 18)
    ax.set_xticks(range(len(columns)), names, rotation=90, **LITERAL)
    ax.set_yticks(range(len(lines)), shortened((line.label for line in lines), 22), **LITERAL)
    right = ax.secondary_yaxis("right")
    right.set_yticks(range(len(lines)), list(map(_shares, lines)), fontsize=SMALL)
    for side, calls in (ax, table.inside), (right, table.in_share):
        side.tick_params(length=0)
        side.spines[:].set_visible(False)
        for label, line in zip(side.get_yticklabels(), lines, strict=True):
            label.set_fontweight("bold" if calls(line) else "normal")
    first, second = ("its first part", "its second") if along else shortened(table.labels[:2], 22)
    right.set_ylabel("share of each sample" if is_pair else "range of shares", fontsize=SMALL)
    key = f"Each column's size in each segment, with the full colour at {percent(full)}"
    if is_pair:
        key += f": blue if higher in {first}, orange in {second}, grey if neither"
    marks = "Bold names differ inside, and bold shares differ. Dots mark the columns of findings."
    caption(ax, [f"{key}.", marks])
    hidden = f": {len(lines)} of {len(table.lines):,}" if len(lines) < len(table.lines) else ""
    title(ax, f"Segments by {column_label(table.column)}{hidden}")
    return ax
