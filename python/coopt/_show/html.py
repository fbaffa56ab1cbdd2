"""A summary as pieces of HTML, for notebooks and the report."""

from collections.abc import Sequence

from .._explain.answers import RegionSummary
from .._text import percents
from .markup import bullets, element, numbered, table
from .segments import segment_sentences, segments_text
from .summary import Summary
from .tables import Cells
from .words import (
    MOST_FINDINGS,
    facts,
    finding_parts,
    headline,
    more_findings,
    ratio_text,
    tested_text,
)


def regions_html(regions: Sequence[RegionSummary], labels: Sequence[str]) -> str:
    return table(*region_cells(regions, labels)) if regions else element("p", "No regions.")


def region_cells(regions: Sequence[RegionSummary], labels: Sequence[str]) -> Cells:
    alone = len(labels) == 1

    def held(region: RegionSummary) -> list[str]:
        if alone:
            return [f"{region.counts[0]:,}", f"{region.expected[0]:,.1f}"]
        shares = percents(region.shares)
        if region.weighting:
            return shares
        return [f"{share} ({n:,})" for n, share in zip(region.counts, shares, strict=True)]

    rows = [
        [f"{n}. {r.shown_rule}", *held(r), ratio_text(r), f"{r.probability:.2f}"]
        for n, r in enumerate(regions, 1)
    ]
    header = ["rows", "expected"] if alone else labels
    ratio = "log ratio" if len(labels) < 3 else "log of highest over lowest share"
    return ["region", *header, f"{ratio} (95%)", "probability"], rows


def comparison_html(summary: Summary) -> str:
    titled = facts(summary) | {"Tested": tested_text(summary)}
    sentences = [": ".join(filter(None, parts)) for parts in finding_parts(summary)]
    findings = numbered(sentences[:MOST_FINDINGS]) + element("p", more_findings(summary))
    listed = bullets(f"{title}: {text}" for title, text in titled.items())
    if summary.segments:
        findings += element("p", f"Segments: {segments_text(summary.segments)}")
        findings += bullets(segment_sentences(summary.segments))
    body = element("h3", headline(summary.verdict)) + listed + findings + bullets(summary.notes)
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
