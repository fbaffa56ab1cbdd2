"""The compared columns in bins, which memory and Dask both make."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .._binning.layout import Binned, Box, Layout
from .._input.positions import InputPositions
from .._reference.novelty import Novelty
from .._store.records import record
from .._trees.model import Fitted
from .._types import Array, Floats, Name
from .amounts import Amounts
from .facts import Exact

if TYPE_CHECKING:
    from .units import Units


class Source(Protocol):
    """All rows, of which only some are held. It lasts only as long as the call."""

    def count(self, boxes: list[Box]) -> Array:
        """(boxes, samples): the rows in each."""

    def bundles(self) -> "tuple[Binned, Units] | None":
        """Exchangeable bundles of all rows, with some rows that stand for them."""


@record("binned data")
@dataclass(frozen=True, eq=False)
class BinnedData:
    layout: Layout
    # All rows, or random ones of each sample.
    rows: Binned
    # Of all rows.
    sizes: tuple[int, ...]
    # Whether the bins follow the rows, and were not fixed beforehand.
    ranked: bool
    # What `rows` cannot tell if they are not all: each column's counts (bins, samples), and the
    # columns' adjusted p-values.
    margins: tuple[Array, ...] = ()
    pvalues: Floats | None = None
    # By the position of a column whose bins hold several values each.
    exact: dict[int, Exact] = field(default_factory=dict)
    # By name, where they were asked for: what the first sample never holds.
    novel: dict[Name, Novelty] = field(default_factory=dict)
    # Columns that were lost, added or retyped, in words.
    changes: tuple[str, ...] = ()
    # Where `rows` stood in the input, if that is known.
    inputs: InputPositions | None = None
    amounts: Amounts = field(default_factory=Amounts)
    source: Source | None = field(default=None, compare=False)

    @classmethod
    def of_fit(cls, fitted: Fitted) -> "BinnedData":
        model = fitted.model
        return cls(fitted.layout, model.rows, model.sizes, model.labels_only)

    def of_rows(self, rows: Binned) -> "BinnedData":
        """As if these were all that there is."""
        sizes = tuple(map(int, np.bincount(rows.labels, rows.weights, len(self.sizes))))
        unknown: dict[str, Any] = dict.fromkeys(("pvalues", "inputs", "source"))
        return replace(self, rows=rows, sizes=sizes, margins=(), amounts=Amounts(), **unknown)

    @property
    def is_whole(self) -> bool:
        held = len(self.rows) if self.rows.weights is None else self.rows.weights.sum()
        return bool(held == sum(self.sizes))
