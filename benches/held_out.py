"""Further alternatives, to check that a gain on those of `scenarios.py` carries over."""

import numpy as np
from scenarios import correlated, mixture, normal


def ring(rng, n, radius):
    angle = rng.uniform(0, 2 * np.pi, n)
    return radius * np.column_stack([np.cos(angle), np.sin(angle)]) + normal(rng, n, [0, 0], 0.3)


def zero_inflated(rng, n, zeros):
    return rng.lognormal(size=(n, 3)) * (rng.random((n, 3)) > [zeros, 0.6, 0.3])


def ratings(rng, n, shift):
    return np.clip(np.round(3 + correlated(rng, n, 6, 0.5) + [shift, shift, 0, 0, 0, 0]), 1, 5)


def crossed(rng, n, agreement):
    x = rng.standard_normal((n, 4))
    x[:, 2] = (
        np.abs(x[:, 2]) * np.sign(x[:, 0] * x[:, 1]) * np.where(rng.random(n) < agreement, 1, -1)
    )
    return x


def wave(rng, n, height):
    x = rng.random(4 * n)
    return x[rng.random(4 * n) < (1 + height * np.sin(8 * np.pi * x)) / 2][:n, None]


def clipped(rng, n, limit):
    return np.minimum(normal(rng, n, [0, 0, 0]), [limit, np.inf, np.inf])


def lopsided(rng, n, shift):
    return normal(rng, n, [shift, -shift, 0, 0]) @ np.linalg.cholesky(0.3 * np.eye(4) + 0.7).T


HELD_OUT = {
    "1d heavy tails": lambda r: (normal(r, 200, [0]), r.standard_t(2.5, (200, 1))),
    "1d skew": lambda r: (normal(r, 120, [0]), (r.gamma(1.5, size=(120, 1)) - 1.5) / 1.5**0.5),
    "1d wave": lambda r: (wave(r, 200, 0), wave(r, 200, 0.55)),
    "1d large sample": lambda r: (normal(r, 2000, [0]), normal(r, 2000, [0.08])),
    "2d ring": lambda r: (ring(r, 100, 1), ring(r, 100, 1.18)),
    "2d tail cluster": lambda r: (
        normal(r, 600, [0, 0]),
        mixture(r, 0.02, normal(r, 600, [-2.2, -2], 0.25), normal(r, 600, [0, 0])),
    ),
    "3d zero-inflated": lambda r: (zero_inflated(r, 150, 0.5), zero_inflated(r, 150, 0.68)),
    "3d clipped": lambda r: (clipped(r, 150, np.inf), clipped(r, 150, 1.4)),
    "3d counts": lambda r: (r.poisson([2, 5, 1], (100, 3)), r.poisson([2, 5.9, 1], (100, 3))),
    "3d few against many": lambda r: (normal(r, 1000, [0, 0, 0]), normal(r, 20, [0, -0.7, 0.3])),
    "4d three-way": lambda r: (crossed(r, 200, 0.5), crossed(r, 200, 0.75)),
    "4d dependent shift": lambda r: (lopsided(r, 120, 0), lopsided(r, 120, 0.3)),
    "6d ratings": lambda r: (ratings(r, 120, 0), ratings(r, 120, 0.38)),
    "8d one scale": lambda r: (
        normal(r, 150, [0] * 8),
        normal(r, 150, [0] * 8) * ([1.45] + [1] * 7),
    ),
    "8d exponential": lambda r: (
        r.exponential(size=(100, 8)),
        r.exponential([1.4] * 3 + [1] * 5, (100, 8)),
    ),
    "20d sparse shift": lambda r: (
        normal(r, 150, [0] * 20),
        normal(r, 150, [0.4, -0.4] + [0] * 18),
    ),
}
