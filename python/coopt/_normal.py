"""The normal and Student's distributions, as far as they are needed, without SciPy."""

import math
from functools import cache, lru_cache
from statistics import NormalDist

import numpy as np

from ._types import Floats

# Above this freedom Hill's expansion is good to 1e-11, and the continued fraction loses digits.
NEARLY_NORMAL = 1e4
# Both iterations stop at this relative step, a little above the rounding of their terms.
SETTLED = 1e-14
# Neither needs over 100 steps. The limit only ends the loop on a NaN.
MOST_STEPS = 500


@cache
def _lower_half() -> tuple[Floats, Floats]:
    """Log tails and their places, (1401,) each: a step of 0.005, out to a tail of 1e-12."""
    places = np.linspace(-7, 0, 1401)
    return np.log([math.erfc(-x / math.sqrt(2)) / 2 for x in places]), places


def normal_scores(shares: Floats) -> Floats:
    """The normal quantiles of these shares, to five digits."""
    tail = np.maximum(np.minimum(shares, 1 - shares), 1e-12)
    return np.asarray(np.copysign(np.interp(np.log(tail), *_lower_half()), shares - 0.5))


def _beta_fraction(x: float, a: float, b: float) -> float:
    """The incomplete beta ratio I_x(a, b), over x^a (1 - x)^b / B(a, b).

    Abramowitz and Stegun's continued fraction 26.5.8, by Lentz's method. It converges quickly
    for x below (a + 1) / (a + b + 2).
    """
    value, upper, lower = 1.0, 1.0, 0.0
    for step in range(1, MOST_STEPS):
        m = step // 2
        top = -(a + m) * (a + b + m) if step % 2 else m * (b - m)
        term = top * x / ((a + step - 1) * (a + step))
        upper, lower = 1 + term / upper, 1 / (1 + term * lower)
        value *= upper * lower
        if step % 2 and abs(upper * lower - 1) < SETTLED:
            break
    return 1 / (a * value)


def _log_tail(log_t: float, freedom: float) -> tuple[float, float]:
    """The logarithms of the upper tail at t, and of t times the density there."""
    # With x = freedom / (freedom + t^2), the tail is I_x(freedom / 2, 1 / 2) / 2 (Abramowitz and
    # Stegun, 26.7.1). It is all in logarithms, since t^2 can overflow.
    half, log_odds = freedom / 2, 2 * log_t - math.log(freedom)
    log_x = -max(log_odds, 0) - math.log1p(math.exp(-abs(log_odds)))
    log_rest = log_x + log_odds
    log_beta = math.lgamma(half) + math.lgamma(0.5) - math.lgamma(half + 0.5)
    log_front = half * log_x + log_rest / 2 - log_beta
    if math.exp(log_x) < (half + 1) / (half + 2.5):
        return log_front + math.log(_beta_fraction(math.exp(log_x), half, 0.5) / 2), log_front
    middle = math.exp(log_front) * _beta_fraction(math.exp(log_rest), 0.5, half)
    return math.log((1 - middle) / 2), log_front


def _hill_factor(square: float, freedom: float) -> float:
    """A normal deviate over w, where w^2 = (freedom - 1/2) log(1 + t^2 / freedom) is `square`.

    The first terms of the expansion in Hill (1970), "Algorithm 395: Student's t-distribution".
    """
    return 1 + (square + 3) / (48 * (freedom - 0.5) * (freedom - 0.5))


def student_tail(t: float, freedom: float) -> float:
    """The probability that Student's t exceeds `t`. A freedom below 1 counts as 1."""
    t, freedom = float(t), max(float(freedom), 1.0)
    if t < 0:
        return 1 - student_tail(-t, freedom)
    if t == 0 or math.isinf(t) or math.isinf(freedom):
        return math.erfc(t / math.sqrt(2)) / 2
    if freedom > NEARLY_NORMAL:
        square = (freedom - 0.5) * math.log1p(t * t / freedom)
        return math.erfc(math.sqrt(square / 2) * _hill_factor(square, freedom)) / 2
    return math.exp(_log_tail(math.log(t), freedom)[0])


@lru_cache(maxsize=4096)
def student_quantile(tail: float, freedom: float) -> float:
    """The value that Student's t exceeds with probability `tail`: `student_tail`, inverted."""
    freedom, z = max(float(freedom), 1.0), -NormalDist().inv_cdf(tail)
    if z < 0:
        return -student_quantile(1 - tail, freedom)
    if z == 0 or math.isinf(freedom):
        return z
    if freedom > NEARLY_NORMAL:
        w = z / _hill_factor(z * z, freedom)
        return math.sqrt(freedom * math.expm1(w * w / (freedom - 0.5)))
    # The log tail is concave in log t, so Newton's method converges from any start.
    log_t, target = math.log(z), math.log(tail)
    for _ in range(MOST_STEPS):
        log_tail, log_front = _log_tail(log_t, freedom)
        step = (log_tail - target) * math.exp(log_tail - log_front)
        log_t += step
        # Each step squares the error.
        if step * step < SETTLED:
            break
    return math.exp(log_t)
