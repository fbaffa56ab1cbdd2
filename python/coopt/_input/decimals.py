"""Floats as the short decimals that they stand for: 3 * 0.1, and 0.3 in 32 bits, are both 0.3."""

import numpy as np

from .._types import Floats, Mask

# The relative error that a few hundred operations in 64 bits can leave.
LAST_BITS = 1e-13


def _in_32_bits(value: float) -> float:
    return float(np.float32(value)) if abs(value) < 1e38 else value


def stands_for(values: Floats, decimal: float) -> Mask:
    """Whole numbers, and decimals of many digits, are taken at their word."""
    equal: Mask = values == decimal
    if float(f"{decimal:.10g}") != decimal or not abs(decimal) < 2**53:
        return equal
    error = LAST_BITS * abs(decimal)
    near = (values >= decimal - error) & (values <= decimal + error)
    if float(f"{decimal:.7g}") == decimal:
        near |= values == _in_32_bits(decimal)
    return equal | (near & (values != np.floor(values))) if near.any() else equal


def shortest(value: float) -> float:
    """The shortest decimal that a value stands for, which may be itself."""
    if len(repr(float(value))) > 12:
        for digits in 7, 10:
            decimal = float(f"{value:.{digits}g}")
            if stands_for(np.array([value]), decimal)[0]:
                return decimal
    return float(value)
