"""Colours, from Okabe and Ito's palette for colour-blind readers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .canvas import LITERAL, SMALL

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

BLUE, ORANGE, GREY, INK = "#0072B2", "#D55E00", "#B0B0B0", "#333333"
PALETTE = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "o^sDvPX"
# A ratio beyond 2 to this power looks the same, so that one empty region does not pale the rest.
MOST_DOUBLINGS = 4


@dataclass(frozen=True)
class Look:
    """How one sample is drawn, or all of those that got no colour of their own."""

    label: str
    samples: tuple[int, ...]
    colour: str
    marker: str


def looks(labels: Sequence[str], notable: Iterable[int] = ()) -> list[Look]:
    """With more samples than colours, the notable ones get theirs and the rest are grey."""
    everyone = range(len(labels))
    crowded = len(labels) > len(PALETTE)
    coloured = sorted(list(dict.fromkeys(notable))[: len(PALETTE) - 1]) if crowded else everyone
    chosen = [Look(labels[g], (g,), PALETTE[n], MARKERS[n]) for n, g in enumerate(coloured)]
    if rest := tuple(g for g in everyone if g not in coloured):
        chosen.append(Look(f"{len(rest)} {'other ' if coloured else ''}samples", rest, GREY, "o"))
    return chosen


def colour_of(sample: int, chosen: Sequence[Look]) -> str:
    return next(look.colour for look in chosen if sample in look.samples)


def tint(colour: str, strength: float) -> tuple[float, float, float]:
    """A colour mixed with white."""
    from matplotlib.colors import to_rgb

    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def diverging(log_ratios: Iterable[float], strength: float) -> ScalarMappable:
    """Blue through white to orange, with white at a log ratio of 0."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    largest = max(map(abs, log_ratios), default=0.0) / math.log(2)
    reach = min(max(math.ceil(largest), 1), MOST_DOUBLINGS) * math.log(2)
    ends = [tint(colour, strength) for colour in (BLUE, "white", ORANGE)]
    return ScalarMappable(
        Normalize(-reach, reach), LinearSegmentedColormap.from_list("coopt", ends, N=255)
    )


def ratio_text(ratio: float) -> str:
    return f"{ratio:g}" if ratio >= 1 else f"1/{1 / ratio:g}"


def ratio_bar(ax: Axes, shades: ScalarMappable, over: str, under: str) -> None:
    """The key to `diverging`, at the lower right of the axes."""
    bar = ax.figure.colorbar(shades, cax=ax.inset_axes((1.03, 0.0, 0.03, 0.6)))
    most = round(shades.get_clim()[1] / math.log(2))
    doublings = range(-most, most + 1, 2 if most == MOST_DOUBLINGS else 1)
    labels = [ratio_text(2.0**step) for step in doublings]
    if most == MOST_DOUBLINGS:
        labels[0], labels[-1] = f"≤ {labels[0]}", f"≥ {labels[-1]}"
    bar.set_ticks([step * math.log(2) for step in doublings], labels=labels, fontsize=SMALL)
    bar.set_label(f"{over}\nover {under}", fontsize=SMALL, **LITERAL)
    bar.ax.spines["outline"].set_linewidth(0.5)
