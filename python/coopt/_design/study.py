"""All that tests and explanations read: the rows in bins, and the design."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._binning.layout import BRIEF_ROWS, Binned, Layout
from .._lazy import lazy
from .._reference.novelty import Novelty
from .._run import Run
from .._store.records import record
from .._trees.model import Fitted
from .._types import Array, Floats, Name
from .columns import Columns
from .design import Design
from .facts import Exact


@record("summed frame")
@dataclass(frozen=True, eq=False)
class Summed:
    """What is kept of a frame whose rows were only counted."""

    # Random rows of each sample, in the fit's bins.
    subsample: Binned
    # Of all rows, under the adaptive prior: each column's counts by bin and sample, and its
    # adjusted p-value.
    margins: tuple[Array, ...] = ()
    pvalues: Floats | None = None


@record("study", pickled="shared")
@dataclass(frozen=True, eq=False)
class Study:
    fitted: Fitted
    seed: int = 0
    design: Design = field(default_factory=Design)
    # Bins that follow the rows, where the fit's do not.
    own_layout: Layout | None = None
    own_rows: Binned | None = None
    # By the position of a column whose bins hold several values each.
    exact: dict[int, Exact] = field(default_factory=dict)
    # By name, where they were asked for: what the first sample never holds.
    novel: dict[Name, Novelty] = field(default_factory=dict)
    # Columns that were lost, added or retyped, in words.
    changes: tuple[str, ...] = ()
    summed: Summed | None = None

    @property
    def samples(self) -> tuple[Name, ...]:
        return self.fitted.samples

    @lazy
    def layout(self) -> Layout:
        """The compared columns, and then the covariates."""
        layout = self.own_layout or self.fitted.layout
        covariates = self.design.covariates
        return replace(layout, axes=layout.axes + covariates) if covariates else layout

    @property
    def compared(self) -> int:
        return len(self.layout.axes) - len(self.design.covariates)

    @lazy
    def rows(self) -> Binned:
        rows = self.fitted.model.rows if self.own_rows is None else self.own_rows
        return replace(rows, bins=[*rows.bins, *self.design.covariate_bins])

    @lazy
    def sizes(self) -> tuple[int, ...]:
        if self.own_rows is None:
            return self.fitted.model.sizes
        return tuple(map(int, np.bincount(self.rows.labels, self.rows.weights)))

    @lazy
    def with_rows(self) -> "Study":
        """Itself, or the study of its subsample."""
        if self.summed is None:
            return self
        return Study(self.fitted, self.seed, own_rows=self.summed.subsample, novel=self.novel)

    def run(self) -> Run:
        return self.fitted.runner().plain(len(self.rows) * len(self.rows.bins) < BRIEF_ROWS)

    def random(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that the order in which things are asked for is free."""
        return np.random.default_rng([self.seed, *purpose.encode()])

    @lazy
    def columns(self) -> Columns:
        columns = Columns(self.layout.axes, self.with_rows.rows, len(self.sizes), self.run())
        if self.summed is not None and self.summed.margins:
            columns.count_as(self.summed.margins)
        return columns

    @lazy
    def weights(self) -> Floats | None:
        """What each row counts for, with all its repeats."""
        counts, mass = self.rows.weights, self.design.mass
        if counts is None:
            return mass
        return counts.astype(np.float64) if mass is None else counts * mass

    @lazy
    def weighted(self) -> Floats:
        """By code and sample, as the design counts the rows."""
        if self.design.mass is None:
            return self.columns.counts
        return self.columns.tally(self.rows.labels, len(self.sizes), self.weights, self.run())
