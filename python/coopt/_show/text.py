"""A summary as one screen of text."""

import textwrap
from collections.abc import Sequence

from .._design.design import IGNORES_DESIGN
from .._explain.answers import FindingSummary, RegionSummary
from .examples import example_cells
from .segments import segment_cells, segment_sentences, segments_text
from .summary import Naming, SegmentTable, Summary
from .words import (
    MOST_FINDINGS,
    facts,
    finding_parts,
    headline,
    held_text,
    more_findings,
    ratio_text,
    tested_text,
)

WIDTH = 96
INDENT = 9
# No more could fit in that width.
MOST_EXAMPLE_COLUMNS = 20


def wrapped(title: str, text: str) -> list[str]:
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=title.ljust(INDENT),
        subsequent_indent=" " * INDENT,
        break_on_hyphens=False,
    )


def table_text(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Its first column is text, and the others are figures."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = (
        [row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in (header, *rows)
    )
    return "\n".join("  ".join(line).rstrip() for line in lines)


def segments_table_text(table: SegmentTable, most: int) -> str:
    """The clearest segments, each with its sentence on a line below."""
    header, rows = segment_cells(table, table.ranked[:most])
    first, *figures = table_text(header[:-1], [row[:-1] for row in rows]).split("\n")
    lines = [first]
    for line, row in zip(figures, rows, strict=True):
        lines += [line, *wrapped("", row[-1])]
    if (hidden := len(table.lines) - most) > 0:
        lines.append(f"({hidden:,} more; see .to_frame())")
    return "\n".join(lines)


def region_text(region: RegionSummary, labels: Sequence[str]) -> str:
    figures = f"log ratio {ratio_text(region)}, probability {region.probability:.2f}"
    return f"{region.shown_rule}: {held_text(region, labels)}; {figures}"


def _example_lines(finding: FindingSummary, naming: Naming) -> list[str]:
    """With as many columns as fit."""
    for columns in range(MOST_EXAMPLE_COLUMNS, 0, -1):
        table = table_text(*example_cells(finding, naming, columns))
        lines = textwrap.indent(table, " " * INDENT).splitlines()
        if max(map(len, lines)) <= WIDTH:
            break
    return lines


def comparison_text(summary: Summary) -> str:
    lines = [headline(summary.verdict), ""]
    for title, text in facts(summary).items():
        lines += wrapped(title, text)
    for number, (claim, figures) in enumerate(finding_parts(summary)[:MOST_FINDINGS], 1):
        lines += wrapped(("Where" if number == 1 else "").ljust(6) + f"{number}.", claim)
        lines += wrapped("", figures)
        if (finding := summary.findings[number - 1]).examples:
            lines += _example_lines(finding, summary.naming)
    lines += wrapped("", more_findings(summary))
    if summary.segments:
        lines += wrapped("Segments", segments_text(summary.segments))
        for told in segment_sentences(summary.segments):
            lines += wrapped("-".rjust(INDENT - 1), told)
    # This screen shows nothing of the tree.
    for number, note in enumerate(note for note in summary.notes if note != IGNORES_DESIGN):
        lines += wrapped("" if number else "Notes", note)
    return "\n".join(lines + wrapped("Tested", tested_text(summary)))
