"""The coupling tree, as an outline with one line for each node."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._show.outline import Line, Outline
from .._text import counted, shorten, shortened
from .canvas import CHARACTER, LITERAL, SMALL, canvas, legend, points, title
from .colours import BLUE, GREY, INK, ORANGE, Look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Of more samples than this, only the total is written, to leave room for the rules.
MOST_COUNTS = 4
# Where the bars lie, as shares of the width.
BARS = (0.84, 1.0)


def draw_tree(drawn: Outline, ax: Axes | None, chosen: list[Look]) -> Axes:
    ax, lines = canvas(ax, tree_size(drawn)), drawn.lines
    ax.set(xlim=(0, 1), ylim=(len(lines) - 0.5, -1.6))
    ax.set_axis_off()
    width, height = points(ax)
    font = float(np.clip(0.85 * height / (len(lines) + 1), 5, SMALL))
    character = CHARACTER * font / width
    left = _figures(ax, drawn, lines, font, character)
    _branches(ax, lines, font, character, left)
    _bars(ax, lines, chosen, font)
    name = "Partition" if len(drawn.labels) == 1 else "Coupling tree"
    shown = sum(line.probability is not None for line in lines)
    if drawn.nodes == 1:
        title(ax, f"{name}: the root is not split")
    elif shown < drawn.nodes:
        title(ax, f"{name}: {shown} of {drawn.nodes:,} nodes, those with the most evidence")
    else:
        title(ax, name)
    return ax


def tree_size(drawn: Outline) -> tuple[float, float]:
    """In inches."""
    return 9.5, 0.75 + 0.22 * len(drawn.lines)


def _write(ax: Axes, x: float, y: float, text: str, font: float, **style: Any) -> None:
    ax.text(x, y, text, fontsize=font, va="center", in_layout=False, **LITERAL, **style)


def _figures(ax: Axes, drawn: Outline, lines: list[Line], font: float, character: float) -> float:
    """Writes the columns of figures from the right, and returns where they begin."""
    samples = len(drawn.labels)
    if 1 < samples <= MOST_COUNTS:
        columns = [
            [label, *(f"{line.counts[g]:,}" for line in lines)]
            for g, label in enumerate(shortened(drawn.labels, 12))
        ]
    else:
        columns = [["rows", *(f"{line.counts.sum():,}" for line in lines)]]
    if samples == 1:
        columns.append(["expected", *(f"{line.expected[0]:,.1f}" for line in lines)])
    chances = ("" if line.probability is None else f"{line.probability:.2f}" for line in lines)
    columns.append(["P(stop)" if samples == 1 else "P(couple)", *chances])
    right = BARS[0] - 2 * character
    for column in reversed(columns):
        for y, text in enumerate(column, -1):
            _write(ax, right, y, text, font, ha="right")
        right -= (max(map(len, column)) + 2) * character
    ax.axhline(-0.5, color=GREY, linewidth=0.8)
    for y in range(1, len(lines), 2):
        ax.axhspan(y - 0.5, y + 0.5, color=GREY, alpha=0.13, linewidth=0, zorder=0)
    return right


def _branches(ax: Axes, lines: list[Line], font: float, character: float, room: float) -> None:
    indent = min(2.6 * character, 0.35 * room / max(max(line.depth for line in lines), 1))
    for y, line in enumerate(lines):
        x = line.depth * indent + character / 2
        if line.parent >= 0:
            stem = x - 0.7 * indent
            elbow = [stem, stem, x - 0.15 * indent], [line.parent + 0.4, y, y]
            ax.plot(*elbow, color="#888888", linewidth=0.8)
        more = f"  [+{counted(line.folded, 'node')}]" if line.folded else ""
        fits = max(int((room - x) / character * 1.1) - len(more), 12)
        _write(ax, x, y, shorten(line.text, fits) + more, font)


def _bars(ax: Axes, lines: list[Line], chosen: list[Look], font: float) -> None:
    """Each sample's share of its own rows, so that equal parts mean no difference."""
    counts = np.array([line.counts for line in lines], np.float64)
    if counts.shape[1] == 1:
        parts = np.column_stack([[line.expected for line in lines], counts])
        chosen = [Look("expected", (0,), BLUE, "o"), Look("observed", (1,), ORANGE, "o")]
    else:
        parts = counts / np.maximum(counts[0], 1)
    width = BARS[1] - BARS[0]
    parts *= width / np.maximum(parts.sum(axis=1, keepdims=True), 1e-300)
    left, handles = np.full(len(lines), BARS[0]), []
    for look in chosen:
        part = parts[:, look.samples].sum(axis=1)
        handles.append(ax.barh(range(len(lines)), part, 0.62, left, color=look.colour)[0])
        left = left + part
    even = np.cumsum([len(look.samples) for look in chosen[:-1]]) / parts.shape[1]
    ax.vlines(BARS[0] + width * even, -0.5, len(lines) - 0.5, color=INK, linewidth=0.7)
    _write(ax, sum(BARS) / 2, -1, "balance", font, ha="center")
    legend(ax, handles, [look.label for look in chosen])
