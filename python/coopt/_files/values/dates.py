"""Dates, with or without a time of day, in their usual spellings."""

import datetime

import polars as pl

from ..errors import FileError
from .durations import CLOCK, clock, figure
from .part import Part

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = f"(?:{'|'.join(MONTHS)})[a-z]*"
ZONE = r"\s*(?:z|utc|gmt)?(?:(?P<east>[+-][0-9]{2}):?(?P<east_minutes>[0-9]{2})?)?"
DATE = (
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<a>[0-9]{{4}}|[0-9]{{1,2}}|{MONTH})(?:st|nd|rd|th)?(?P<mark>[-/. ]) ?"
    rf"(?P<b>[0-9]{{1,2}}|{MONTH})(?:st|nd|rd|th)?[-/., ] ?"
    rf"(?P<c>[0-9]{{4}}|[0-9]{{1,2}})(?:(?:t|,? +){CLOCK}{ZONE})?$"
)
# Version numbers such as 1.2.10 have the shape of a date.
DATE_SHAPE = r"[0-9]{4}|[A-Za-z]{3}|^[0-9]+/[0-9]+/[0-9]{2}|^[0-9]{2}[-.][0-9]{2}[-.][0-9]{2}"
ISO_FORMATS = ("%Y-%m-%d", "%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f")
FOUR_DIGIT_YEARS = datetime.datetime(1000, 1, 1), datetime.datetime.max
# As in POSIX, 69 is 1969 and 68 is 2068.
CENTURY_PIVOT = 69


def looks_like_date(cells: pl.Series) -> pl.Series:
    return cells.str.contains(DATE) & cells.str.contains(DATE_SHAPE)


def _open_order() -> pl.Expr:
    """The dates whose spelling does not say which figure is the day."""
    short = pl.col("a").str.len_chars() <= 2
    return short & figure("a").is_not_null() & figure("b").is_not_null()


def _evident_order(fields: pl.DataFrame) -> str | None:
    fields = fields.filter(_open_order())
    day_first, month_first = fields.select((figure(n) > 12).sum() for n in "ab").row(0)
    if day_first or month_first:
        return "dmy" if day_first >= month_first else "mdy"
    # No country writes the month first with points.
    return "dmy" if len(fields) and (fields["mark"] == ".").all() else None


def _offset() -> pl.Expr:
    east = figure("east").abs() * 60 + figure("east_minutes").fill_null(0)
    east = pl.when(pl.col("east").str.starts_with("-")).then(-east).otherwise(east).fill_null(0)
    return (east * 60_000_000).cast(pl.Duration("us"))


def with_offsets(cells: pl.Series, moments: pl.Series) -> pl.Series:
    """The `moments` that were read from these cells, as ISO text if any had an offset."""
    fields = cells.str.extract_groups(DATE).struct.unnest().with_columns(moment=moments)
    if not fields.select((_offset().to_physical() != 0).any()).item():
        return moments
    local = (pl.col("moment") + _offset()).dt.to_string(ISO_FORMATS[-1])
    zone = pl.col("east").fill_null("+00"), pl.col("east_minutes").fill_null("00")
    return fields.select(pl.concat_str(local, *zone)).to_series()


def _assemble(fields: pl.DataFrame, order: str) -> pl.Series:
    def field(letter: str) -> pl.Expr:
        def at(spelled: str) -> pl.Expr:
            return pl.col("abc"[spelled.index(letter)])

        return (
            pl.when(figure("a").is_null())
            .then(at("mdy"))
            .when(pl.col("a").str.len_chars() == 4)
            .then(at("ymd"))
            .when(figure("b").is_null())
            .then(at("ymd" if order == "ymd" else "dmy"))
            .otherwise(at(order))
        )

    year = field("y").cast(pl.Int64, strict=False)
    century = pl.when(year < CENTURY_PIVOT).then(2000).otherwise(1900)
    year += pl.when(field("y").str.len_chars() <= 2).then(century).otherwise(0)
    numbered = {name: str(number) for number, name in enumerate(MONTHS, 1)}
    month = field("m").str.slice(0, 3).str.to_lowercase().replace(numbered)
    day = pl.concat_str(year, month, field("d"), separator="-").str.to_date(
        "%Y-%m-%d", strict=False
    )
    moment = day.cast(pl.Datetime("us")) + clock().cast(pl.Duration("us")) - _offset()
    return (
        fields.select(pl.when(figure("hour").fill_null(0) <= 24).then(moment)).to_series().alias("")
    )


def _iso(cells: pl.Series) -> pl.Series | None:
    first = cells.drop_nulls().head(1)
    for spelling in ISO_FORMATS:
        if first.str.to_datetime(spelling, strict=False).count():
            moments = cells.str.to_datetime(spelling, time_unit="us", strict=False)
            # polars takes the 24 of 24-01-03 for a year.
            usual = moments.is_between(*FOUR_DIGIT_YEARS).all()
            plain = usual or cells.str.contains("^[0-9]{4}-").all()
            return moments if plain and moments.count() == cells.count() else None
    return None


def from_iso(columns: list[pl.Series]) -> list[pl.Series] | None:
    """The fast path, for a column that a program wrote."""
    dates = [moments for cells in columns if (moments := _iso(cells)) is not None]
    return dates if len(dates) == len(columns) else None


def to_dates(parts: list[Part], columns: list[pl.Series], order: str | None) -> list[pl.Series]:
    """Null where a cell is no date. Times with a zone become UTC."""
    if fast := from_iso(columns):
        return fast
    split = [cells.str.extract_groups(DATE).struct.unnest() for cells in columns]
    orders = [order or _evident_order(fields) for fields in split]
    shown = set(orders) - {None}
    # A file that does not show its order takes that of the others, if they agree.
    shared = shown.pop() if len(shown) == 1 else None
    dates = []
    for part, fields, file_order in zip(parts, split, orders, strict=True):
        unclear = fields.select(_open_order() & (figure("a") != figure("b"))).to_series()
        if not (file_order or shared) and unclear.any():
            raise FileError(
                f"{part.first(unclear)}, which could have the day or the month first. "
                "Pass --date-order dmy or --date-order mdy."
            )
        dates.append(_assemble(fields, file_order or shared or "dmy"))
    return dates
