"""A column's shares in a window and in the reference, in the same bars."""

from itertools import pairwise
from typing import Any

import numpy as np

from .._show.timeline import Shape
from .._text import column_label, shorten
from .._types import Array
from .baseline import Baseline
from .coding import Coded, ColumnCoder
from .features import Tally, present
from .reasons import LONGEST_LEVEL

BARS = 12

# The bars' labels, and the reference's and the window's counts in them.
Bars = tuple[list[str], list[Array]]


def _ranges(usual: Tally, now: Tally, coder: ColumnCoder, unit: float) -> Bars:
    """Cut at quantiles of each side, so that both are seen however far apart they lie."""
    steps = np.linspace(0, 1, BARS // 2 + 1)[1:-1]
    cuts = [
        t.values[np.searchsorted(t.counts.cumsum(), steps * t.total)]
        for t in (usual, now)
        if t.total
    ]
    ends = [usual.values[0], np.nextafter(usual.values[-1], np.inf)]
    edges = np.unique(np.concatenate([*cuts, ends]))
    # A bar that is narrower than this shows nothing.
    edges = edges[np.append(True, np.diff(edges) > unit / 20)]
    texts = [coder.text(float(edge), None, unit) for edge in edges]
    between = (f"{low} to {high}" for low, high in pairwise(texts))
    labels = [f"under {texts[0]}", *between, f"from {texts[-1]}"]
    places = [np.searchsorted(edges, tally.values, "right") for tally in (usual, now)]
    return labels, [
        np.bincount(at, t.counts, len(labels)) for at, t in zip(places, (usual, now), strict=True)
    ]


def _levels(usual: Tally, now: Tally, coder: ColumnCoder, new_levels: list[Any] | None) -> Bars:
    levels = np.union1d(usual.values, now.values)
    shares = [tally.of(levels) / max(tally.total, 1) for tally in (usual, now)]
    shown = np.sort(levels[np.argsort(-np.maximum(*shares), kind="stable")[:BARS]])
    labels = [*(coder.text(level, new_levels) for level in shown.tolist()), "all others"]
    return labels, [np.append(t.of(shown), t.total - t.of(shown).sum()) for t in (usual, now)]


def shape_of(baseline: Baseline, window: Coded, place: int, segment: float | None) -> Shape | None:
    coder, profile = baseline.coder.columns[place], baseline.profiles[segment]
    column, values = profile.columns[place], baseline.part(window, segment).values[place]
    usual, now, total = column.tally, Tally(present(values)), profile.rows.total
    if place in window.absent or not len(values) or not usual.total:
        return None
    if "middle" in column.kinds:
        labels, counts = _ranges(usual, now, coder, column.unit)
    else:
        labels, counts = _levels(usual, now, coder, window.new_levels.get(place))
    before = np.append(counts[0], total - usual.total) / total
    after = np.append(counts[1], len(values) - now.total) / len(values)
    bars, where = np.flatnonzero(before + after), ""
    if segment is not None and baseline.per is not None:
        per = baseline.coder.columns[baseline.per]
        where = f", where {column_label(per.name)} is {per.text(segment)}"
    return Shape(
        coder.label + where,
        tuple(shorten([*labels, "missing"][n], LONGEST_LEVEL) for n in bars),
        tuple(before[bars].round(4).tolist()),
        tuple(after[bars].round(4).tolist()),
    )
