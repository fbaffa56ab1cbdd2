"""All that is shown of a result, as plain data. Text, JSON, HTML and figures read only this."""

from dataclasses import dataclass

from .._binning.layout import Binned, Box, Layout
from .._evidence.pvalue import Significance
from .._store.records import record
from .._types import Array, Floats, Name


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


@dataclass(frozen=True)
class Verdict:
    test: Significance
    level: float

    @property
    def differs(self) -> bool:
        return self.test.pvalue <= self.level

    @property
    def inconclusive(self) -> bool:
        """A loose bound hides evidence that permutations might well have confirmed."""
        return self.test.method == "bound" and not self.differs and self.test.statistic > 0


@dataclass(frozen=True)
class Draws:
    """The posterior of one distance, with its mean and 95% interval."""

    metric: str
    values: Floats
    mean: float
    interval: tuple[float, float]
    pair: tuple[Name, Name]
    labels: tuple[str, ...]


@dataclass(frozen=True)
class ModelSummary:
    prior: str
    max_depth: int
    exact: bool
    coupling_probability: float


@dataclass(frozen=True)
class Summary:
    verdict: Verdict
    samples: tuple[Name, ...]
    labels: list[str]
    sizes: tuple[int, ...]
    columns: tuple[Name, ...]
    distances: tuple[Draws, ...]
    importance: dict[Name, float]
    regions: tuple[RegionSummary, ...]
    notes: tuple[str, ...]
    model: ModelSummary


@dataclass(frozen=True)
class Scene:
    """The rows of any kind of result, and what a figure marks on them."""

    labels: list[str]
    sizes: tuple[int, ...]
    layout: Layout
    rows: Binned
    # Whether the bins follow the rows, and were not fixed beforehand.
    ranked: bool
    differs: bool
    verdict: str
    regions: tuple[RegionSummary, ...]
    importance: dict[Name, float]

    @property
    def alone(self) -> bool:
        return len(self.sizes) == 1
