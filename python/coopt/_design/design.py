"""A study's design, as what it makes of each row."""

from dataclasses import dataclass, field
from typing import Any, Literal

from .._binning.axes import Axis
from .._store.migrations import Stored, migration
from .._store.records import record
from .._types import Array, Floats, Name

Shape = Literal["trend", "hump", "step"]
IGNORES_DESIGN = "The tree (posterior, distances and coupling probability) ignores the design."


@record("cut", pickled="alone")
@dataclass(frozen=True)
class Cut:
    """Where a change along a column is sharpest, in that column's units.

    Attributes
    ----------
    value
        The first value after the change.
    low, high
        A 95% interval for it.
    """

    value: Any
    low: Any
    high: Any


@record("ordering")
@dataclass(frozen=True)
class Ordering:
    """The column of ``along=`` or ``across=``."""

    axis: Axis
    # (rows,).
    bins: Array
    # False for visits that are labels with no order.
    ordered: bool = True


@record("change")
@dataclass(frozen=True)
class Change:
    """The likeliest form of a change along a column. It made the study's two samples."""

    shape: Shape
    cut: Cut | None


@record("design")
@dataclass(frozen=True)
class Design:
    """With no fields set, rows are independent and count alike. Arrays are (rows,)."""

    # What each repeat of a row counts for in the linear model: its part of a subject, or its
    # sampling weight.
    base_weights: Floats | None = None
    # The same once the samples are balanced on the nuisance, for shares and sizes.
    weights: Floats | None = None
    # Its subject or run of time, numbered from 0. Those are independent, and rows are not.
    cluster: Array | None = None
    # The names of the clusters, if they are subjects.
    subjects: tuple[Name, ...] = ()
    # The factor by which neighbouring runs, being still a little alike, widen a variance.
    inflation: float = 1.0
    # Columns that are not compared, but that a finding may take as a condition.
    covariates: tuple[Axis, ...] = ()
    covariate_bins: tuple[Array, ...] = ()
    # The cells of those covariates that are strata, and the positions of the others.
    strata: Array | None = None
    adjusted: tuple[int, ...] = ()
    # Of those positions, the numbers that get a term for each value, however many there are.
    as_levels: tuple[int, ...] = ()
    along: Ordering | None = None
    change: Change | None = None
    visits: Ordering | None = None
    # Whether labels can be permuted with the nuisance left as it is. If not, signs are flipped.
    permutable: bool = True
    # The design and its null hypothesis in words, and the plain facts of docs/command.md.
    description: tuple[str, ...] = ()
    null: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    # Why no test can be run; and what a test leaves open, unless it finds a difference.
    doubt: str = ""
    untested: str = ""
    # False if the samples' shares cannot be compared at all; and the samples whose shares cannot.
    comparable: bool = True
    unbalanced: tuple[int, ...] = ()

    @property
    def is_plain(self) -> bool:
        return self.base_weights is None

    @property
    def is_sampled(self) -> bool:
        """Whether the base weights are sampling weights."""
        return "sampling_weights" in self.facts


@migration("design", to=3)
def _with_linear_model(old: Stored) -> dict[str, Any]:
    """Its strata could be patterns of strata, so each covariate becomes a term of its own."""
    return dict(old) | {
        "weights": old["mass"],
        "base_weights": old["own_mass"],
        "adjusted": tuple(range(len(old["covariates"]))),
        "permutable": old["propensity"] is None and not old["covariates"],
    }
