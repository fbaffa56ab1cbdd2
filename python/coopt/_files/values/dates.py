"""Dates and times of day, in their usual spellings."""

import polars as pl

from ..errors import FileError
from .part import Part

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = f"(?:{'|'.join(MONTHS)})[a-z]*"
CLOCK = (
    r"(?P<hour>[0-9]{1,4}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?"
    r"\s*(?P<half>[ap]m)?"
)
ZONE = r"\s*(?:z|utc|gmt)?(?:(?P<east>[+-][0-9]{2}):?(?P<east_minutes>[0-9]{2})?)?"
DATE = (
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<a>[0-9]{{4}}|[0-9]{{1,2}}|{MONTH})(?:st|nd|rd|th)?(?P<mark>[-/. ]) ?"
    rf"(?P<b>[0-9]{{1,2}}|{MONTH})(?:st|nd|rd|th)?[-/., ] ?"
    rf"(?P<c>[0-9]{{4}}|[0-9]{{1,2}})(?:(?:t|,? +){CLOCK}{ZONE})?$"
)
TIME = f"(?i)^{CLOCK}$"
# Version numbers such as 1.2.10 have the shape of a date.
DATE_SHAPE = r"[0-9]{4}|[A-Za-z]{3}|^[0-9]+/[0-9]+/[0-9]{2}|^[0-9]{2}[-.][0-9]{2}[-.][0-9]{2}"
ISO_FORMATS = ("%Y-%m-%d", "%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f")
# As in POSIX, 69 is 1969 and 68 is 2068.
CENTURY_PIVOT = 69


def looks_like_date(cells: pl.Series) -> pl.Series:
    return cells.str.contains(DATE) & cells.str.contains(DATE_SHAPE)


def _figure(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def _clock() -> pl.Expr:
    """Microseconds since midnight."""
    half, hour = pl.col("half").str.to_lowercase(), _figure("hour").fill_null(0)
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    seconds = pl.col("second").str.replace(",", ".").cast(pl.Float64).fill_null(0)
    minutes = hour * 60 + _figure("minute").fill_null(0)
    return minutes * 60_000_000 + (seconds * 1e6).round().cast(pl.Int64)


def to_times(cells: pl.Series) -> pl.Series:
    fields = cells.str.extract_groups(TIME).struct.unnest()
    since_midnight = pl.when(pl.col("hour").is_not_null()).then(_clock())
    return fields.select(since_midnight.cast(pl.Duration("us"))).to_series()


def _open_order() -> pl.Expr:
    """The dates whose spelling does not say which figure is the day."""
    short = pl.col("a").str.len_chars() <= 2
    return short & _figure("a").is_not_null() & _figure("b").is_not_null()


def _evident_order(fields: pl.DataFrame) -> str | None:
    fields = fields.filter(_open_order())
    day_first, month_first = fields.select((_figure(n) > 12).sum() for n in "ab").row(0)
    if day_first or month_first:
        return "dmy" if day_first >= month_first else "mdy"
    # No country writes the month first with points.
    return "dmy" if len(fields) and (fields["mark"] == ".").all() else None


def _assemble(fields: pl.DataFrame, order: str) -> pl.Series:
    def field(letter: str) -> pl.Expr:
        def at(spelled: str) -> pl.Expr:
            return pl.col("abc"[spelled.index(letter)])

        return (
            pl.when(_figure("a").is_null())
            .then(at("mdy"))
            .when(pl.col("a").str.len_chars() == 4)
            .then(at("ymd"))
            .when(_figure("b").is_null())
            .then(at("ymd" if order == "ymd" else "dmy"))
            .otherwise(at(order))
        )

    year = field("y").cast(pl.Int64, strict=False)
    year += pl.when(year < CENTURY_PIVOT).then(2000).when(year < 100).then(1900).otherwise(0)
    numbered = {name: str(number) for number, name in enumerate(MONTHS, 1)}
    month = field("m").str.slice(0, 3).str.to_lowercase().replace(numbered)
    day = pl.concat_str(year, month, field("d"), separator="-").str.to_date(
        "%Y-%m-%d", strict=False
    )
    east = _figure("east").abs() * 60 + _figure("east_minutes").fill_null(0)
    east = pl.when(pl.col("east").str.starts_with("-")).then(-east).otherwise(east).fill_null(0)
    moment = day.cast(pl.Datetime("us")) + (_clock() - east * 60_000_000).cast(pl.Duration("us"))
    return fields.select(moment).to_series()


def _iso(cells: pl.Series) -> pl.Series | None:
    """The fast path, for a column that a program wrote."""
    if cells.str.contains("^[0-9]{4}-").all():
        for spelling in ISO_FORMATS:
            if cells.drop_nulls().head(1).str.to_datetime(spelling, strict=False).count():
                moments = cells.str.to_datetime(spelling, time_unit="us", strict=False)
                return moments if moments.count() == cells.count() else None
    return None


def to_dates(parts: list[Part], columns: list[pl.Series], order: str | None) -> list[pl.Series]:
    """Null where a cell is no date. Times with a zone become UTC."""
    fast = [moments for cells in columns if (moments := _iso(cells)) is not None]
    if len(fast) == len(columns):
        return fast
    split = [cells.str.extract_groups(DATE).struct.unnest() for cells in columns]
    orders = [order or _evident_order(fields) for fields in split]
    shown = set(orders) - {None}
    # A file that does not show its order takes that of the others, if they agree.
    shared = shown.pop() if len(shown) == 1 else None
    dates = []
    for part, fields, own in zip(parts, split, orders, strict=True):
        unclear = fields.select(_open_order() & (_figure("a") != _figure("b"))).to_series()
        if not (own or shared) and unclear.any():
            raise FileError(
                f"{part.first(unclear)}, which could have the day or the month first. "
                "Pass --date-order dmy or --date-order mdy."
            )
        dates.append(_assemble(fields, own or shared or "dmy"))
    return dates
