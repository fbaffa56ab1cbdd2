"""What an explanation consists of, as plain data."""

from dataclasses import dataclass, field
from typing import Any, Literal

from .._binning.layout import Box
from .._effects.effect import Effect
from .._store.records import record
from .._types import Array, Floats, Name
from .odds_model import OddsModel

Kind = Literal["region", "shift", "spread", "dependence", "cluster"]


@record("region summary")
@dataclass(frozen=True, eq=False)
class RegionSummary:
    """See `coopt.Region`."""

    box: Box
    rule: str
    columns: tuple[Name, ...]
    counts: Array
    shares: Floats
    expected: Floats
    pair: tuple[Name, Name] | None
    log_ratio: float
    interval: tuple[float, float]
    probability: float
    # How the shares were weighted, in words, if they are not the counts over the samples' sizes.
    weighting: str = ""
    # The rule in fewer digits, where its bounds are a base's quantiles and so have all sixteen.
    rounded_rule: str = ""

    @property
    def shown_rule(self) -> str:
        return self.rounded_rule or self.rule


@record("example row")
@dataclass(frozen=True)
class ExampleRow:
    # In the input, if that is known.
    position: int | None
    sample: int
    # By column. A missing value is None.
    values: dict[Name, Any]


@record("place among vectors")
@dataclass(frozen=True, eq=False)
class Place:
    """Where a finding on a column of vectors lies, among its axis's points."""

    # (length,): a cluster's centre, a shift's direction, or the middle that a spread is around.
    point: Array
    # Of a cluster: by sample, its rows and their share as the design weighs them; and which of the
    # study's rows it holds.
    counts: Array | None = None
    shares: Floats | None = None
    rows: Array | None = None
    # Whether its centre is among the points' directions from the middle.
    angular: bool = False


@record("finding summary")
@dataclass(frozen=True, eq=False)
class FindingSummary:
    kind: Kind
    # The positions of its columns.
    places: tuple[int, ...]
    # In nats, beyond the price of searching for it.
    evidence: float
    # The samples that have more of it, and those that have less.
    more: tuple[int, ...]
    less: tuple[int, ...]
    region: RegionSummary | None = None
    # What was measured in those two, such as "median", and its two values.
    measure: str = ""
    values: tuple[Any, ...] = ()
    # Such as "new level", "above all", or for several columns "all" and "on average".
    remark: str = ""
    # By sample: the region's share among the rows that meet its conditions on covariates.
    shares_among: Floats | None = None
    # By subject and sample, with NaN where a subject has no rows.
    by_subject: Floats | None = None
    # With ``along=``: "trend", "hump" or "step", if this finding has that shape.
    course: str = ""
    # Only if they were asked for, since they are raw rows.
    examples: tuple[ExampleRow, ...] = ()
    # Of a shift: its first column's difference in means or in changes, or its slope.
    effect: Effect | None = None
    place: Place | None = None
    # The rows that it speaks of: a shift's gate, whose column is then the last of `places`, or a
    # region's conditions on covariates.
    among: RegionSummary | None = None
    # Other levels of the same column that part the same samples, either way.
    also: tuple["FindingSummary", ...] = ()


@record("explanation")
@dataclass(frozen=True)
class Explanation:
    findings: tuple[FindingSummary, ...] = ()
    regions: tuple[RegionSummary, ...] = ()
    # By the position of a column.
    importance: dict[int, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@record("size", pickled="alone")
@dataclass(frozen=True)
class Size:
    """The share of one sample that would have to move to match the other: half the L1 distance.

    Attributes
    ----------
    estimate : float
        From 0 to 1. It is judged on rows that were not used to learn it, and is at least the gap
        that any reported region shows.
    at_least : float
        A one-sided 95% confidence bound. No upper bound holds for all distributions.
    pair : tuple
        The two samples. Of more than two, those that are farthest apart.
    """

    estimate: float
    at_least: float
    pair: tuple[Name, Name]


@record("sizes")
@dataclass(frozen=True)
class Sizes:
    largest: Size
    # By sample and sample.
    estimates: Floats
    bounds: Floats
    # The largest one's bound at the level of the test, if that is stricter than 5%.
    at_level: float
    # The samples that have no size against any other.
    unbalanced: tuple[int, ...] = ()
    # What they were measured with, which also gives the scores.
    model: OddsModel | None = None


@record("column summary")
@dataclass(frozen=True)
class ColumnSummary:
    """Tuples are by sample."""

    name: Name
    label: str
    size: float
    pvalue: float | None
    missing: tuple[float, ...]
    # The median, or for levels the commonest.
    measure: str
    typical: tuple[Any, ...]
    # Beyond the range or the levels of the first sample.
    outside: tuple[float, ...]
    new_levels: tuple[Any, ...]
    lost_levels: tuple[Any, ...]
    # The size with every row counting alike, where the design weighs them.
    size_before: float | None = None
    covariate: bool = False
    # Whether no more rows are outside than a larger sample of the same distribution would have.
    outside_by_chance: bool = False


@record("column gap")
@dataclass(frozen=True)
class ColumnGap:
    label: str
    size: float
    # 1 if it is higher in the last sample than in the first, -1 if lower, and 0 if neither.
    direction: int


@record("segment")
@dataclass(frozen=True)
class Segment:
    name: Name
    label: str
    rows: int
    # By sample, as the design weighs the rows.
    shares: tuple[float, ...]
    # Adjusted over all segments, and None where there is no test.
    share_pvalue: float | None
    pvalue: float | None
    # Why the rows inside it were not tested.
    untested: str = ""
    # These are computed when they are first shown: the size inside it, its leading finding, the
    # columns of all its findings, and each column by itself.
    size: float | None = None
    finding: str = ""
    named: tuple[Name, ...] = ()
    columns: dict[Name, ColumnGap] = field(default_factory=dict)
