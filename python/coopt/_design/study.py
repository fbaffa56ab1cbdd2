"""All that tests and explanations read: the rows in bins, and the design."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._binning.layout import BRIEF_ROWS, Binned, Layout
from .._lazy import lazy
from .._run import Run
from .._store.migrations import Stored, migration
from .._store.records import record
from .._trees.model import Fitted
from .._types import Array, Floats, Name
from .binned_data import BinnedData
from .columns import Columns
from .contrasts import Contrasts, tested_contrasts
from .design import Design
from .linear_model import LinearModel


@record("study", pickled="shared")
@dataclass(frozen=True, eq=False)
class Study:
    fitted: Fitted
    data: BinnedData
    design: Design = field(default_factory=Design)
    seed: int = 0
    # The share of the usual cap on rows that its costly steps take, if it is one study of many.
    effort: float = 1.0

    @property
    def samples(self) -> tuple[Name, ...]:
        return self.fitted.samples

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.data.sizes

    @lazy
    def layout(self) -> Layout:
        """The compared columns, and then the covariates."""
        layout, covariates = self.data.layout, self.design.covariates
        return replace(layout, axes=layout.axes + covariates) if covariates else layout

    @property
    def compared(self) -> int:
        return len(self.data.layout.axes)

    @lazy
    def rows(self) -> Binned:
        return replace(self.data.rows, bins=[*self.data.rows.bins, *self.design.covariate_bins])

    @lazy
    def held(self) -> "Study":
        """The study of the rows that are held, which for rows in memory is this one."""
        if self.data.is_whole or not len(self.rows):
            return self
        return replace(self, data=self.data.of_rows(self.data.rows))

    @property
    def is_subsample(self) -> bool:
        return sum(self.sizes) < sum(self.fitted.model.sizes)

    @property
    def balanced(self) -> list[int]:
        """The samples whose shares can be compared."""
        return [n for n in range(len(self.sizes)) if n not in self.design.unbalanced]

    def run(self) -> Run:
        return self.fitted.runner().plain(len(self.rows) * len(self.rows.bins) < BRIEF_ROWS)

    def random(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that the order in which things are asked for is free."""
        return np.random.default_rng([self.seed, *purpose.encode()])

    def revised(self, **changes: Any) -> "Study":
        """With the same bins, labels and nuisance, so that what follows from those is kept."""
        study = replace(self, **changes)
        kept = ("columns", "contrasts", "linear_model")
        vars(study).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return study

    @lazy
    def columns(self) -> Columns:
        return Columns(self.layout.axes, self.rows, len(self.sizes), self.run(), self.data.margins)

    @lazy
    def counts(self) -> Floats:
        """(rows,): how often each was seen."""
        counts = self.rows.weights
        return np.ones(len(self.rows)) if counts is None else counts.astype(np.float64)

    @lazy
    def weights(self) -> Floats | None:
        """(rows,): what each counts for in shares, with all its repeats."""
        if self.design.weights is None:
            return None if self.rows.weights is None else self.counts
        return self.counts * self.design.weights

    @lazy
    def weighted(self) -> Floats:
        """(codes, samples): the counts as the design weighs the rows."""
        if self.design.weights is None:
            return self.columns.counts
        return self.columns.tally(self.rows.labels, len(self.sizes), self.weights, self.run())

    @lazy
    def contrasts(self) -> Contrasts:
        base = self.design.base_weights
        weights = self.counts if base is None else self.counts * base
        return tested_contrasts(self.design, self.rows.labels, len(self.sizes), weights)

    def linear_model_of(self, rows: Array, counts: Floats) -> LinearModel:
        return LinearModel.of(self.design, self.rows.labels, self.contrasts, rows, counts)

    @lazy
    def linear_model(self) -> LinearModel:
        return self.linear_model_of(np.arange(len(self.rows)), self.counts)


@migration("study", to=3)
def _with_binned_data(old: Stored) -> dict[str, Any]:
    """Its rows were the fit's, its own, or a counted frame's subsample."""
    fit, summed = old["fitted"], old["summed"] or {}
    model = fit["model"]
    data = {
        "layout": old["own_layout"] or fit["layout"],
        "rows": summed.get("subsample") or old["own_rows"] or model["rows"],
        "sizes": model["sizes"],
        "ranked": old["own_layout"] is not None or model["recursions"][0]["kind"] == "labels",
        "margins": summed.get("margins", ()),
        "pvalues": summed.get("pvalues"),
    }
    data |= {name: old[name] for name in ("exact", "novel", "changes")}
    return {"fitted": fit, "design": old["design"], "seed": old["seed"]} | {
        "data": Stored("binned data", data)
    }
