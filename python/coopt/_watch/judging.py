"""One window against the reference, at its part of the timeline's level."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._answers.comparison import Comparison
from .._api import compare
from .._checks import core_seed
from .._reference.reference import NothingInCommon, Reference
from .._show.timeline import Window
from .._store.records import record
from .._types import Name
from .windows import Cut

# Half of the level is spent on this many windows, and the rest on all that follow.
HALF_LIFE = 100
MOST_RESAMPLES = 50_000
TINY_ROWS = 20
# The usual change is learnt from this many of the reference's windows, at least and at most.
FEWEST_USUAL, MOST_USUAL = 4, 12


@record("watch settings")
@dataclass(frozen=True)
class Settings:
    time: Name | None
    every: int | str | None
    level: float
    tolerance: float
    alarm_on_new: bool
    seed: int
    # How much the reference's own windows differ, if that was learnt.
    usual: float = 0.0

    @property
    def allowed(self) -> float:
        return max(self.tolerance, self.usual)

    def changed_by(self, given: dict[str, Any]) -> str | None:
        """The first of these arguments of `monitor` that the timeline was not begun with."""
        given = given | ({"seed": core_seed(given["seed"])} if "seed" in given else {})
        return next((name for name, own in given.items() if own != getattr(self, name)), None)

    def level_of(self, turn: int) -> float:
        """These sum to the level over turns from 0, so no alarm depends on later windows."""
        return self.level * HALF_LIFE / (turn + HALF_LIFE) / (turn + HALF_LIFE + 1)


def compared(
    reference: Reference, batch: Any, settings: Settings, turn: int, threads: int | None
) -> Comparison:
    level = settings.level_of(turn)
    return compare(
        {"the reference": reference, "this window": batch},
        level=level,
        tolerance=settings.allowed,
        alarm_on_new=settings.alarm_on_new,
        n_resamples=min(math.ceil(2 / level), MOST_RESAMPLES),
        rng=np.random.default_rng([settings.seed, turn]),
        threads=threads,
        progress=False,
    )


def judged(
    reference: Reference,
    window: Window,
    batch: Any,
    settings: Settings,
    turn: int,
    threads: int | None,
) -> Window:
    """`window` has its name, rows and status."""
    if not window.rows:
        return replace(window, status="empty")
    finished = window.status != "unfinished"
    try:
        result = compared(reference, batch, settings, turn, threads)
    except NothingInCommon as error:
        return replace(window, status="unmatched", alarm=finished, new=(str(error),))
    return replace(
        window,
        status="tiny" if finished and window.rows < TINY_ROWS else window.status,
        size=result.size.estimate,
        at_least=result.size.at_least,
        pvalue=result.pvalue,
        level=result.level,
        alarm=finished and result.differs,
        findings=tuple(own.text for own in result.findings()),
        new=result.new,
        columns=result._column_sizes(),
    )


def usual_change(
    reference: Reference, cuts: list[Cut], seed: int, threads: int | None
) -> float | None:
    """A size that the reference's own windows seldom reach against its other rows."""
    cuts = [own for own in cuts if own.finished and len(own.rows) >= TINY_ROWS]
    if len(cuts) < FEWEST_USUAL:
        return None
    table, sizes = reference._digest.table(), []
    for place in np.unique(np.linspace(0, len(cuts) - 1, MOST_USUAL).round().astype(int)):
        inside = np.isin(np.arange(len(table)), cuts[place].rows)
        result = compare(
            table,
            by=inside,
            columns=list(reference.columns),
            rng=seed,
            threads=threads,
            n_resamples=99,
        )
        sizes.append(result.size.estimate)
    return min(max(*sizes, float(np.mean(sizes) + 3 * np.std(sizes, ddof=1))), 0.99)
