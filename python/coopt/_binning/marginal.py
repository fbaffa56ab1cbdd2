"""A user's distribution of one column, behind checked methods."""

from typing import Any

import numpy as np

from .._store.records import record
from .._types import Floats


@record("column base", "distribution", "what")
class Marginal:
    def __init__(self, distribution: Any, what: str) -> None:
        self.distribution = distribution
        self.what = what
        has_density = hasattr(distribution, "pdf") or hasattr(distribution, "logpdf")
        if not (hasattr(distribution, "cdf") and has_density):
            raise TypeError(
                f"{what} must be a distribution with cdf and pdf methods, such as "
                f"scipy.stats.norm(0, 1), not {distribution!r}."
            )
        probes = self.cdf(np.array([-np.inf, -1e3, -1.0, 0.0, 1.0, 1e3, np.inf]))
        if probes[0] > 1e-9 or probes[-1] < 1 - 1e-9 or (np.diff(probes) < -1e-12).any():
            raise ValueError(f"{what} is no distribution: its cdf must rise from 0 to 1.")

    def _call(self, method: str, values: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                result = np.asarray(getattr(self.distribution, method)(values), dtype=np.float64)
        except TypeError as error:
            raise TypeError(
                f"{self.what} failed in {method}: {error}. Freeze it with its parameters, "
                "as in scipy.stats.gamma(2)."
            ) from error
        if result.shape != values.shape or (np.isnan(result) & ~np.isnan(values)).any():
            raise ValueError(
                f"{self.what} is no distribution of one column: {method} must give one number "
                "for each value, and no NaN. Check its parameters."
            )
        return result

    def cdf(self, values: Floats) -> Floats:
        return self._call("cdf", values)

    def log_density(self, values: Floats) -> Floats:
        if hasattr(self.distribution, "logpdf"):
            return self._call("logpdf", values)
        density = self._call("pdf", values)
        if (density < 0).any():
            raise ValueError(f"{self.what} is no distribution: its pdf is negative.")
        with np.errstate(divide="ignore"):
            return np.log(density)

    def masses(self, edges: Floats) -> Floats:
        """The mass between neighbouring edges, accurate in the upper tail where `sf` allows."""
        below = self.cdf(edges)
        masses = np.diff(below)
        if hasattr(self.distribution, "sf"):
            masses = np.where(below[:-1] > 0.5, -np.diff(self._call("sf", edges)), masses)
        return np.maximum(masses, 0.0)

    def quantile(self, shares: Floats) -> Floats:
        for method in ("ppf", "icdf"):
            if hasattr(self.distribution, method):
                return self._call(method, shares)
        # Bisection on the inverse hyperbolic sine covers nearly all floats in few steps: sinh(700)
        # is 5e303, and 64 halvings leave a relative width under 1e-16.
        low, high = np.full(shares.shape, -700.0), np.full(shares.shape, 700.0)
        for _ in range(64):
            middle = (low + high) / 2
            under = self.cdf(np.sinh(middle)) < shares
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return np.asarray(np.sinh(high))
