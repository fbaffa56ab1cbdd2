"""Decides a column's type, and refuses to let a stray word decide it."""

from contextlib import suppress
from typing import Literal

import polars as pl

from ..._text import counted, listing
from ..._types import Array
from ..errors import FileError
from ..options import Reading
from .dates import TIME, looks_like_date, to_dates, to_times
from .labels import to_labels
from .missing import SPELLINGS, blank, without
from .numbers import NUMBER_SHAPE, as_plain_numbers, is_plain, to_numbers, without_unit
from .part import Part

# "groups" name the samples, so they may mix numbers and words.
Role = Literal["values", "groups", "categorical"]
Values = pl.Series | Array
SAMPLE = 2000


def _as_text(part: Part) -> pl.Series:
    cells = part.cells
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if cells.dtype == pl.Duration:
        return cells.dt.to_string("iso")
    return cells.cast(pl.String).str.strip_chars()


def _without_codes(values: Values, spellings: tuple[str, ...]) -> Values:
    """Blanks numbers such as -999, however many decimals they were written with."""
    if isinstance(values, pl.Series) and values.dtype.is_numeric():
        for spelling in spellings:
            with suppress(ValueError):
                values = blank(values, values.cast(pl.Float64) == float(spelling))
    return values


def _mostly(columns: list[pl.Series], fitting: list[pl.Series]) -> bool:
    """Whether half of any file's cells fit a type, or most of its distinct values do."""
    for cells, fits in zip(columns, fitting, strict=True):
        fit = cells.filter(fits)
        if len(fit) and (2 * len(fit) >= cells.count() or 2 * fit.n_unique() > cells.n_unique()):
            return True
    return False


def _refuse_strays(
    parts: list[Part], columns: list[pl.Series], parsed: list[pl.Series], kind: str
) -> None:
    strays = [c.is_not_null() & p.is_null() for c, p in zip(columns, parsed, strict=True)]
    for part, stray in zip(parts, strays, strict=True):
        if stray.any():
            others = int(sum(own.sum() for own in strays)) - 1
            more = f" (as with {counted(others, 'other value')})" if others else ""
            word = _as_text(part).filter(stray).head(1)
            remedy = "Correct it, name it with --missing, or pass --categorical for the column."
            if kind == "number" and looks_like_date(word).any():
                numeric = next(p for p, own in zip(parts, parsed, strict=True) if own.count())
                remedy = (
                    f"If the numbers in {numeric.source.title} are a spreadsheet's serial dates, "
                    "format them as dates."
                )
            raise FileError(f"{part.first(stray)}, which is not a {kind}{more}. {remedy}")


def _numbers(
    parts: list[Part], columns: list[pl.Series], reading: Reading, role: Role, notes: list[str]
) -> list[Values] | None:
    bare, unit = without_unit(columns) if role == "values" else (columns, None)
    if any(map(pl.Series.count, bare)) and not _mostly(
        bare, [cells.str.contains(NUMBER_SHAPE) for cells in bare]
    ):
        return None
    plain = [
        as_plain_numbers(part, cells, reading.decimal if part.cells.dtype == pl.String else ".")
        for part, cells in zip(parts, bare, strict=True)
    ]
    if any(numbers.count() < cells.count() for numbers, cells in zip(plain, columns, strict=True)):
        if role == "values" and _mostly(columns, [numbers.is_not_null() for numbers in plain]):
            _refuse_strays(parts, columns, plain, "number")
        return None
    if unit is not None:
        notes.append(f"Read column {columns[0].name!r} as numbers, without their unit {unit!r}.")
    return [_without_codes(to_numbers(numbers), reading.missing) for numbers in plain]


def _moments(parts: list[Part], columns: list[pl.Series], order: str | None) -> list[Values] | None:
    samples = [cells.drop_nulls().gather_every(cells.count() // SAMPLE + 1) for cells in columns]
    if _mostly(samples, [looks_like_date(cells) for cells in samples]):
        parsed, kind = to_dates(parts, columns, order), "date"
    elif _mostly(samples, [cells.str.contains(TIME) for cells in samples]):
        parsed, kind = [to_times(cells) for cells in columns], "time"
    else:
        return None
    _refuse_strays(parts, columns, parsed, kind)
    return list(parsed)


def _note_missing(written: list[pl.Series], columns: list[pl.Series], notes: list[str]) -> None:
    gone = pl.concat(w.filter(c.is_null()) for w, c in zip(written, columns, strict=True))
    if spellings := sorted(gone.drop_nulls().unique()):
        notes.append(f"In column {gone.name!r}, read {listing(map(repr, spellings))} as missing.")


def _has_own_type(part: Part) -> bool:
    dtype = part.cells.dtype
    if dtype.is_nested() or dtype in (pl.Binary, pl.Object):
        raise FileError(
            f"Column {part.cells.name!r} of {part.source.title} holds {dtype}, which cannot be "
            "compared. Leave it out with --exclude."
        )
    return dtype.is_numeric() or dtype.is_temporal() or dtype == pl.Boolean


def infer(parts: list[Part], role: Role, reading: Reading, notes: list[str]) -> list[Values]:
    """The column's values in each file."""
    if sum(map(_has_own_type, parts)) == len(parts) and role != "categorical":
        return [_without_codes(part.cells, reading.missing) for part in parts]
    extra = frozenset(spelling.strip().lower() for spelling in reading.missing)
    written = [without(_as_text(part), extra) for part in parts]
    if role != "categorical":
        if all(is_plain(cells, reading.decimal) for cells in written):
            return [_without_codes(to_numbers(cells), reading.missing) for cells in written]
        columns = [without(cells, SPELLINGS) for cells in written]
        # Groups called 1, 2 and none are three, and a column of only - and ? is not empty.
        lost = any(c.count() < w.count() for c, w in zip(columns, written, strict=True))
        if not lost or (role == "values" and any(cells.count() for cells in columns)):
            values = _numbers(parts, columns, reading, role, notes)
            if values is None and role == "values":
                values = _moments(parts, columns, reading.date_order)
            if values is not None:
                _note_missing(written, columns, notes)
                return values
    return list(to_labels(written, role == "categorical", notes))
