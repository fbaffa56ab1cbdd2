"""The result of `compare`."""

import itertools
import math
import os
import textwrap
from functools import cached_property
from typing import Any

import numpy as np

from .._engine.testing import Significance
from .._markup import bullets, element
from .._text import column_label, counted, listing, percent, plain
from .._types import Name
from .distances import Distances
from .posterior import Posterior
from .regions import Regions
from .tree import sample_labels

LEVEL = 0.05
JSON_FORMAT_VERSION = 1
WIDTH = 96
# The word for an L1 distance below each limit.
SIZES = {"slight": 0.1, "small": 0.3, "moderate": 0.8, "large": math.inf}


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
    posterior : Posterior
        The fitted model, for trees, distances and density ratios.
    """

    def __init__(self, posterior: Posterior, test: Significance, seed: int) -> None:
        self.posterior: Posterior = posterior
        self.statistic: float = test.statistic
        self.pvalue: float = test.pvalue
        self.log_pvalue: float = test.log_pvalue
        self.method: str = test.method
        self.n_resamples: int = test.n_resamples
        self._seed = seed

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything that was done to the input, and any approximation."""
        return self.posterior.notes

    @property
    def importance(self) -> dict[Name, float]:
        """Each column's share of the difference, if there is one, largest first."""
        return self.posterior.importance

    def regions(self) -> Regions:
        """Where the samples differ, strongest first. Empty unless the p-value is 0.05 or less."""
        if not self._differs:
            return Regions((), self.posterior.samples)
        return self.posterior.regions(min_probability=0)

    @cached_property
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
        posterior, distances = self.posterior, self.distances
        metrics = {
            metric: {
                "mean": distances.mean(metric=metric),
                "interval": list(distances.interval(metric=metric)),
            }
            for metric in ("l1", "hellinger2")
        }
        return {
            "format_version": JSON_FORMAT_VERSION,
            "verdict": self._verdict(),
            "statistic": self.statistic,
            "pvalue": self.pvalue,
            "log_pvalue": self.log_pvalue,
            "method": self.method,
            "n_resamples": self.n_resamples,
            "coupling_probability": posterior.coupling_probability,
            "samples": plain(posterior.samples),
            "sizes": plain(posterior.sizes),
            "columns": plain(posterior.columns),
            "distance": {"pair": plain(distances.pair), **metrics},
            "importance": {str(name): share for name, share in self.importance.items()},
            "regions": [region.to_dict() for region in self.regions()],
            "notes": list(self.notes),
            "prior": posterior._fitted.prior.name,
            "max_depth": posterior.max_depth,
            "exact": posterior.exact,
        }

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """One self-contained page with the figures. Needs the extra ``coopt[plot]``.

        Returns the page, and with `path` also writes it there, whole or not at all.
        """
        from .._report.page import write_page

        return write_page(self, path)

    @property
    def _differs(self) -> bool:
        return self.pvalue <= LEVEL

    @property
    def _inconclusive(self) -> bool:
        """A loose bound hides evidence that permutations might well have confirmed."""
        return self.method == "bound" and not self._differs and self.statistic > 0

    def _pvalue_text(self) -> str:
        if self.method == "bound":
            exponent = math.ceil(self.log_pvalue / math.log(10))
            return f"p < 1e{exponent}" if exponent < -3 else f"p <= {self.pvalue:.2g}"
        return f"p = {self.pvalue:.2g}" if self.pvalue > 0.1 else f"p = {self.pvalue:.3g}"

    def _verdict(self) -> str:
        if self._differs:
            return "The samples differ"
        return "The test is inconclusive" if self._inconclusive else "No difference was found"

    def _headline(self) -> str:
        how = {"bound": "an upper bound", "resampling": counted(self.n_resamples, "permutation")}
        stopped = f"stopped early after {counted(self.n_resamples, 'permutation')}"
        return f"{self._verdict()} ({self._pvalue_text()}, {how.get(self.method, stopped)})."

    def _size_text(self) -> str:
        distances, labels = self.distances, sample_labels(self.posterior.samples)
        first, second = (labels[self.posterior.samples.index(name)] for name in distances.pair)
        mean, (low, high) = distances.mean(), distances.interval()
        figures = f"L1 distance {mean:.2g}, 95% interval {low:.2g} to {high:.2g}"
        if not self._differs:
            return f"not established; the estimate runs low when rows are few ({figures})"
        word = next(word for word, below in SIZES.items() if mean < below)
        farthest = ", the two farthest apart" if len(labels) > 2 else ""
        moved = f"about {percent(mean / 2)} of {first} would have to move to match {second}"
        return f"{word}: {moved}{farthest} ({figures})"

    def _facts(self) -> dict[str, str]:
        facts = {"Samples": self.posterior._sizes_text(), "Size": self._size_text()}
        if self._differs:
            leading = [(name, share) for name, share in self.importance.items() if share >= 0.02]
            leading = leading or list(self.importance.items())[:3]
            facts["Columns"] = listing(
                f"{column_label(name)} {percent(share)}" for name, share in leading
            )
            if not self.regions():
                facts["Where"] = "the difference is spread thin, and no one region stands out"
        return facts

    def _model_text(self) -> str:
        posterior = self.posterior
        factor = "log Bayes factor" if posterior.exact else "log Bayes factor of the first step"
        return (
            f"{counted(len(posterior.columns), 'column')}, {posterior._fitted.prior.name} prior, "
            f"{posterior._depth_text()}; {factor} {self.statistic:.4g}"
        )

    def __repr__(self) -> str:
        def wrapped(title: str, text: str) -> list[str]:
            return textwrap.wrap(
                text,
                WIDTH,
                initial_indent=f"{title:<9}",
                subsequent_indent=" " * 9,
                break_on_hyphens=False,
            )

        lines = [self._headline(), ""]
        for title, text in self._facts().items():
            lines += wrapped(title, text)
        for number, region in enumerate(self.regions(), 1):
            lines += wrapped(("Where" if number == 1 else "").ljust(6) + f"{number}.", region.rule)
            lines += wrapped("", region._held())
        for number, note in enumerate(self.notes):
            lines += wrapped("" if number else "Notes", note)
        return "\n".join(lines + wrapped("Model", self._model_text()))

    def _repr_html_(self) -> str:
        facts = self._facts() | {"Model": self._model_text()}
        regions = self.regions()._repr_html_() if self.regions() else ""
        listed = bullets(f"{title}: {text}" for title, text in facts.items())
        body = element("h3", self._headline()) + listed + regions + bullets(self.notes)
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
