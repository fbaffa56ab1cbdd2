"""`compare` on one window: a glance where nothing seems wrong, and else the whole test."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import priors
from .._answers.comparison import Comparison
from .._api import compare
from .._checks import core_seed
from .._input.table import Table, is_dask_frame
from .._reference.reference import Reference, holding
from .._store.records import record
from .._text import percent
from .._types import Name
from .tables import rows_of

# With no history, half of the level is spent on this many windows, and the rest on all that follow.
HALF_LIFE = 100
MOST_RESAMPLES = 50_000
# A strict level takes thousands of resamples. A test goes on from each of these numbers only if
# its p-value is among the HOPEFUL least, since else it could hardly come to meet the level.
FIRST_RESAMPLES, HOPEFUL = (99, 799), 3
# A glance takes so many random rows of each side, and trees of this depth.
GLANCE_ROWS, GLANCE_DEPTH, GLANCE_RESAMPLES = 500, 2, 49
# A glance with this p-value or less is followed by the whole test.
SUSPICIOUS = 0.02
# A glance would miss too much of what the test finds in a larger window.
MOST_SCREENED = 4 * GLANCE_ROWS
# More of the reference than so many times the window's rows adds little power, and much time.
MOST_TIMES, AT_LEAST_ROWS = 10, 10_000


@record("watch settings")
@dataclass(frozen=True)
class Settings:
    time: Name | None
    every: int | str | None
    level: float
    tolerance: float
    alarm_on_new: bool
    seed: int
    per: Name | None = None

    def changed_by(self, given: dict[str, Any]) -> str | None:
        """The first of these arguments of `monitor` that the timeline was not begun with."""
        given = given | ({"seed": core_seed(given["seed"])} if "seed" in given else {})
        return next((name for name, value in given.items() if value != getattr(self, name)), None)

    def level_of(self, turn: int) -> float:
        """These sum to the level over turns from 0, so no alarm depends on later windows."""
        return self.level * HALF_LIFE / (turn + HALF_LIFE) / (turn + HALF_LIFE + 1)


class Test(NamedTuple):
    reference: Reference
    # A table, or a Dask frame.
    rows: Any
    level: float
    tolerance: float
    seed: tuple[int, ...]
    threads: int | None


@dataclass(frozen=True)
class Measured:
    size: float
    at_least: float
    pvalue: float
    differs: bool
    # Whether no rows could have passed the test.
    inconclusive: bool
    findings: tuple[str, ...]
    columns: dict[str, float] = field(default_factory=dict)
    new: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    # Whether it is of some of the rows.
    is_glance: bool = False

    @property
    def reason(self) -> str:
        plain = f"about {percent(self.size)} of the rows differ from the reference's, spread thin"
        return self.findings[0] if self.findings else plain


def _some(count: int, most: int, random: np.random.Generator) -> Any:
    return np.sort(random.choice(count, most, replace=False)) if count > most else np.arange(count)


def _compared(test: Test, reference: Reference, rows: Any, **options: Any) -> Comparison:
    return compare(
        {"the reference": reference, "this window": rows},
        rng=np.random.default_rng(test.seed),
        threads=test.threads,
        progress=False,
        **options,
    )


def compared(test: Test, alarm_on_new: bool = False) -> Comparison:
    reference = test.reference
    if not is_dask_frame(test.rows):
        most = max(MOST_TIMES * len(test.rows), AT_LEAST_ROWS)
        if reference.kept > most:
            reference = holding(
                reference, _some(reference.kept, most, np.random.default_rng(test.seed))
            )
    options = {"level": test.level, "tolerance": test.tolerance, "alarm_on_new": alarm_on_new}
    most = min(max(math.ceil(2 / test.level), 199), MOST_RESAMPLES)
    for resamples in (first for first in FIRST_RESAMPLES if 4 * first < most):
        result = _compared(test, reference, test.rows, n_resamples=resamples, **options)
        if not test.level < result.pvalue <= HOPEFUL / (resamples + 1):
            return result
    return _compared(test, reference, test.rows, n_resamples=most, **options)


def _measured(result: Comparison, is_glance: bool) -> Measured:
    return Measured(
        result.size.estimate,
        result.size.at_least,
        result.pvalue,
        not is_glance and result.differs,
        not is_glance and result.inconclusive,
        () if is_glance else tuple(finding.text for finding in result.findings()),
        result._column_sizes(),
        result.new,
        # The timeline says for itself which rows were compared.
        tuple(note for note in result.notes if not note.startswith("The reference holds")),
        is_glance,
    )


def tested(test: Test) -> Measured:
    return _measured(compared(test), False)


def glanced(test: Test) -> Measured:
    """The whole test, where that is as quick."""
    if not isinstance(test.rows, Table) or test.reference.kept + len(test.rows) <= GLANCE_ROWS:
        return tested(test)
    random = np.random.default_rng(test.seed)
    reference = holding(test.reference, _some(test.reference.kept, GLANCE_ROWS, random))
    rows = rows_of(test.rows, _some(len(test.rows), GLANCE_ROWS, random))
    prior = priors.adaptive(max_depth=GLANCE_DEPTH)
    options = {"prior": prior, "n_resamples": GLANCE_RESAMPLES, "level": SUSPICIOUS}
    return _measured(_compared(test, reference, rows, **options), True)


def screened(test: Test) -> Measured:
    """The p-value is valid still: a small one is always the whole test's."""
    if isinstance(test.rows, Table) and len(test.rows) > MOST_SCREENED:
        return tested(test)
    glance = glanced(test)
    return tested(test) if glance.is_glance and glance.pvalue <= SUSPICIOUS else glance
