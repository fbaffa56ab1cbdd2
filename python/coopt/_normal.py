"""The normal and Student's distributions, as far as they are needed, without SciPy."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from ._types import Floats


@cache
def _lower_half() -> tuple[Floats, Floats]:
    places = np.linspace(-7, 0, 1401)
    return np.log([math.erfc(-x / math.sqrt(2)) / 2 for x in places]), places


def normal_scores(shares: Floats) -> Floats:
    """The normal quantiles of these shares, to five digits."""
    tail = np.maximum(np.minimum(shares, 1 - shares), 1e-12)
    return np.asarray(np.copysign(np.interp(np.log(tail), *_lower_half()), shares - 0.5))


def student_quantile(tail: float, freedom: float) -> float:
    """The value that Student's t exceeds with probability `tail`, which is below 1/2."""
    if freedom > 1000:
        return -NormalDist().inv_cdf(tail)
    # With t = sqrt(freedom) / tan(angle), the angle's density is a power of its sine.
    angles = np.linspace(0, math.pi / 2, 4001)
    below = np.cumsum(np.sin(angles[1:] - angles[1] / 2) ** (max(freedom, 1) - 1))
    angle = np.interp(2 * tail, np.append(0, below / below[-1]), angles)
    return math.sqrt(max(freedom, 1)) / math.tan(angle)
