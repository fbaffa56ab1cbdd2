"""Regions where samples differ, or where one sample misfits its base."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._binning.layout import Layout
from .._explain.answers import RegionSummary
from .._show.frames import data_frame
from .._show.html import regions_html
from .._show.json import region_data
from .._show.text import region_text
from .._store.records import record
from .._text import heading
from .._types import Array, Floats, Mask, Name
from .listed import Listed


@record("region", "_summary", "_layout", "_labels", pickled="alone")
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
        A 95% interval for `log_ratio`. It is widened toward 0 for the search that found the region.
    probability : float
        That the samples differ here, after a penalty for the length of the rule.
    """

    def __init__(self, summary: RegionSummary, layout: Layout, labels: list[str]) -> None:
        self._summary, self._layout, self._labels = summary, layout, labels
        self.rule: str = summary.rule
        self.columns: tuple[Name, ...] = summary.columns
        self.counts: Array = summary.counts.copy()
        self.shares: Floats = summary.shares.copy()
        self.expected: Floats = summary.expected.copy()
        self.pair: tuple[Name, Name] | None = summary.pair
        self.log_ratio: float = summary.log_ratio
        self.interval: tuple[float, float] = summary.interval
        self.probability: float = summary.probability

    def contains(self, rows: Any) -> Mask:
        """Which of these rows meet the rule. A data frame needs only the rule's columns."""
        axes = [self._layout.axes[place] for place in self._summary.box]
        columns, length = self._layout.read(rows, "rows", axes)
        inside = np.ones(length, bool)
        for axis, column, runs in zip(axes, columns, self._summary.box.values(), strict=True):
            inside &= axis.holds(column, runs)
        return inside

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain data."""
        return region_data(self._summary, self._layout)

    def __repr__(self) -> str:
        return region_text(self._summary, self._labels)


@record("regions", "_items", "_samples", pickled="alone")
class Regions(Listed[Region]):
    """A list of `Region`, strongest first. No row of the data is in two of them."""

    def __init__(self, items: Iterable[Region], samples: tuple[Name, ...]) -> None:
        super().__init__(items)
        self._samples = samples

    def to_frame(self, backend: str = "pandas") -> Any:
        """One row for each region, as a table of ``"pandas"``, ``"polars"`` or ``"pyarrow"``."""
        columns: dict[str, list[Any]] = {"rule": [region.rule for region in self]}
        for place, name in enumerate(map(heading, self._samples)):
            columns[f"count_{name}"] = [int(region.counts[place]) for region in self]
            columns[f"share_{name}"] = [float(region.shares[place]) for region in self]
            columns[f"expected_{name}"] = [float(region.expected[place]) for region in self]
        columns["log_ratio"] = [region.log_ratio for region in self]
        columns["log_ratio_low"] = [region.interval[0] for region in self]
        columns["log_ratio_high"] = [region.interval[1] for region in self]
        columns["probability"] = [region.probability for region in self]
        return data_frame(columns, backend)

    def __repr__(self) -> str:
        return "\n".join(f"{n}. {region!r}" for n, region in enumerate(self, 1)) or "No regions."

    def _repr_html_(self) -> str:
        return regions_html([region._summary for region in self], self[0]._labels if self else ())
