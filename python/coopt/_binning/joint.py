"""A base measure whose columns depend on each other."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.column import Column
from .._lazy import lazy
from .._store.records import record
from .._types import Array, Floats
from .halved import HalvedAxis
from .marginal import Marginal

# New rows are placed by halving their box this often in each column, and are flat within that.
# A smooth density hardly changes over a 4,096th of a box.
HALVINGS = 12
# Tries of the base's own sampler, which fill 95% of the boxes that hold 1% of it.
MOST_TRIES = 300


def is_joint(base: Any) -> bool:
    return hasattr(base, "mass") or _is_normal(base)


def _is_normal(base: Any) -> bool:
    return hasattr(base, "cov") and hasattr(base, "cdf") and np.ndim(base.mean) == 1


def known_marginals(base: Any) -> list[Any] | None:
    """The marginals of SciPy's multivariate normal, which give cuts when no space does."""
    if not _is_normal(base):
        return None
    from scipy.stats import norm  # type: ignore[import-untyped]

    return list(map(norm, base.mean, np.sqrt(np.diag(base.cov))))


@record("joint base")
@dataclass(frozen=True)
class JointBase:
    distribution: Any
    axes: tuple[HalvedAxis, ...]

    def __post_init__(self) -> None:
        if not (hasattr(self.distribution, "pdf") or hasattr(self.distribution, "logpdf")):
            raise TypeError("base must have pdf(rows) or logpdf(rows) beside mass(lower, upper).")
        if not 0 < self.within <= 1 + 1e-6:
            raise ValueError(
                f"base is no distribution on this space: its mass there is {self.within:g}, "
                "and must be above 0 and at most 1."
            )

    def _corners(self, places: Array) -> Floats:
        return np.column_stack([axis.positions(places[:, j]) for j, axis in enumerate(self.axes)])

    def masses(self, start: Array, stop: Array) -> Floats:
        """The probability of each box, (boxes,), from its ends in bins, (boxes, axes) each."""
        lower, upper = self._corners(start), self._corners(stop)
        if hasattr(self.distribution, "mass"):
            masses = np.ravel(self.distribution.mass(lower, upper))
        else:
            masses = np.ravel(self._seeded_normal().cdf(upper, lower_limit=lower))
        if masses.shape != (len(start),) or not (masses >= -1e-6).all():
            raise ValueError(
                "base is no distribution: mass(lower, upper) must give one number of 0 or more "
                "for each box."
            )
        # Rounding can leave no mass to a box in a far tail, where the density is not 0.
        return np.maximum(masses.astype(np.float64), 1e-100)

    def _seeded_normal(self) -> Any:
        """SciPy integrates with random points, which would make each fit differ."""
        from scipy.stats import multivariate_normal

        return multivariate_normal(self.distribution.mean, self.distribution.cov, seed=0)

    @lazy
    def within(self) -> float:
        """The mass of the whole space."""
        stop = np.array([[axis.size for axis in self.axes]])
        mass = float(self.masses(np.zeros_like(stop), stop)[0])
        return mass if mass > 1e-100 else 0.0

    def log_density(self, columns: list[Column]) -> Floats:
        rows = np.column_stack([a.numbers(c) for a, c in zip(self.axes, columns, strict=True)])
        rows = np.where(np.isfinite(rows), rows, 0.0)
        with np.errstate(all="ignore"):
            if hasattr(self.distribution, "logpdf"):
                logs = np.ravel(self.distribution.logpdf(rows))
            else:
                logs = np.log(np.ravel(self.distribution.pdf(rows)))
        if logs.shape != (len(rows),) or np.isnan(logs).any():
            raise ValueError(
                "base is no distribution: pdf must give each row a number of 0 or more."
            )
        return np.asarray(logs - np.log(self.within))

    def draw(self, start: Array, stop: Array, rng: np.random.Generator) -> Floats:
        """One row within each box. The ends, in bins, and the rows are all (draws, axes)."""
        start, stop = start.astype(np.float64), stop.astype(np.float64)
        whole = np.array([axis.size for axis in self.axes])
        rows = np.empty(start.shape)
        pending = np.arange(len(rows))
        if hasattr(self.distribution, "rvs"):
            pending = self._reject(rows, self._corners(start), self._corners(stop), rng)
        start, stop = start[pending], stop[pending]
        steps = HALVINGS * len(whole) if len(pending) else 0
        for step in range(steps):
            j = step % len(whole)
            middle, lower_stop, upper_start = (start + stop)[:, j] / 2, stop.copy(), start.copy()
            lower_stop[:, j] = upper_start[:, j] = middle
            lower, upper = self.masses(start, lower_stop), self.masses(upper_start, stop)
            up = (rng.random(len(start)) * (lower + upper) >= lower)[:, None]
            start, stop = np.where(up, upper_start, start), np.where(up, stop, lower_stop)
        rows[pending] = self._corners(rng.uniform(start, stop))
        return rows

    def _reject(
        self, rows: Floats, lower: Floats, upper: Floats, rng: np.random.Generator
    ) -> Array:
        """Fills the rows whose boxes the base's own sampler hits soon, and returns the others."""
        pending = np.arange(len(rows))
        for _ in range(MOST_TRIES):
            if not len(pending):
                break
            tried = np.reshape(
                self.distribution.rvs(size=len(pending), random_state=rng), (len(pending), -1)
            )
            hit = ((tried >= lower[pending]) & (tried < upper[pending])).all(axis=1)
            rows[pending[hit]] = tried[hit]
            pending = pending[~hit]
        return pending


def marginal_of(distribution: Any, name: object) -> Marginal:
    return Marginal(distribution, f"base for column {name!r}")
