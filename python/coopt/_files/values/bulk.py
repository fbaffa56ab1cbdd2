"""The fast path for columns that a program wrote. `infer` would give the same, one at a time."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial

import polars as pl

from ..._input.column import EXACT_IN_FLOAT
from ..._text import listing
from ..options import Reading
from ..reading.source import Source
from ..stacks import mapped, stacked, tally
from .dates import DATE, from_iso
from .durations import DURATION
from .labels import KEEPS_LABELS
from .marks import EVIDENCE_ROWS
from .missing import AMONG_LABELS, SPELLINGS, blank, in_columns, without, without_codes
from .numbers import NUMBER_SHAPE, WITH_UNIT
from .part import Part

Columns = Mapping[str, list[Part]]
Settled = dict[str, list[pl.Series]]
CELL = pl.col("cell")
FIRST_NUMBER = re.compile(r"[-+.,0-9eE]+")
FIRST_DATE = re.compile("[0-9]{4}-[0-9]{2}-")
# ASCII with single spaces, where letter case and a closing period are all that can differ.
TIDY = "^[!-~]+(?: [!-~]+)*$"


def plain_mark(source: Source, reading: Reading) -> str | None:
    """The mark that is a decimal mark wherever it stands in this file, if that is known."""
    return reading.decimal or source.mark or (None if source.delimiter == ";" else ".")


def _floats(columns: list[pl.Series], mark: str | None) -> list[pl.Series]:
    """Null for every cell but the numbers that have no other mark, and that floats hold."""

    def parse(cells: pl.Series) -> pl.Series:
        if cells.dtype == pl.String and mark != ".":
            cells = blank(cells, cells.str.contains(".", literal=True))
            cells = cells.str.replace(",", ".", literal=True) if mark else cells
        floats = cells.cast(pl.Float64, strict=False)
        # polars puts NaN above every number.
        beyond = (floats >= float(EXACT_IN_FLOAT)) | (floats <= -float(EXACT_IN_FLOAT))
        return blank(floats, beyond) if beyond.any() else floats

    return mapped(columns, parse)


def numeric_columns(columns: list[pl.Series]) -> dict[int, str]:
    """The places of those that hold plain numbers, each with its spelling of a missing value."""
    floats, gaps = _floats(columns, "."), tally(columns, CELL.is_in(list(AMONG_LABELS)))
    return {
        place: next(iter(spellings), "")
        for place, spellings in enumerate(gaps)
        if len(spellings) < 2
        and 0 < floats[place].count() == columns[place].count() - sum(spellings.values())
    }


def _unnamed(gaps: Iterable[str], reading: Reading) -> set[str]:
    """The spellings of a missing value that are news to the user."""
    return {gap for gap in gaps if gap and gap.lower() not in reading.lower_missing}


def _numbers_of_file(parts: list[Part], reading: Reading) -> dict[str, tuple[pl.Series, set[str]]]:
    """The columns of numbers alone, each with the spellings of its missing values."""
    found: dict[str, tuple[pl.Series, set[str]]] = {}
    for text in False, True:
        alike = [part for part in parts if (part.parsed.dtype == pl.String) == text]
        cells = [part.parsed for part in alike]
        if text and reading.missing:
            cells = mapped(cells, partial(without, spellings=reading.lower_missing))
        values = floats = _floats(cells, plain_mark(parts[0].source, reading))
        if reading.missing:
            values = mapped(floats, partial(without_codes, spellings=reading.missing))
        unread = [f.null_count() - c.null_count() for c, f in zip(cells, floats, strict=True)]
        for part, numbers, others in zip(alike, values, unread, strict=True):
            if not others:
                gap = part.source.gaps.get(part.source.names[part.place], "")
                found[part.name] = numbers, _unnamed([gap], reading)
        gappy = [n for n, others in enumerate(unread) if text and others and floats[n].count()]
        is_gap = CELL.str.to_lowercase().is_in(list(SPELLINGS))
        for n, gaps in zip(gappy, tally([cells[n] for n in gappy], is_gap), strict=True):
            if sum(gaps.values()) == unread[n]:
                found[alike[n].name] = values[n], _unnamed(gaps, reading)
    return found


def _may_be_numbers(part: Part, reading: Reading) -> bool:
    if part.parsed.dtype != pl.String:
        return part.source.written is not None
    first = (part.parsed[0] or "").lower()
    if first in SPELLINGS or first in reading.lower_missing:
        return True
    return bool(FIRST_NUMBER.fullmatch(first)) and not FIRST_DATE.match(first)


def _note_gaps(gaps: Mapping[str, set[str]], remark: str, notes: list[str]) -> None:
    alike = defaultdict(list)
    for name, spellings in gaps.items():
        if spellings:
            alike[listing(map(repr, sorted(spellings)))].append(name)
    notes += [
        f"{in_columns(names)}, read {spelt} as missing{remark}." for spelt, names in alike.items()
    ]


def plain_numbers(columns: Columns, reading: Reading, notes: list[str]) -> Settled:
    likely = {
        name: parts
        for name, parts in columns.items()
        if all(_may_be_numbers(part, reading) for part in parts)
    }
    files = [
        _numbers_of_file(list(file_parts), reading)
        for file_parts in zip(*likely.values(), strict=True)
    ]
    names = [name for name in likely if all(name in file for file in files)]
    _note_gaps({name: set().union(*(file[name][1] for file in files)) for name in names}, "", notes)
    return {name: [file[name][0] for file in files] for name in names}


def _all_text(columns: Columns) -> Settled:
    return {
        name: [part.parsed for part in parts]
        for name, parts in columns.items()
        if all(part.parsed.dtype == pl.String for part in parts)
    }


def plain_dates(columns: Columns, reading: Reading) -> Settled:
    settled: Settled = {}
    for name, texts in _all_text(columns).items():
        if FIRST_DATE.match(texts[0][0] or ""):
            dates = from_iso([without(cells, reading.lower_missing) for cells in texts])
            settled |= {name: dates} if dates else {}
    return settled


def plain_labels(columns: Columns, reading: Reading, notes: list[str]) -> Settled:
    texts = _all_text(columns)
    pooled = [
        pl.concat(in_files, rechunk=False) if in_files[1:] else in_files[0]
        for in_files in texts.values()
    ]
    distinct = [cells.unique() if len(cells) > EVIDENCE_ROWS else cells for cells in pooled]
    other = pl.any_horizontal(map(CELL.str.contains, (NUMBER_SHAPE, WITH_UNIT, DATE, DURATION)))
    key = CELL.str.to_lowercase().str.strip_suffix(".")
    doubtful = (other | ~CELL.str.contains(TIDY)).any() | (key.n_unique() < CELL.n_unique())
    doubtful |= CELL.str.to_lowercase().is_in(list(SPELLINGS | reading.lower_missing)).all()
    gaps = tally(distinct, CELL.is_in(list(AMONG_LABELS)))
    plain: set[int] = set()
    for frame in stacked(distinct):
        verdicts = frame.drop_nulls().group_by("place").agg(doubtful=doubtful)
        plain.update(verdicts.filter(~pl.col("doubtful"))["place"])
    spellings = {
        name: _unnamed(gaps[place], reading) for place, name in enumerate(texts) if place in plain
    }
    _note_gaps(spellings, KEEPS_LABELS, notes)

    def without_gaps(cells: pl.Series) -> pl.Series:
        return without(blank(cells, cells.is_in(list(AMONG_LABELS))), reading.lower_missing)

    gappy = [name for name, spelt in spellings.items() if spelt or reading.missing]
    cleaned = iter(mapped([cells for name in gappy for cells in texts[name]], without_gaps))
    settled = {name: texts[name] for name in spellings}
    return settled | {name: [next(cleaned) for _ in texts[name]] for name in gappy}
