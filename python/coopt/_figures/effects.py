"""The forest plot of effects."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._effects.effect import Effect
from .._show.effects import effect_names, effects_title, figures_of, is_of_shares
from .._show.summary import Naming
from .._text import shortened
from .canvas import LITERAL, SMALL, canvas, title
from .colours import GREY, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_EFFECTS = 20


def differences(effects: Sequence[Effect]) -> list[Effect]:
    """Means, shares and slopes. Of two levels, the second says it all."""
    drawn = [effect for effect in effects if effect.measure not in ("median", "share ratio")]
    firsts = {(e.column, e.sample, e.at): e for e in reversed(drawn) if is_of_shares(e)}
    levels = Counter((e.column, e.sample, e.at) for e in drawn if is_of_shares(e))
    mirrors = {id(effect) for key, effect in firsts.items() if levels[key] == 2}
    # The mean of a number with two values is its share again.
    twice = {key[0] for key, count in levels.items() if count > 1}
    return [
        effect
        for effect in drawn
        if id(effect) not in mirrors and (is_of_shares(effect) or effect.column not in twice)
    ]


def _clearness(effect: Effect) -> float:
    if effect.low is None or effect.high is None:
        return 0.0
    return abs(effect.estimate) / max(effect.high - effect.low, 1e-300)


def clearest(effects: Sequence[Effect], most: int) -> list[Effect]:
    """In the order given."""
    order = np.argsort([-_clearness(effect) for effect in effects], kind="stable")
    return [effects[place] for place in sorted(order[:most].tolist())]


def effects_size(rows: int) -> tuple[float, float]:
    """In inches."""
    return 7.0, 1.3 + 0.26 * rows


def draw_effects(effects: Sequence[Effect], naming: Naming, most: int, ax: Axes | None) -> Axes:
    shown = clearest(effects, most)
    ax, places = canvas(ax, effects_size(len(shown))), np.arange(len(shown))
    values = np.array([[e.estimate, e.low, e.high] for e in shown], np.float64)
    # All shares have one scale, and each column of numbers has its own.
    units = [None if is_of_shares(effect) else (effect.column,) for effect in shown]
    reaches = np.nanmax(np.abs(values), axis=1)
    if len(set(units)) > 1 or reaches.max() > 1e100:
        for unit in set(units):
            alike = np.array([other == unit for other in units])
            values[alike] /= reaches[alike].max() or 1
        ax.set(xticks=[0], xlim=(-1.05, 1.05))
        label = "each column on a scale of its own"
    else:
        values *= 100 if units[0] is None else 1
        label = "percentage points" if units[0] is None else "in the column's own units"
    colours = np.where((values[:, 1] > 0) | (values[:, 2] < 0), INK, GREY).tolist()
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.hlines(places, values[:, 1], values[:, 2], colours, linewidth=1.6)
    ax.scatter(values[:, 0], places, 26, colours, zorder=3)
    names = effect_names(shown, naming)
    del names["measure"]
    if "at" in names:
        names["at"] = [f"at {text}" for text in names["at"]]
    parts = zip(*(shortened(texts, 20) for texts in names.values()), strict=True)
    ax.set_yticks(places, [", ".join(filter(None, texts)) for texts in parts], **LITERAL)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.set_xlabel(label, fontsize=SMALL + 1)
    texts = []
    for effect, (estimate, interval) in zip(shown, map(figures_of, shown), strict=True):
        points = " points" if is_of_shares(effect) else ""
        texts.append(f"{estimate}{points} ({interval or 'no interval'})")
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(places, texts, fontsize=SMALL)
    for side, spine in (ax, "left"), (beside, "right"):
        side.tick_params("y", length=0)
        side.spines[spine].set_visible(False)
    part = f": the {most} clearest of {len(effects):,}" if len(effects) > most else ""
    title(ax, f"{effects_title(naming)}, with 95% intervals{part}")
    return ax
