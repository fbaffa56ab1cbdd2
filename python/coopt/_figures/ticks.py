"""Ticks for a line of numbers or dates, and for the strips beside it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._checks import optional
from .canvas import SMALL, points
from .colours import GREY
from .ruler import Side
from .scale import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The room that a label such as -10,000 needs.
LABEL_POINTS = 36
# In days from 1970. Beyond these, matplotlib looks for ticks in years that Python lacks.
CALENDAR = (-500_000, 1_000_000)


def tick_line(ax: Axes, side: Side, scale: Scale, ends: tuple[float, float], dated: bool) -> None:
    """Sets the scale, with ticks only between two even coordinates, clear of the strips."""
    from matplotlib.ticker import MaxNLocator, ScalarFormatter

    axis, (low, high) = getattr(ax, f"{side}axis"), ends
    if dated and not CALENDAR[0] < low <= high < CALENDAR[1]:
        ticks = np.linspace(low, high, 6)[1:-1].tolist()
        axis.set_major_formatter(lambda day, _: str(np.datetime64(round(day), "D")))
    elif dated:
        dates = optional("matplotlib.dates", "plot")
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ticks = locator.tick_values(dates.num2date(low), dates.num2date(high))
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif scale.name == "linear":
        ticks = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high)
        # Otherwise 1.9994 can read as 0.0004, with +1.999 in a corner.
        axis.set_major_formatter(ScalarFormatter(useOffset=False))
    else:
        options = {"linear_width": scale.width} if scale.name == "asinh" else {}
        getattr(ax, f"set_{side}scale")(scale.name, **options)
        most = min(11, points(ax)[0] / LABEL_POINTS) if side == "x" else 11
        ticks = _round_ticks(scale, low, high, (high - low) / most)
        axis.set_major_formatter(lambda value, _: _tick_text(value))
    axis.set_ticks([tick for tick in ticks if low <= scale.forward(tick) <= high])
    axis.set_ticks([], minor=True)


def tick_strips(ax: Axes, side: Side, scale: Scale, strips: dict[float, str], width: float) -> None:
    """Rules off each strip, given by its lower end, and names it."""
    if not strips:
        return
    rule = ax.axvline if side == "x" else ax.axhline
    for start in strips:
        for edge in scale.inverse([start, start + width]):
            rule(edge, color=GREY, linewidth=0.7, linestyle=":", zorder=1.2)
    # As minor ticks, which leave the formatter of the numbers alone.
    axis = getattr(ax, f"{side}axis")
    axis.set_ticks(scale.inverse(np.array(list(strips)) + width / 2), strips.values(), minor=True)
    slant = 90 if side == "x" else 0
    axis.set_tick_params(which="minor", length=0, pad=5, labelsize=SMALL, labelrotation=slant)


def _tick_text(value: float) -> str:
    text = f"{value:,g}" if 1e-3 <= abs(value) < 1e6 or value == 0 else f"{value:.0e}"
    return text.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "\u2212")


def _round_ticks(scale: Scale, low: float, high: float, gap: float) -> list[float]:
    """Round values between two even coordinates of a curved scale, at least `gap` apart."""
    ends = scale.inverse([low, high])
    top = int(np.ceil(np.log10(np.abs(ends).max())))
    bottom = int(np.floor(np.log10(ends[0] if scale.name == "log" else scale.width)))
    for steps in ((1,), (1, 3), (1, 2, 5)):
        sizes = [step * 10.0**power for power in range(bottom, min(top, 307) + 1) for step in steps]
        ticks: list[float] = []
        for tick in (0.0, *sizes, *(-size for size in sizes)):
            at = scale.forward(tick)
            if low <= at <= high and (np.abs(scale.forward(ticks) - at) > gap).all():
                ticks.append(tick)
        if len(ticks) >= 4:
            break
    return sorted(ticks)
