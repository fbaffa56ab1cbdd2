"""pandas stores a period as a count from 1970. Reading it here spares users the need of pandas."""

import polars as pl

from ..values.dates import MONTHS
from ..values.durations import DAY

WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
MONTHS_IN = {"M": 1, "Q": 3, "Y": 12, "A": 12}
# pandas 2.2 renamed the units below a day.
MICROSECONDS_IN = {
    **{"D": DAY, "h": DAY // 24, "min": 60_000_000, "s": 1_000_000, "ms": 1000, "us": 1},
    **{"H": DAY // 24, "T": 60_000_000, "S": 1_000_000, "L": 1000, "U": 1},
}


def period_starts(counts: pl.Series, frequency: str) -> pl.Series:
    """`frequency` is such as D, 2M, Q-DEC or W-SUN, which names the end of the year or week."""
    unit, _, end = frequency.lstrip("0123456789").partition("-")
    if unit in ("ns", "N"):
        return counts.cast(pl.Datetime("ns"))
    if unit in MONTHS_IN:
        months = counts * MONTHS_IN[unit] + MONTHS.index(end.lower() or "dec") - 11
        starts = pl.datetime(pl.lit(months // 12 + 1970), pl.lit(months % 12 + 1), 1)
        return pl.select(starts).to_series().alias("")
    if unit == "W":
        counts, unit = 7 * counts - 10 + WEEKDAYS.index(end.lower() or "sun"), "D"
    elif unit == "B":
        counts, unit = (counts + 3) // 5 * 7 + (counts + 3) % 5 - 3, "D"
    return (counts * MICROSECONDS_IN[unit]).cast(pl.Datetime("us"))
