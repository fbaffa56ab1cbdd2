"""Text as labels, with one spelling for each."""

import re
from collections.abc import Sequence
from typing import Any

import polars as pl

from ..._text import listing
from ..._types import Array
from .missing import AMONG_LABELS, in_columns
from .spelling import label_key, tidy

KEEPS_LABELS = "; --categorical keeps labels as written"
NO_FRACTION = re.compile(r"[.,]0+$")


def note_apart(name: str, pairs: list[tuple[str, str]], notes: list[str]) -> None:
    if pairs:
        told = listing(dict.fromkeys(f"{other!r} apart from {first!r}" for other, first in pairs))
        notes.append(f"{in_columns([name])}, kept {told}. If they are one label, spell them alike.")


def respelt_numbers(
    written: list[pl.Series], numbers: Sequence[pl.Series | Array], exact: bool
) -> list[tuple[str, str]]:
    """Pairs such as 1.10 and 1.1, which one file writes for one number.

    Unless `exact`, 1.0 is how a program writes 1, and makes no pair with it.
    """
    pairs = []
    for cells, values in zip(written, numbers, strict=True):
        firsts = cells.arg_unique().to_list()
        spellings: dict[Any, str] = {}
        for cell, value in zip(cells[firsts], values[firsts], strict=True):
            if cell is None or value is None:
                continue
            first = spellings.setdefault(value, cell)
            if first != cell and (exact or NO_FRACTION.sub("", first) != NO_FRACTION.sub("", cell)):
                pairs.append((cell, first))
    return list(dict.fromkeys(pairs))


def to_labels(
    name: str, columns: list[pl.Series], exact: bool, notes: list[str], merging: bool = True
) -> list[pl.Series]:
    """Unless `exact`, some spellings are missing, and with `merging`, those that differ only in
    letter case take the commonest of them."""
    counts = pl.concat(columns).drop_nulls().alias("label").value_counts()
    commonest: dict[str, str] = {}
    changed: dict[str, str | None] = {}
    merged, missing, apart = [], [], []
    for cell in counts.sort("count", "label", descending=[True, False])["label"].to_list():
        written = tidy(cell)
        if not exact and written in AMONG_LABELS:
            changed[cell] = None
            missing.append(repr(written))
            continue
        label = written if exact else commonest.setdefault(label_key(written), written)
        if label != written and not merging:
            apart.append((written, label))
            label = written
        if label != written:
            merged.append(f"{written!r} as {label!r}")
        if label != cell:
            changed[cell] = label
    readings = merged + ([f"{listing(missing)} as missing"] if missing else [])
    if readings:
        notes.append(f"{in_columns([name])}, read {listing(readings)}{KEEPS_LABELS}.")
    note_apart(name, apart, notes)
    return [cells.replace(changed) for cells in columns] if changed else columns
