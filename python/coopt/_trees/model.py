"""A fitted model: plain data that can be stored and sent, and the core's tables built from it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from .._binning.layout import Binned, Layout
from .._lazy import lazy
from .._run import INLINE, Runner
from .._store.records import record
from .._text import sample_labels
from .._types import Array, Floats, Name
from .lookahead import Steps, all_steps
from .plan import BRIEF_NODES, GridPlan
from .prior import Prior, Recursion

# A joint base is handed the corners of all nodes at once, which at this many take gigabytes.
MOST_JOINT_NODES = 2e7


@record("model")
@dataclass(frozen=True)
class Model:
    """All that the core needs, which is all that a worker is sent."""

    grids: tuple[GridPlan, ...]
    recursions: tuple[Recursion, ...]
    sizes: tuple[int, ...]
    rows: Binned
    # The probability of every node, (nodes,), under a joint base.
    joint: Floats | None = None

    def problem(self) -> _core.Problem:
        rows = self.rows.core(len(self.sizes))
        return _core.Problem(self.grids, self.recursions, self.sizes, rows, self.joint)

    @property
    def exact(self) -> bool:
        return all(grid.horizon == grid.max_depth for grid in self.grids)

    @property
    def labels_only(self) -> bool:
        return self.recursions[0].kind == "labels"

    @property
    def brief(self) -> bool:
        return sum(grid.nodes for grid in self.grids) + 4 * len(self.rows) < BRIEF_NODES

    def with_joint_base(self, layout: Layout) -> "Model":
        if layout.joint is None:
            return self
        if not self.exact or self.grids[0].nodes > MOST_JOINT_NODES:
            raise ValueError(
                "A joint base is asked for the mass of every node, so it takes no lookahead and "
                "no deep lattice. Lower max_depth, or give a base for each column."
            )
        boxes = self.problem().boxes(INLINE).reshape(-1, len(layout.axes), 2).astype(np.int64)
        return replace(self, joint=layout.joint.masses(boxes[..., 0], boxes[..., 1]))


def _is_integer(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


@record("fit", remembered=("evidence",), pickled="shared")
@dataclass
class Fitted:
    model: Model
    layout: Layout
    prior: Prior
    samples: tuple[Name, ...]
    log_base: float
    notes: tuple[str, ...]
    threads: int | None
    progress: bool | None
    # The counts of rows that are not held, and the committed nodes of a lookahead. Those below
    # the roots are added when the tree is first read.
    counts: Array | None = None
    steps: Steps | None = None
    # The column that the samples were split by.
    grouping: Name | None = None

    @property
    def labels(self) -> list[str]:
        return sample_labels(self.samples, self.grouping)

    def runner(self, executor: Any = None) -> Runner:
        return Runner(self.threads, self.progress, executor)

    @lazy
    def problem(self) -> _core.Problem:
        return self.model.problem()

    @lazy
    def core(self) -> _core.Posterior:
        """Solved on first use, so a stored result needs to hold none of the tables."""
        if self.steps is not None:
            self.steps = all_steps(self.model, self.problem, self.runner(), self.steps)
            return self.problem.assemble(self.steps)
        with self.runner().stage("Fitting", self.model.brief) as run:
            if self.counts is not None:
                return self.problem.solve_counts(self.counts.ravel(), sum(self.model.sizes), run)
            return self.problem.solve(None, run)

    @lazy
    def at_roots(self) -> _core.Posterior:
        """Of a lookahead: the posterior with nothing below the roots' horizon."""
        return self.problem.assemble([step for step in self.steps or () if not step["path"]])

    @lazy
    def evidence(self) -> tuple[float, float]:
        """The log likelihood ratios of a root that is left whole, and of one that is split."""
        return self.core.log_evidence()

    @property
    def log_bayes_factor(self) -> float:
        return self.evidence[1] - self.evidence[0]

    @property
    def root_statistic(self) -> float:
        """The log Bayes factor that a resample can repeat: nothing below the root's horizon."""
        return self.log_bayes_factor if self.steps is None else self.at_roots.statistic()

    def forget_tables(self) -> None:
        """Frees them. They are computed again if they are needed."""
        for name in "core", "at_roots", "problem":
            vars(self).pop(name, None)

    def root_posterior(self) -> tuple[float, float]:
        """The posterior probability that the root is left whole, and its log likelihood ratio.

        Ma and Wong's Theorem 4 at the root: gamma P0 / P, with P = gamma P0 + (1 - gamma) P1.
        """
        prior = self.model.recursions[-1].stop[0]
        if max(grid.max_depth for grid in self.model.grids) == 0:
            prior = 1.0
        whole = self.evidence[0] + (math.log(prior) if prior > 0 else -math.inf)
        split = self.evidence[1] + (math.log1p(-prior) if prior < 1 else -math.inf)
        total = max(whole, split) + math.log1p(math.exp(-abs(whole - split)))
        return math.exp(whole - total), total

    def sample_index(self, sample: Any, what: str) -> int:
        """None is the first sample. An integer is a position, unless samples are named by them."""
        numbered = any(map(_is_integer, self.samples))
        if sample is None:
            return 0
        if _is_integer(sample) and not numbered:
            if 0 <= sample < len(self.samples):
                return int(sample)
        elif any(
            sample is name or (np.ndim(sample) == 0 and sample == name) for name in self.samples
        ):
            return self.samples.index(sample)
        positions = "" if numbered else f", or a position from 0 to {len(self.samples) - 1}"
        raise ValueError(
            f"{what} must be one of the samples {list(self.samples)}{positions}, not {sample!r}."
        )
