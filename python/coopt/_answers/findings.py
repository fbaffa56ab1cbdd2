"""The distinct ways in which samples differ."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from .._checks import whole_number
from .._explain.answers import FindingSummary, Kind
from .._input.positions import unknown_order
from .._lazy import lazy
from .._show.examples import example_data
from .._show.findings import apart, sentence
from .._show.frames import data_frame
from .._show.json import finding_data
from .._show.markup import element, numbered
from .._show.summary import Naming
from .._store.records import record
from .._text import heading
from .._types import Array, Name
from .listed import Listed
from .regions import Region


@record("finding", "_summary", "_naming", "_typical", pickled="alone")
class Finding:
    """One way in which the samples differ, beyond what the other findings explain.

    Attributes
    ----------
    text : str
        One sentence, in the data's names and units.
    kind : str
        ``"region"``, ``"shift"``, ``"spread"``, ``"dependence"``, or of vectors ``"cluster"``.
    columns : tuple
        The columns that it names, with those of `among`.
    region : Region or None
        For the kind ``"region"``: its rule, counts and interval.
    also : tuple of Region
        Other levels of the region's column that its sentence names, such as the old spelling of a
        new level.
    among : Region or None
        The rows that it speaks of, as in "among rows with CD20 >= 50, pS6 is higher".
    samples : tuple
        The samples that stand apart from the rest. Of two, the one that has more of it.
    subject_shares : dict
        With ``subject=``: by subject and sample, the share of its rows in the region. For a shift
        that is the share above the pooled median of the first column, and for a spread the share
        outside its quartiles. With `among`, it is a share of those rows.
    example_rows : list
        With ``example_rows=``: for each of its first examples, a dict of its ``row``, ``sample``
        and ``values``.
    """

    def __init__(
        self,
        summary: FindingSummary,
        naming: Naming,
        typical: Callable[[], Array | None] | Array | None = None,
    ) -> None:
        self._summary, self._naming, self._find_typical = summary, naming, typical
        self.example_rows: list[dict[str, Any]] = example_data(summary, naming)
        self.text: str = sentence(summary, naming)
        self.kind: Kind = summary.kind
        self.columns: tuple[Name, ...] = tuple(naming.layout.axes[n].name for n in summary.places)
        region = partial(Region, layout=naming.layout, labels=naming.labels)
        self.region: Region | None = region(summary.region) if summary.region else None
        self.also: tuple[Region, ...] = tuple(region(p.region) for p in summary.also if p.region)
        self.among: Region | None = region(summary.among) if summary.among else None
        self.samples: tuple[Name, ...] = tuple(naming.samples[n] for n in apart(summary))
        shares = [] if summary.by_subject is None else summary.by_subject.tolist()
        self.subject_shares: dict[tuple[Name, Name], float] = {
            (subject, sample): share
            for subject, row in zip(naming.subjects, shares, strict=False)
            for sample, share in zip(naming.samples, row, strict=True)
            if share >= 0
        }

    @lazy
    def _typical(self) -> Array | None:
        """A pickle holds these positions, and not the rows that they were found in."""
        return self._find_typical() if callable(self._find_typical) else self._find_typical

    def examples(self, n: int = 5) -> Array:
        """The positions of up to `n` rows that show it, the most typical first.

        They count as `Comparison.scores` does, and are of the samples that have more of it.
        """
        n = whole_number("n", n, 0)
        if self._typical is None:
            raise unknown_order("examples()", "Select rows with the finding's region.contains.")
        return self._typical[:n].copy()

    def to_dict(self) -> dict[str, Any]:
        """As plain data; see docs/command.md."""
        return finding_data(self._summary, self._naming)

    def __repr__(self) -> str:
        return self.text


@record("findings", "_items", "_samples", pickled="alone")
class Findings(Listed[Finding]):
    """A list of `Finding`, strongest first. Their regions may overlap."""

    def __init__(self, items: Iterable[Finding], samples: tuple[Name, ...]) -> None:
        super().__init__(items)
        self._samples = samples

    def to_frame(self, backend: str = "pandas") -> Any:
        """One row for each finding, as a table of ``"pandas"``, ``"polars"`` or ``"pyarrow"``."""
        regions = [finding.region for finding in self]
        columns: dict[str, list[Any]] = {
            "text": [finding.text for finding in self],
            "kind": [finding.kind for finding in self],
            "columns": [", ".join(map(str, finding.columns)) for finding in self],
            "rule": [region and region.rule for region in regions],
            "among": [finding.among and finding.among.rule for finding in self],
        }
        for place, name in enumerate(map(heading, self._samples)):
            columns[f"count_{name}"] = [region and int(region.counts[place]) for region in regions]
            columns[f"share_{name}"] = [
                region and float(region.shares[place]) for region in regions
            ]
        return data_frame(columns, backend)

    def __repr__(self) -> str:
        return (
            "\n".join(f"{n}. {finding.text}" for n, finding in enumerate(self, 1)) or "No findings."
        )

    def _repr_html_(self) -> str:
        return numbered(finding.text for finding in self) if self else element("p", "No findings.")
