"""Which of the point and the comma is the decimal mark."""

import polars as pl

from ..stacks import stacked

OTHER_MARK = {".": ",", ",": "."}
# 1,234 and 1.234 can be read both ways. 0,234, 1,23 and 1234,567 cannot.
EITHER_WAY = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
# Enough for a spelling that one row in a few hundred has to show itself.
EVIDENCE_ROWS = 2000
# A wide table shows as much in fewer rows, so the time to look does not grow with its width.
EVIDENCE_CELLS = 200_000


def rows_to_sample(width: int) -> int:
    return min(EVIDENCE_ROWS, max(EVIDENCE_CELLS // max(width, 1), 30))


def grouped(mark: str) -> str:
    """Digits in thousands, or in India's lakhs, and perhaps decimals after this mark."""
    group = f"[{OTHER_MARK[mark]} '\u2019]"
    lakhs = "(?:,[0-9]{2})*" if mark == "." else ""
    return rf"^[+-]?[1-9][0-9]{{0,2}}{lakhs}(?:{group}[0-9]{{3}})+(?:[{mark}][0-9]*)?$"


def evident_mark(columns: list[pl.Series]) -> str | None:
    """The decimal mark that most of these cells show, if any does."""
    cell, shown = pl.col("cell"), dict.fromkeys(".,", 0)
    for frame in stacked(columns):
        cells = frame.filter(cell.str.contains("[.,]") & ~cell.str.contains(EITHER_WAY))["cell"]
        for mark in shown:
            number = rf"^[+-]?[0-9]*[{mark}][0-9]+(?:[eE][+-]?[0-9]+)?$|{grouped(mark)}"
            shown[mark] += int(cells.str.contains(number).sum())
    return max(shown, key=shown.__getitem__) if any(shown.values()) else None
