"""Decides a column's type, and refuses to let a stray word decide it."""

from collections.abc import Mapping
from typing import Literal

import polars as pl

from ..._input.tables import read_column
from ..._text import counted, listing
from ..._types import Array
from ..errors import FileError
from ..options import Reading
from .bulk import plain_dates, plain_labels, plain_numbers
from .dates import looks_like_date, to_dates, with_offsets
from .durations import DURATION, to_durations
from .labels import KEEPS_LABELS, note_apart, respelt_numbers, to_labels
from .missing import AMONG_LABELS, SPELLINGS, blank, in_columns, without, without_codes
from .numbers import (
    NUMBER_SHAPE,
    as_plain_numbers,
    fractions,
    hundredfold,
    is_plain,
    to_numbers,
    without_unit,
)
from .part import Part
from .spelling import name_key

# All but "values" may mix numbers and words.
# - "groups" name samples, and are numbers if all are. "visits" can also be dates.
# - "identifiers" are as groups, but 1.1 and 1.10 are two.
# - "listed" are a design sheet's, where any two spellings are two.
# - "categorical" are text, exactly as written.
Role = Literal["values", "groups", "visits", "identifiers", "listed", "categorical"]
Values = pl.Series | Array
# So many cells show whether most are dates or times, without a pass over all.
SAMPLE = 2000


def _as_text(part: Part) -> pl.Series:
    cells = part.cells
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if cells.dtype == pl.Duration:
        return cells.dt.to_string("iso")
    if cells.dtype == pl.Time:
        return cells.dt.to_string("%H:%M:%S%.f")
    return cells.cast(pl.String).str.strip_chars()


def _to_numbers(plain: pl.Series, reading: Reading) -> Values:
    numbers = to_numbers(plain)
    return without_codes(numbers, reading.missing) if isinstance(numbers, pl.Series) else numbers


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
            others = int(sum(in_file.sum() for in_file in strays)) - 1
            more = f" (as with {counted(others, 'other value')})" if others else ""
            word = _as_text(part).filter(stray).head(1)
            remedy = "Correct it, name it with --missing, or pass --categorical for the column."
            if kind == "number" and looks_like_date(word).any():
                numeric = next(p for p, read in zip(parts, parsed, strict=True) if read.count())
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
    name = parts[0].name
    if unit is not None:
        notes.append(f"Read column {name!r} as numbers, without their unit {unit!r}.")
    if unit == "%" and (places := fractions(columns, plain)):
        plain = [
            hundredfold(in_file) if n in places else in_file for n, in_file in enumerate(plain)
        ]
        notes.append(
            f"Column {name!r} has no % in {listing(parts[n].source.title for n in places)}, and "
            "is far smaller there, so 0.4 was read as 40%. If it is not, write % in every file."
        )
    return [_to_numbers(numbers, reading) for numbers in plain]


