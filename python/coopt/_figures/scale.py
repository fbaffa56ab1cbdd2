"""Picks the scale and the limits on which a column's values can be told apart."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._types import Floats

# In nats of a histogram's entropy: what a curved scale must gain to be worth reading.
CURVE_PRICE = 0.55
# The entropy at which a linear scale is good enough. Normal data have about 3.
ROOMY = 2.6
# Values are off the scale beyond this many times the span of the middle 90%.
FENCE = 3.0


@dataclass(frozen=True)
class Scale:
    name: Literal["linear", "log", "asinh"] = "linear"
    # Where asinh turns from linear to logarithmic.
    width: float = 1.0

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


def choose_scale(values: Floats) -> Scale:
    """The scale that spreads finite values most evenly, and the linear one if it nearly does."""
    # Zeros are left out: where there are many, they look the same on every scale.
    sizes = np.abs(values[values != 0])
    if len(np.unique(sizes)) < 8:
        return Scale()
    width = 10.0 ** np.round(np.log10(np.quantile(sizes, 0.25, method="nearest")))
    curved = Scale("log") if values.min() > 0 else Scale("asinh", float(width))
    straight, bent = (_entropy(scale, values[values != 0]) for scale in (Scale(), curved))
    return curved if straight < min(ROOMY, bent - CURVE_PRICE) else Scale()


def _entropy(scale: Scale, values: Floats) -> float:
    low, high = scale.limits(values)
    even = np.clip(scale.forward(values), low, high)
    shares = np.bincount(((even / 2 - low / 2) / (high / 2 - low / 2) * 40).astype(int)) / len(even)
    shares = shares[shares > 0]
    return float(-shares @ np.log(shares))
