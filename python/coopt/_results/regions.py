"""Regions where samples differ, or where one sample misfits its base."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, overload

import numpy as np

from .._checks import one_of, optional
from .._engine.model import Fitted
from .._markup import element, table
from .._text import percents, plain
from .._types import Array, Floats, Mask, Name
from .search import Found
from .tree import sample_labels

NORMAL_975 = 1.959963984540054


class Region:
    """One part of the space in which the samples differ, or one sample misfits its base.

    Attributes
    ----------
    rule : str
        The region in the data's names and units.
    columns : tuple
        The columns that the rule uses.
    counts, shares, expected : array
        By sample: the rows in the region, their share of the sample, and the rows that would be
        expected with no difference.
    pair : tuple or None
        The names of the two samples that `log_ratio` compares. Of more than two, those with the
        lowest and the highest share.
    log_ratio : float
        The natural logarithm of the second sample's share over the first's, or for one sample,
        of observed over expected rows. Half a row is added to each count.
    interval : tuple
        A 95% interval for `log_ratio`. It does not account for the search that found the region.
    probability : float
        That the samples differ here, after a penalty for the length of the rule.
    """

    def __init__(self, found: Found, fitted: Fitted, probability_of_any: float) -> None:
        self._box, self._layout, self._samples = found.box, fitted.layout, fitted.samples
        sizes = np.array(fitted.model.sizes)
        self.rule: str = fitted.layout.describe(found.box)
        self.columns: tuple[Name, ...] = tuple(fitted.layout.axes[c].name for c in found.box)
        self.counts: Array = found.counts
        self.shares: Floats = found.counts / sizes
        self.expected: Floats = found.expected
        self.probability: float = found.probability * probability_of_any
        self.pair: tuple[Name, Name] | None = None
        logs = np.log((self.counts + 0.5) / (sizes + 0.5))
        variances = 1 / (self.counts + 0.5) - 1 / (sizes + 1)
        if len(sizes) == 1:
            ratio, variance = (
                logs[0] - math.log(max(self.expected[0], 1e-300) / sizes[0]),
                variances[0],
            )
        else:
            low, high = (
                (0, 1) if len(sizes) == 2 else (np.argmin(self.shares), np.argmax(self.shares))
            )
            self.pair = (fitted.samples[low], fitted.samples[high])
            ratio, variance = logs[high] - logs[low], variances[low] + variances[high]
        reach = NORMAL_975 * math.sqrt(variance)
        self.log_ratio: float = float(ratio)
        self.interval: tuple[float, float] = (self.log_ratio - reach, self.log_ratio + reach)

    def contains(self, rows: Any) -> Mask:
        """Which of these rows meet the rule. A data frame needs only the rule's columns."""
        axes = [self._layout.axes[place] for place in self._box]
        columns, length = self._layout.read(rows, "rows", axes)
        inside = np.ones(length, bool)
        for axis, column, runs in zip(axes, columns, self._box.values(), strict=True):
            inside &= axis.holds(column, runs)
        return inside

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain data."""
        names = ("rule", "columns", "counts", "shares", "expected", "pair", "log_ratio", "interval")
        return {name: plain(getattr(self, name)) for name in (*names, "probability")}

    def _held(self) -> str:
        if len(self._samples) == 1:
            return f"{self.counts[0]:,} rows where the base expects {self.expected[0]:,.1f}"
        order = np.argsort(-self.shares, kind="stable")
        shown = order if len(order) <= 4 else order[[0, 1, -1]]
        shares, labels = percents(self.shares), sample_labels(self._samples)
        return ", ".join(f"{shares[g]} of {labels[g]} ({self.counts[g]:,})" for g in shown)

    def _ratio(self) -> str:
        return "{:+.2f} ({:+.2f} to {:+.2f})".format(self.log_ratio, *self.interval)

    def __repr__(self) -> str:
        figures = f"log ratio {self._ratio()}, probability {self.probability:.2f}"
        return f"{self.rule}: {self._held()}; {figures}"


class Regions(Sequence[Region]):
    """A list of `Region`, strongest first. No row of the data is in two of them."""

    def __init__(self, regions: Iterable[Region], samples: tuple[Name, ...]) -> None:
        self._regions, self._samples = tuple(regions), samples

    def __len__(self) -> int:
        return len(self._regions)

    @overload
    def __getitem__(self, index: int) -> Region: ...
    @overload
    def __getitem__(self, index: slice) -> "Regions": ...
    def __getitem__(self, index: int | slice) -> "Region | Regions":
        chosen = self._regions[index]
        return Regions(chosen, self._samples) if isinstance(chosen, tuple) else chosen

    def to_frame(self, backend: str = "pandas") -> Any:
        """One row for each region, as a table of ``"pandas"``, ``"polars"`` or ``"pyarrow"``."""
        import narwhals as nw

        one_of("backend", backend, "pandas", "polars", "pyarrow")
        columns: dict[str, list[Any]] = {"rule": [region.rule for region in self]}
        for place, name in enumerate(self._samples):
            columns[f"count_{name}"] = [int(region.counts[place]) for region in self]
            columns[f"share_{name}"] = [float(region.shares[place]) for region in self]
            columns[f"expected_{name}"] = [float(region.expected[place]) for region in self]
        columns["log_ratio"] = [region.log_ratio for region in self]
        columns["log_ratio_low"] = [region.interval[0] for region in self]
        columns["log_ratio_high"] = [region.interval[1] for region in self]
        columns["probability"] = [region.probability for region in self]
        return nw.from_dict(columns, backend=optional(backend, "all")).to_native()

    def __repr__(self) -> str:
        return "\n".join(f"{n}. {region!r}" for n, region in enumerate(self, 1)) or "No regions."

    def _repr_html_(self) -> str:
        if not self:
            return element("p", "No regions.")
        alone = len(self._samples) == 1
        header = ["rows", "expected"] if alone else sample_labels(self._samples)

        def held(region: Region) -> list[str]:
            if alone:
                return [f"{region.counts[0]:,}", f"{region.expected[0]:,.1f}"]
            shares = percents(region.shares)
            return [f"{share} ({n:,})" for n, share in zip(region.counts, shares, strict=True)]

        rows = [
            [f"{n}. {r.rule}", *held(r), r._ratio(), f"{r.probability:.2f}"]
            for n, r in enumerate(self, 1)
        ]
        ratio = "log ratio" if len(self._samples) < 3 else "log of highest over lowest share"
        return table(["region", *header, f"{ratio} (95%)", "probability"], rows)
