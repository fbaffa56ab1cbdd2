"""The segments of a comparison with ``per=``."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .._design.study import Study
from .._evidence.verdict import Verdict
from .._explain.answers import Explanation, Segment
from .._explain.by_column import column_gaps
from .._explain.changes import change_sizes
from .._explain.size import sizes_of
from .._lazy import lazy
from .._show.findings import sentence
from .._show.frames import data_frame
from .._show.markup import table
from .._show.segments import MOST_TOLD, segment_cells, segment_frame
from .._show.summary import SegmentTable
from .._show.text import segments_table_text
from .._store.records import record
from .._text import listing
from .._types import Name
from .tables import MOST_LINES

if TYPE_CHECKING:
    from .comparison import Comparison


@record("tested segment", "study", "verdict", remembered=("result",))
@dataclass(frozen=True, eq=False)
class TestedSegment:
    """Its comparison solves a tree model, so that is made only once something needs it."""

    study: Study
    verdict: Verdict

    @lazy
    def result(self) -> "Comparison":
        from .comparison import Comparison

        return Comparison._of(self.study, self.verdict, 0.0, False)


def _with_finding(line: Segment, inside: TestedSegment | None) -> Segment:
    if inside is None or line.untested or not inside.verdict.detected:
        return line
    found, naming = inside.result._explanation.findings, inside.result._naming
    inside.study.fitted.forget_tables()
    named = dict.fromkeys(naming.layout.axes[n].name for finding in found for n in finding.places)
    return replace(line, finding=sentence(found[0], naming), named=tuple(named)) if found else line


def _with_sizes(line: Segment, inside: TestedSegment | None) -> Segment:
    if inside is None or line.untested:
        return line
    design = inside.study.design
    if not (design.comparable or design.visits):
        return line
    if inside.verdict.detected:
        size = inside.result.size
    else:
        sized = change_sizes if design.visits else sizes_of
        size = sized(inside.study, Explanation(), False, inside.verdict.level).largest
    return replace(line, size=size.estimate, columns=column_gaps(inside.study))


@record("segments", "_bare", "_insides", remembered=("_full",), pickled="alone")
class Segments:
    """The segments of ``per=``, by name: ``segments["B"]`` is the `Comparison` inside one.

    Print it for a table, or loop over it for the names. All p-values are adjusted over the shares
    and the insides of all segments; see docs/rows.md.
    """

    def __init__(self, bare: SegmentTable, insides: tuple[TestedSegment | None, ...]) -> None:
        self._bare, self._insides = bare, insides

    def __len__(self) -> int:
        return len(self._insides)

    def __iter__(self) -> Iterator[Name]:
        return (line.name for line in self._bare.lines)

    def __getitem__(self, name: Any) -> "Comparison":
        if name not in (names := list(self)):
            raise KeyError(f"{name!r} is no segment. Choose from {listing(map(repr, names), 12)}.")
        if (inside := self._insides[names.index(name)]) is None:
            why = self._bare.lines[names.index(name)].untested.removesuffix(".")
            raise ValueError(f"There is no comparison inside the segment {name!r}. It was {why}.")
        return inside.result

    def to_frame(self, backend: str = "pandas") -> Any:
        """One row for each segment, as a table of ``"pandas"``, ``"polars"`` or ``"pyarrow"``."""
        return data_frame(segment_frame(self._full), backend)

    @lazy
    def _full(self) -> SegmentTable:
        lines = map(_with_finding, self._bare.lines, self._insides)
        return replace(self._bare, lines=tuple(map(_with_sizes, lines, self._insides)))

    @property
    def _brief(self) -> SegmentTable:
        """With no sizes, and only the findings that one screen tells."""
        told = self._bare.differing[:MOST_TOLD]
        each = zip(self._bare.lines, self._insides, strict=True)
        lines = (_with_finding(line, inside) if line in told else line for line, inside in each)
        return replace(self._bare, lines=tuple(lines))

    def __repr__(self) -> str:
        return segments_table_text(self._full, MOST_LINES)

    def _repr_html_(self) -> str:
        return table(*segment_cells(self._full, self._full.ranked))
