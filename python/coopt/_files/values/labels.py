"""Text as labels, with one spelling for each."""

import polars as pl

from ..._text import listing
from .missing import AMONG_LABELS, in_columns
from .spelling import label_key, tidy

KEEPS_LABELS = "; --categorical keeps labels as written"


def to_labels(
    name: str, columns: list[pl.Series], exact: bool, notes: list[str]
) -> list[pl.Series]:
    """Unless `exact`, spellings that differ only in letter case take the commonest of them."""
    counts = pl.concat(columns).drop_nulls().alias("label").value_counts()
    commonest: dict[str, str] = {}
    changed: dict[str, str | None] = {}
    merged, missing = [], []
    for cell in counts.sort("count", "label", descending=[True, False])["label"].to_list():
        written = tidy(cell)
        if not exact and written in AMONG_LABELS:
            changed[cell] = None
            missing.append(repr(written))
            continue
        label = written if exact else commonest.setdefault(label_key(written), written)
        if label != written:
            merged.append(f"{written!r} as {label!r}")
        if label != cell:
            changed[cell] = label
    readings = merged + ([f"{listing(missing)} as missing"] if missing else [])
    if readings:
        notes.append(f"{in_columns([name])}, read {listing(readings)}{KEEPS_LABELS}.")
    return [cells.replace(changed) for cells in columns] if changed else columns
