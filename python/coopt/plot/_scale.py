"""Picks the scale and the limits on which a column's values can be told apart."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._types import Floats

# In nats of a histogram's entropy: what a curved scale must gain to be worth reading.
CURVE_PRICE = 0.55
# Values are off the scale beyond this many times the span of the middle 90%.
FENCE = 3.0


@dataclass(frozen=True)
class Scale:
    name: Literal["linear", "log", "asinh"] = "linear"
    # Where asinh turns from linear to logarithmic.
    width: float = 1.0

    def forward(self, values: Any) -> Floats:
        """From the data's units to ones that are even on the page."""
        values = np.asarray(values, np.float64)
        with np.errstate(divide="ignore", over="ignore"):
            if self.name == "log":
                return np.log(np.maximum(values, 0.0))  # type: ignore[no-any-return]
            return np.arcsinh(values / self.width) if self.name == "asinh" else values

    def inverse(self, even: Any) -> Floats:
        even = np.asarray(even, np.float64)
        if self.name == "log":
            return np.exp(even)  # type: ignore[no-any-return]
        return np.sinh(even) * self.width if self.name == "asinh" else even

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
    gain = _entropy(curved, values[values != 0]) - _entropy(Scale(), values[values != 0])
    return curved if gain > CURVE_PRICE else Scale()


def _entropy(scale: Scale, values: Floats) -> float:
    low, high = scale.limits(values)
    even = np.clip(scale.forward(values), low, high)
    shares = np.bincount(((even / 2 - low / 2) / (high / 2 - low / 2) * 40).astype(int)) / len(even)
    shares = shares[shares > 0]
    return float(-shares @ np.log(shares))
