"""The result of `compare`."""

import itertools
import os
from dataclasses import replace
from typing import Any

import numpy as np

from .._evidence.pvalue import Significance
from .._lazy import lazy
from .._report import report
from .._show.html import comparison_html
from .._show.json import comparison_data
from .._show.summary import Scene, Summary, Verdict
from .._show.text import comparison_text
from .._show.words import pvalue_text, verdict_text
from .._store.records import record, save
from .._store.writing import write_whole
from .._text import sample_labels
from .._types import Name
from .distances import Distances
from .posterior import Posterior
from .regions import Regions


@record(
    "comparison", "posterior", "_test", "_seed", "level", remembered=("distances",), pickled="alone"
)
class Comparison:
    """The answer of `compare`. Print it for one screen in plain words.

    Attributes
    ----------
    statistic : float
        The log Bayes factor for a difference. After a lookahead, that of its first step.
    pvalue, log_pvalue : float
        The p-value, which is never 0, and its natural logarithm, which cannot underflow.
    method : str
        How the p-value was found; see `Significance`.
    n_resamples : int
        How many permutations were used.
    level : float
        The p-value at or below which the samples are said to differ.
    posterior : Posterior
        The fitted model, for trees, distances and density ratios.
    """

    def __init__(self, posterior: Posterior, test: Significance, seed: int, level: float) -> None:
        self.posterior: Posterior = posterior
        self.statistic: float = test.statistic
        self.pvalue: float = test.pvalue
        self.log_pvalue: float = test.log_pvalue
        self.method: str = test.method
        self.n_resamples: int = test.n_resamples
        self.level: float = level
        self._test, self._seed = test, seed

    @property
    def differs(self) -> bool:
        """The verdict: whether the p-value is at or below `level`."""
        return self._verdict.differs

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that was done to the input, and any approximation."""
        return self.posterior.notes

    @property
    def importance(self) -> dict[Name, float]:
        """Each column's share of the difference, if there is one, largest first."""
        return self.posterior.importance

    def regions(self) -> Regions:
        """Where the samples differ, strongest first. Empty unless `differs`."""
        if not self.differs:
            return Regions((), self.posterior.samples)
        return self.posterior.regions(min_probability=0)

    @lazy
    def distances(self) -> Distances:
        """1,000 draws of the distances. Of more than two samples, for the two farthest apart."""
        pair, names = (0, 1), self.posterior.samples
        if len(names) > 2:
            tree = self.posterior.hmap()
            shares = tree.counts[tree.is_leaf] / self.posterior.sizes
            if len(tree) == 1 and self.regions():
                shares = np.array([region.shares for region in self.regions()])
            pairs = itertools.combinations(range(len(names)), 2)
            pair = max(pairs, key=lambda p: np.abs(shares[:, p[0]] - shares[:, p[1]]).sum())
        return self.posterior.sample_distances(
            1000, pair=(names[pair[0]], names[pair[1]]), rng=self._seed
        )

    def to_dict(self) -> dict[str, Any]:
        """All that is printed, as plain data that strict JSON can hold; see docs/command.md."""
        return comparison_data(self._summary())

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """One self-contained page with the figures. Needs the extra ``coopt[plot]``.

        Returns the page, and with `path` also writes it there, whole or not at all.
        """
        page = report(self._summary(), self._scene(), self.posterior.hmap()._outline())
        if path is not None:
            write_whole(path, page)
        return page

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the result to a file that `load` opens, whole or not at all."""
        save(self, path)

    @property
    def _verdict(self) -> Verdict:
        return Verdict(self._test, self.level)

    def _summary(self) -> Summary:
        posterior = self.posterior
        return Summary(
            verdict=self._verdict,
            samples=posterior.samples,
            labels=sample_labels(posterior.samples),
            sizes=posterior.sizes,
            columns=posterior.columns,
            distances=(
                posterior._draws(self.distances, "l1"),
                posterior._draws(self.distances, "hellinger2"),
            ),
            importance=self.importance,
            regions=tuple(region._summary for region in self.regions()),
            notes=self.notes,
            model=posterior._model,
        )

    def _scene(self) -> Scene:
        verdict = f"{verdict_text(self._verdict)} ({pvalue_text(self._verdict)})"
        regions = tuple(region._summary for region in self.regions())
        return replace(
            self.posterior._scene(), differs=self.differs, verdict=verdict, regions=regions
        )

    def __repr__(self) -> str:
        return comparison_text(self._summary())

    def _repr_html_(self) -> str:
        return comparison_html(self._summary())
