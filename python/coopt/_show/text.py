"""A summary as one screen of text."""

import textwrap
from collections.abc import Sequence

from .summary import RegionSummary, Summary
from .words import facts, headline, held_text, model_text, ratio_text

WIDTH = 96
INDENT = 9


def _wrapped(title: str, text: str) -> list[str]:
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=title.ljust(INDENT),
        subsequent_indent=" " * INDENT,
        break_on_hyphens=False,
    )


def region_text(region: RegionSummary, labels: Sequence[str]) -> str:
    figures = f"log ratio {ratio_text(region)}, probability {region.probability:.2f}"
    return f"{region.rule}: {held_text(region, labels)}; {figures}"


def comparison_text(summary: Summary) -> str:
    lines = [headline(summary.verdict), ""]
    for title, text in facts(summary).items():
        lines += _wrapped(title, text)
    for number, region in enumerate(summary.regions, 1):
        lines += _wrapped(("Where" if number == 1 else "").ljust(6) + f"{number}.", region.rule)
        lines += _wrapped("", held_text(region, summary.labels))
    for number, note in enumerate(summary.notes):
        lines += _wrapped("" if number else "Notes", note)
    return "\n".join(lines + _wrapped("Model", model_text(summary)))
