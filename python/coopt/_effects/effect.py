"""Effects as plain data."""

from dataclasses import dataclass
from typing import Any, Literal

from .._store.records import record
from .._types import Name

Measure = Literal["mean", "median", "share", "share ratio", "slope"]
MISSING = "missing"
# On each side of every interval that is shown.
TAIL = 0.025


@record("effect")
@dataclass(frozen=True)
class Effect:
    """One row of `EffectTable`; see docs/effects.md."""

    column: Name
    measure: Measure
    level: Any
    at: Any
    sample: Name
    against: Name
    estimate: float
    # None where the rows cannot give an interval.
    low: float | None
    high: float | None
    # The one-sided bounds at the level of the test, which margins are held against.
    bounds: tuple[float, float] | None = None
    # Whether it compares each subject with itself.
    is_inside: bool = False
    equivalent: bool | None = None


@record("effects")
@dataclass(frozen=True)
class Effects:
    rows: tuple[Effect, ...] = ()
    notes: tuple[str, ...] = ()
