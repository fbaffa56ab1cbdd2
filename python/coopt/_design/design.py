"""A study's design, as what it makes of each row."""

from dataclasses import dataclass, field
from typing import Any

from .._binning.axes import Axis
from .._store.records import record
from .._types import Array, Floats, Name


@record("design")
@dataclass(frozen=True)
class Design:
    """With no fields set, rows are independent and count alike. Arrays have a value for each
    row."""

    # What each repeat of a row counts for in its sample's shares.
    mass: Floats | None = None
    # Its subject or run of time, numbered from 0. Those are independent, and rows are not.
    cluster: Array | None = None
    # The names of the clusters, if they are subjects.
    subjects: tuple[Name, ...] = ()
    # Labels move only among rows, or clusters, of one stratum.
    stratum: Array | None = None
    # What it counts for before the samples are balanced: its part of a subject, or its weight.
    own_mass: Floats | None = None
    # By row and sample. Where it is set, no relabelling is exact, and signs are flipped.
    propensity: Floats | None = None
    # Columns that are not compared, but that a finding may take as a condition.
    covariates: tuple[Axis, ...] = ()
    covariate_bins: tuple[Array, ...] = ()
    # The design in words, and as the plain facts of docs/command.md.
    description: tuple[str, ...] = ()
    facts: dict[str, Any] = field(default_factory=dict)
    # Why no test can settle the question, if so.
    doubt: str = ""
    # False if no mix of the strata is common to all samples, so that shares cannot be compared.
    comparable: bool = True

    @property
    def is_plain(self) -> bool:
        return self.mass is None
