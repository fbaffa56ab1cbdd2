"""One view of the kinds of result that can be plotted."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .._results.comparison import Comparison
from .._results.density import DensityPosterior
from .._results.importance import column_importance
from .._results.posterior import Posterior
from .._results.regions import Region, Regions
from .._results.tree import sample_labels
from .._text import listing
from .._types import Name
from ._colours import Look, looks

Result: TypeAlias = Comparison | Posterior | DensityPosterior


class Subject:
    def __init__(self, result: Result) -> None:
        if not isinstance(result, Result):
            raise TypeError(
                "result must come from coopt.compare, coopt.fit or coopt.fit_density, "
                f"not be a {type(result).__name__}."
            )
        self.result = result
        self.posterior = result.posterior if isinstance(result, Comparison) else result
        self.fitted = self.posterior._fitted
        self.alone = isinstance(result, DensityPosterior)
        self.labels = ["data"] if self.alone else sample_labels(self.fitted.samples)

    @property
    def differs(self) -> bool:
        if isinstance(self.result, Comparison):
            return self.result._differs
        return self.posterior._whole < 0.5

    @property
    def verdict(self) -> str:
        if isinstance(self.result, Comparison):
            return f"{self.result._verdict()} ({self.result._pvalue_text()})"
        whole = self.posterior._whole
        value = "< 0.001" if whole < 0.001 else "> 0.99" if whole > 0.99 else f"= {whole:.2g}"
        return f"P({'the base fits' if self.alone else 'one distribution'} | data) {value}"

    @cached_property
    def regions(self) -> Regions:
        return self.result.regions()

    @cached_property
    def importance(self) -> dict[Name, float]:
        if isinstance(self.posterior, Posterior):
            return self.posterior.importance
        return column_importance(self.posterior._survey, self.fitted)

    @cached_property
    def looks(self) -> list[Look]:
        return looks(self.labels, map(richest, self.regions))

    def leading(self, most: int) -> list[int]:
        """The positions of the most important columns, those of the strongest region first."""
        columns = self.fitted.layout.columns
        order = list(range(len(columns)))
        if self.differs:
            first = self.regions[0]._box if self.regions else {}
            order.sort(key=lambda j: (j not in first, -self.importance[columns[j]]))
        return order[:most]

    def positions(self, names: Sequence[Name], what: str) -> list[int]:
        columns = self.fitted.layout.columns
        for name in names:
            if name not in columns:
                raise ValueError(
                    f"{what} names {name!r}, which is not among the model's columns: "
                    f"{listing(map(repr, columns), 12)}."
                )
        return [columns.index(name) for name in names]


def richest(region: Region) -> int:
    """The sample with the largest share of its rows in the region."""
    return int(np.argmax(region.shares))
