"""The spellings of a missing value."""

from contextlib import suppress

import polars as pl

from ..._text import listing

SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#NV")
# Among labels, letter case counts: Na is sodium, and None or - can be a treatment.
AMONG_LABELS = (
    *("", "NA", "na", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "NaT", "\\N"),
    *SPREADSHEET_ERRORS,
)
SPELLINGS = frozenset(
    [spelling.lower() for spelling in AMONG_LABELS]
    + ["n.a.", "-nan", "none", "nil", "missing", "-", "--", "\u2013", "\u2014", "?", "."]
)


def blank(cells: pl.Series, where: pl.Series) -> pl.Series:
    return pl.select(pl.when(~where.fill_null(False)).then(cells)).to_series().alias("")


def without(cells: pl.Series, spellings: frozenset[str]) -> pl.Series:
    """Blanks the cells that have one of these lower-case spellings, in any letter case."""
    return blank(cells, cells.str.to_lowercase().is_in(list(spellings))) if spellings else cells


def without_codes(values: pl.Series, spellings: tuple[str, ...]) -> pl.Series:
    """Blanks numbers such as -999, however many decimals they were written with."""
    for spelling in spellings if values.dtype.is_numeric() else ():
        with suppress(ValueError):
            values = blank(values, values.cast(pl.Float64) == float(spelling))
    return values


def in_columns(names: list[str]) -> str:
    """The start of a note on how cells were read."""
    return f"In {'columns' if len(names) > 1 else 'column'} {listing(map(repr, names))}"
