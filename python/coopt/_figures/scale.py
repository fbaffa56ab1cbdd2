"""Picks the scale and the limits on which a column's values can be told apart."""

import numbers
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np

from .._types import Floats

# In nats of a histogram's entropy: what a curved scale must gain to be worth reading.
CURVE_PRICE = 0.55
# The entropy at which a linear scale is good enough. Normal data have about 3, in 40 cells.
ROOMY = 2.6
# Values are off the scale beyond this many times the span of the middle 90%, which normal data
# never reach.
FENCE = 3.0
# The share of values that a linear scale may leave off, where a curved one would hold them:
# stray values, and no population.
MOST_OFF_SCALE = 0.002
# A scale by name, or the width of an asinh scale.
Wanted = Literal["linear", "log", "asinh"] | float


@dataclass(frozen=True)
class Scale:
    name: Literal["linear", "log", "asinh"] = "linear"
    # Where asinh turns from linear to logarithmic.
    width: float = 1.0

    @property
    def remark(self) -> str:
        if self.name == "asinh":
            return f"asinh scale, width {self.width:g}"
        return "log scale" if self.name == "log" else ""

    def forward(self, values: Any) -> Floats:
        """From the data's units to ones that are even on the page."""
        with np.errstate(divide="ignore", over="ignore"):
            if self.name == "log":
                values = np.log(np.maximum(values, 0.0))
            elif self.name == "asinh":
                values = np.arcsinh(np.divide(values, self.width))
        return np.asarray(values, np.float64)

    def inverse(self, even: Any) -> Floats:
        if self.name != "linear":
            even = np.exp(even) if self.name == "log" else np.sinh(even) * self.width
        return np.asarray(even, np.float64)

    def limits(self, values: Floats) -> tuple[float, float]:
        """The even coordinates of the least and greatest value that is no far outlier."""
        even = self.forward(values)
        low, high = np.quantile(even, [0.05, 0.95], method="nearest")
        if high > low:
            with np.errstate(over="ignore"):
                reach = FENCE * (high - low)
                even = even[(even >= low - reach) & (even <= high + reach)]
        low, high = float(even.min()), float(even.max())
        margin = 0.0 if high > low else max(abs(low) * 1e-3, 0.5)
        return low - margin, high + margin

    def view(self, values: Floats) -> tuple[float, float]:
        """The limits, less the few values that compensation throws far below the noise."""
        low, high = self.limits(values)
        if self.name == "asinh":
            floor = min(float(np.quantile(self.forward(values), MOST_OFF_SCALE, method="lower")), 0)
            if -floor < high / 2:
                low = max(low, floor - 0.1 * (high - floor))
        return low, high


def checked_scale(scale: Any) -> Wanted:
    if isinstance(scale, str) and scale in ("linear", "log", "asinh"):
        return cast(Wanted, scale)
    if (
        isinstance(scale, numbers.Real)
        and not isinstance(scale, bool)
        and 0 < float(scale) < np.inf
    ):
        return float(scale)
    raise ValueError(
        "scale must be 'linear', 'log', 'asinh' or the width of an asinh scale, such as 150, or a "
        f"dict of these by column, not {scale!r}."
    )


def _asinh_width(values: Floats) -> float:
    """Wide enough to hold the noise about 0, whose one peak a narrower scale would split in two."""
    sizes, below = np.abs(values[values != 0]), -values[values < 0]
    if not len(below):
        quartile = np.quantile(sizes, 0.25, method="nearest") if len(sizes) else 1.0
        return float(10.0 ** np.round(np.log10(quartile)))
    # Logicle goes by the lowest 5% of negative values. Of normal noise, that is three times their
    # median, which a heavy tail does not move.
    middle, far = map(float, np.quantile(below, [0.5, 0.95], method="nearest"))
    least = float(np.quantile(sizes, 0.05, method="nearest"))
    return float(f"{min(max(min(far, 3 * middle), least), 1e308):.2g}")


def stated_scale(values: Floats, wanted: Wanted) -> Scale:
    if isinstance(wanted, str):
        return Scale(wanted, _asinh_width(values) if wanted == "asinh" else 1.0)
    return Scale("asinh", wanted)


def choose_scale(values: Floats) -> Scale:
    """The scale that spreads finite values most evenly, and the linear one if it nearly does."""
    # Zeros are left out: where there are many, they look the same on every scale.
    sizes = np.abs(values[values != 0])
    if len(np.unique(sizes)) < 8:
        return Scale()
    curved = Scale("log") if values.min() > 0 else Scale("asinh", _asinh_width(values))
    straight, bent = (_entropy(scale, values[values != 0]) for scale in (Scale(), curved))
    # Rare bright cells add little entropy, but they are what one looks for.
    lost = _off_scale(Scale(), values)
    rescued = lost > max(MOST_OFF_SCALE, 4 * _off_scale(curved, values))
    cramped = straight < min(ROOMY, bent - CURVE_PRICE)
    return curved if cramped or (rescued and bent > ROOMY - CURVE_PRICE) else Scale()


def _off_scale(scale: Scale, values: Floats) -> float:
    (low, high), even = scale.limits(values), scale.forward(values)
    return float(np.mean((even < low) | (even > high)))


def _entropy(scale: Scale, values: Floats) -> float:
    low, high = scale.limits(values)
    even = np.clip(scale.forward(values), low, high)
    shares = np.bincount(((even / 2 - low / 2) / (high / 2 - low / 2) * 40).astype(int)) / len(even)
    shares = shares[shares > 0]
    return float(-shares @ np.log(shares))