def _samples(columns: list[pl.Series]) -> list[pl.Series]:
    return [cells.drop_nulls().gather_every(cells.count() // SAMPLE + 1) for cells in columns]


def _durations(parts: list[Part], columns: list[pl.Series]) -> list[Values] | None:
    samples = _samples(columns)
    typed = any(part.cells.dtype == pl.Duration for part in parts)
    if not typed and not _mostly(samples, [cells.str.contains(DURATION) for cells in samples]):
        return None
    parsed = [to_durations(cells) for cells in columns]
    _refuse_strays(parts, columns, parsed, "time")
    return list(parsed)


def _dates(parts: list[Part], columns: list[pl.Series], reading: Reading) -> list[Values] | None:
    samples = _samples(columns)
    if not _mostly(samples, [looks_like_date(cells) for cells in samples]):
        return None
    parsed = to_dates(parts, columns, reading.date_order)
    _refuse_strays(parts, columns, parsed, "date")
    if reading.clock is not None and name_key(reading.clock) == name_key(parts[0].name):
        return list(map(with_offsets, columns, parsed))
    return list(parsed)


def _note_missing(
    name: str, written: list[pl.Series], columns: list[pl.Series], notes: list[str]
) -> None:
    gone = pl.concat(w.filter(c.is_null()) for w, c in zip(written, columns, strict=True))
    if spellings := sorted(gone.drop_nulls().unique()):
        notes.append(f"{in_columns([name])}, read {listing(map(repr, spellings))} as missing.")


def _keep_their_types(columns: list[pl.Series]) -> bool:
    dtypes = [cells.dtype for cells in columns]
    if all(dtype == pl.Enum and dtype == dtypes[0] for dtype in dtypes):
        return True
    return all(dtype.is_numeric() or dtype.is_temporal() or dtype == pl.Boolean for dtype in dtypes)


def _in_one_unit(name: str, columns: list[pl.Series], notes: list[str]) -> list[pl.Series]:
    """Nanoseconds reach only from 1678 to 2262, so they give way to another file's unit."""
    fine = [getattr(cells.dtype, "time_unit", None) == "ns" for cells in columns]
    if all(fine) or not any(fine):
        return columns
    pairs = list(zip(columns, fine, strict=True))
    if any(
        in_nanoseconds and (cells.to_physical() % 1000 != 0).any()
        for cells, in_nanoseconds in pairs
    ):
        notes.append(f"{in_columns([name])}, cut nanoseconds off, which not every file has.")
    return [
        cells.dt.cast_time_unit("us") if in_nanoseconds else cells
        for cells, in_nanoseconds in pairs
    ]


def _parsed(
    parts: list[Part], written: list[pl.Series], role: Role, reading: Reading, notes: list[str]
) -> list[Values] | None:
    """As numbers, times or dates, if they are."""
    if all(is_plain(cells, reading.decimal) for cells in written):
        return [_to_numbers(cells, reading) for cells in written]
    columns = [without(cells, SPELLINGS) for cells in written]
    # Groups called 1, 2 and none are three, and a column of only - and ? is not empty.
    lost = any(c.count() < w.count() for c, w in zip(columns, written, strict=True))
    if lost and role == "visits":
        columns = [blank(cells, cells.is_in(list(AMONG_LABELS))) for cells in written]
    elif lost and (role != "values" or not any(cells.count() for cells in columns)):
        return None
    if role == "values":
        values = (
            _durations(parts, columns)
            or _numbers(parts, columns, reading, role, notes)
            or _dates(parts, columns, reading)
        )
    elif role == "visits" and all(looks_like_date(c.drop_nulls()).all() for c in columns):
        values = _dates(parts, columns, reading)
    else:
        values = _numbers(parts, columns, reading, role, notes)
    if values is not None:
        _note_missing(parts[0].name, written, columns, notes)
    return values


def infer(parts: list[Part], role: Role, reading: Reading, notes: list[str]) -> list[Values]:
    """The column's values in each file."""
    name, typed = parts[0].name, [part.cells for part in parts]
    if role != "categorical" and _keep_their_types(typed):
        return [without_codes(cells, reading.missing) for cells in _in_one_unit(name, typed, notes)]
    written = [without(_as_text(part), reading.lower_missing) for part in parts]
    exact, respelt = role == "categorical", []
    if not exact and (values := _parsed(parts, written, role, reading, notes)) is not None:
        if role != "values":
            respelt = respelt_numbers(written, values, role == "listed")
        if not respelt:
            return values
        if role in ("groups", "visits"):
            merged = listing(f"{other!r} as {first!r}" for other, first in respelt)
            notes.append(f"{in_columns([name])}, read {merged}{KEEPS_LABELS}.")
            return values
        note_apart(name, respelt, notes)
    labels = to_labels(name, written, exact, notes, merging=role != "listed")
    # The type tells the next reader that labels such as 1.10 are no numbers.
    return [cells.cast(pl.Categorical) if exact or respelt else cells for cells in labels]


def _has_vectors(parts: list[Part]) -> bool:
    return any(part.parsed.dtype.is_nested() for part in parts)


def _vectors(parts: list[Part]) -> list[pl.Series]:
    """As they are, once each file's are known to be sound."""
    for part in parts:
        try:
            read_column(part.parsed.alias(part.name), part.name)
        except ValueError as error:
            raise FileError(f"{part.source.title}: {error}") from None
    return [part.parsed for part in parts]


def infer_all(
    columns: Mapping[str, list[Part]], roles: Mapping[str, Role], reading: Reading, notes: list[str]
) -> dict[str, list[Values]]:
    """Each column's values in each file."""
    settled: dict[str, list[Values]] = {}

    def unsettled(*wanted: Role) -> dict[str, list[Part]]:
        return {
            n: in_files
            for n, in_files in columns.items()
            if n not in settled and roles[n] in wanted
        }

    def settle(found: dict[str, list[pl.Series]]) -> None:
        settled.update({name: list(values) for name, values in found.items()})

    settle({name: _vectors(parts) for name, parts in columns.items() if _has_vectors(parts)})
    settle(plain_numbers(unsettled("values"), reading, notes))
    settle(plain_dates(unsettled("values"), reading))
    settle(
        plain_labels(
            unsettled("values", "groups", "visits", "identifiers", "listed"), reading, notes
        )
    )
    return {
        name: settled.get(name) or infer(parts, roles[name], reading, notes)
        for name, parts in columns.items()
    }
