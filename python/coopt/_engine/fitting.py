"""From the arguments of a call to a fitted model."""

from dataclasses import dataclass
from typing import Any

from .._checks import whole_number
from .._input.samples import Samples, check_sizes, read_samples
from .._run import Runner
from .._space.adaptive import adaptive_design
from .._space.layout import Design
from .._space.paper import paper_design, stated_design
from .._space.rounding import warn_of_rounding
from .._space.types import Space, stated_spaces
from .._types import Name
from .lookahead import look_ahead
from .model import Fitted, Model
from .plan import PAPER_DEPTH, paper_levels, plan
from .prior import AdaptivePrior, PaperPrior, Prior


@dataclass
class Request:
    """The checked options that `fit`, `compare` and `fit_density` share."""

    prior: Prior
    runner: Runner
    space: Space = None
    by: Any = None
    weights: Any = None
    base: Any = None
    nan_policy: str | None = None
    lookahead: int | None = None
    least_samples: int = 2
    # Whether a wide table may turn to lookahead by itself.
    may_look_ahead: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.prior, PaperPrior | AdaptivePrior):
            raise TypeError(
                f"prior must come from coopt.priors.paper() or adaptive(), not {self.prior!r}."
            )
        if self.lookahead is not None:
            self.lookahead = whole_number("lookahead", self.lookahead, 1)
        self.may_look_ahead |= self.adaptive
        if self.nan_policy == "keep" and not self.adaptive:
            raise ValueError(
                "nan_policy='keep' needs the adaptive prior, since the paper's has no place for "
                "a missing value. Pass nan_policy='omit' to leave those rows out."
            )

    @property
    def adaptive(self) -> bool:
        return isinstance(self.prior, AdaptivePrior)

    @property
    def missing_policy(self) -> str:
        default = "keep" if self.adaptive else "raise"
        return default if self.nan_policy is None else self.nan_policy

    def read(self, data: tuple[Any, ...]) -> Samples:
        return read_samples(data, self.by, self.weights, self.missing_policy)

    def design(self, samples: Samples) -> Design:
        spaces = stated_spaces(self.space, list(samples.parts))
        if self.adaptive:
            keep = self.missing_policy == "keep"
            return adaptive_design(samples, spaces, keep, self.prior.max_depth, self.runner)
        return paper_design(samples, spaces, self.base, paper_levels(self.prior), self.runner)

    def model(self, design: Design, sizes: tuple[int, ...]) -> Model:
        recursions = self.prior._recursions(design.layout.columns, sizes)
        grids = plan(design, self.prior, sizes, self.lookahead, self.may_look_ahead)
        return Model(grids, recursions, sizes, design.rows).with_joint_base(design.layout)

    def fitted(
        self, model: Model, design: Design, names: tuple[Name, ...], notes: list[str]
    ) -> Fitted:
        depth = max(grid.max_depth for grid in model.grids)
        if not model.exact:
            notes.append(
                f"Approximate: the tree was grown by lookahead, "
                f"{max(g.horizon for g in model.grids)} "
                f"levels at a time, to a depth of at most {depth}."
            )
        elif (
            not self.adaptive and self.prior.max_depth is None and depth < _unbudgeted_depth(model)
        ):
            wanted = _unbudgeted_depth(model)
            notes.append(f"The depth is {depth}, since {wanted} is over the work budget.")
        threads, progress = self.runner.threads, self.runner.progress
        return Fitted(
            model,
            design.layout,
            self.prior,
            names,
            design.log_base,
            tuple(notes),
            threads,
            progress,
        )


def _unbudgeted_depth(model: Model) -> int:
    """The paper's default depth, or less if every column is down to single values by then."""
    return len(model.grids[0].core.costs(1, 1, 1, PAPER_DEPTH)) - 1


def fit_in_memory(data: tuple[Any, ...], request: Request) -> Fitted:
    samples = request.read(data)
    sizes = samples.sizes()
    check_sizes(samples.names, sizes, request.least_samples)
    design = request.design(samples)
    model = request.model(design, sizes)
    warn_of_rounding(samples, design.layout, model.grids[0].max_depth)
    fitted = request.fitted(model, design, samples.names, samples.all_notes())
    if not model.exact:
        fitted.steps = look_ahead(model, fitted.problem, request.runner)
    return fitted


def fit_nothing(samples: int, request: Request) -> Fitted:
    """The prior itself, as the posterior of no rows."""
    design = stated_design(request.space, request.base, paper_levels(request.prior))
    return request.fitted(request.model(design, (0,) * samples), design, tuple(range(samples)), [])
