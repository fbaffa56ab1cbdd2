"""Times of day and lengths of time, as people, spreadsheets, pandas and ISO 8601 write them."""

import polars as pl

CLOCK = (
    r"(?P<hour>[0-9]{1,7}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?"
    r"\s*(?P<half>[ap]m)?"
)
# The sign of the days is theirs alone: -1 days +23:00:00 is an hour short of nothing.
SPOKEN = rf"(?i)^(?:(?P<days>[-+]?[0-9]{{1,7}}) days?,? ?)?(?:(?P<sign>[-+\u2212])?{CLOCK})?$"
ISO = (
    r"^(?P<sign>-)?P(?:(?P<days>-?[0-9]{1,7})D)?(?:T(?:(?P<hour>[0-9]{1,7})H)?"
    r"(?:(?P<minute>[0-9]{1,9})M)?(?:(?P<second>[0-9]{1,11}(?:[.,][0-9]+)?)S)?)?$"
)
# What shows a column to hold durations. 5 days is a number with a unit, and P1D can be a label.
DURATION = (
    rf"(?i)^(?:[-+]?[0-9]{{1,7}} days?,? ?)?[-+\u2212]?{CLOCK}$"
    r"|(?-i:^-?P(?:-?[0-9]+DT[0-9HMS.,]+|T[0-9HM.,]*[0-9]S)$)"
)
# In microseconds, the unit that durations are kept in.
DAY = 86_400_000_000


def figure(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def _microseconds(hour: pl.Expr) -> pl.Expr:
    seconds = pl.col("second").str.replace(",", ".").cast(pl.Float64).fill_null(0)
    minutes = hour * 60 + figure("minute").fill_null(0)
    return minutes * 60_000_000 + (seconds * 1e6).round().cast(pl.Int64)


def clock() -> pl.Expr:
    """Microseconds since midnight, from the groups of `CLOCK`. Null for such as 13:00 AM."""
    half, hour = pl.col("half").str.to_lowercase(), figure("hour").fill_null(0)
    return _microseconds(
        pl.when(half.is_null())
        .then(hour)
        .when(hour <= 12 + 11 * (half == "pm"))
        .then(hour % 12 + 12 * (half == "pm"))
    )


def to_durations(cells: pl.Series) -> pl.Series:
    """Null where a cell is no time or duration."""
    sign = pl.when(pl.col("sign").fill_null("+") == "+").then(1).otherwise(-1)
    days = figure("days").fill_null(0) * DAY

    def length(pattern: str, microseconds: pl.Expr) -> pl.Series:
        fields = cells.str.extract_groups(pattern).struct.unnest()
        stated = pl.any_horizontal(pl.col("days", "hour", "minute", "second").is_not_null())
        return fields.select(pl.when(stated).then(microseconds)).to_series().alias("")

    lengths = length(SPOKEN, days + sign * clock())
    if lengths.count() < cells.count():
        iso = length(ISO, sign * (days + _microseconds(figure("hour").fill_null(0))))
        lengths = lengths.zip_with(lengths.is_not_null(), iso)
    return lengths.cast(pl.Duration("us"))
