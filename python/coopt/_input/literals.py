"""What a piece of text can only mean: a number, a truth value, an ISO date or a duration."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np

from .column import Column, from_objects
from .times import MEAN_SECONDS, MOST_TICKS, SECONDS

Family = Literal["numbers", "booleans", "dates", "durations"]

# A leading zero marks a code, such as a postcode.
_DECIMAL = r"[+-]?(?:(?:0|[1-9]\d{0,400})(?:\.\d{0,400})?|\.\d{1,400})(?:e[+-]?\d{1,3})?"
NUMBER = re.compile(rf"{_DECIMAL}|[+-]?inf(?:inity)?", re.IGNORECASE | re.ASCII)
_CLOCK = r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d{1,18})?))?"
DATE = re.compile(
    rf"(-?\d{{3,9}}-\d\d-\d\d)(?:[T ]{_CLOCK} ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?)?", re.ASCII
)
CLOCK = re.compile(rf"(?:(-?\d{{1,9}}) days?,? \+?)?{_CLOCK}", re.ASCII)
UNITS = SECONDS | {
    "year": MEAN_SECONDS["Y"],
    "month": MEAN_SECONDS["M"],
    "week": SECONDS["W"],
    "day": SECONDS["D"],
    "hour": SECONDS["h"],
    "minute": SECONDS["m"],
    "min": SECONDS["m"],
    "second": SECONDS["s"],
}
DURATION = re.compile(
    rf"({_DECIMAL}) ?(?:(year|month|week|day|hour|minute|second)s?|(min|h|[mun]?s))", re.ASCII
)
TRUTHS = {"true": True, "false": False}


class Moment(NamedTuple):
    """A date in seconds from 1970 in UTC, or a duration in seconds."""

    family: Family
    seconds: Fraction


Meaning = bool | Decimal | Moment


def _clock(hours: str | None, minutes: str | None, rest: str | None) -> Fraction:
    return 3600 * int(hours or 0) + 60 * int(minutes or 0) + Fraction(rest or 0)


def meaning(text: str) -> Meaning | None:
    text = text.strip()
    if NUMBER.fullmatch(text):
        return Decimal(text)
    if found := DATE.fullmatch(text):
        day, hours, minutes, rest, sign, *zone = found.groups()
        try:
            days = int(np.datetime64(day, "D").astype(np.int64))
        except ValueError:
            return None
        ahead = _clock(zone[0], zone[1], None) * (-1 if sign == "-" else 1)
        return Moment("dates", 86400 * days + _clock(hours, minutes, rest) - ahead)
    if found := CLOCK.fullmatch(text):
        return Moment("durations", 86400 * int(found[1] or 0) + _clock(*found.groups()[1:]))
    if found := DURATION.fullmatch(text):
        return Moment("durations", Fraction(Decimal(found[1])) * UNITS[found[2] or found[3]])
    return TRUTHS.get(text.lower())


def family_of(value: Meaning | None) -> Family | None:
    if isinstance(value, Moment):
        return value.family
    return None if value is None else "booleans" if isinstance(value, bool) else "numbers"


def text_family(levels: tuple[Any, ...]) -> Family | None:
    """What all of these levels spell, if they are text and spell one kind of thing."""
    found = None
    for level in levels:
        level_family = family_of(meaning(level)) if isinstance(level, str) else None
        if level_family is None or found not in (None, level_family):
            return None
        found = level_family
    return found


def _times(moments: list[Fraction | None], kind: str) -> Column:
    known = [moment for moment in moments if moment is not None]
    farthest = max(map(abs, known), default=0)
    units = [u for u in ("s", "ms", "us", "ns") if farthest < MOST_TICKS * SECONDS[u]]
    if not units:
        raise ValueError("A duration held as text is too long for 64 bits. Give it as a number.")
    steps = {moment.denominator for moment in known}
    unit = next((u for u in units if all(1 / SECONDS[u] % s == 0 for s in steps)), units[-1])
    ticks = [-MOST_TICKS - 1 if moment is None else moment // SECONDS[unit] for moment in moments]
    return Column("time", np.array(ticks, np.int64).view(f"{kind}8[{unit}]"))


def read_text(family: Family, column: Column) -> Column:
    """A column of text as what it spells. Check with `text_family` that its rows all do."""
    if not column.is_text:
        return column
    read: list[Any] = [meaning(level) for level in column.levels]
    read = [item if family_of(item) == family else None for item in read] + [None]
    if family in ("dates", "durations"):
        levels = _times([item and item.seconds for item in read], "M" if family == "dates" else "m")
        return levels.take(column.values)
    if family == "numbers":
        read = [item if item is None else _plain_number(item) for item in read]
    return from_objects(read, "text").take(column.values)


def _plain_number(value: Decimal) -> int | float:
    """Whole numbers keep all their digits."""
    return int(value) if value.as_tuple().exponent == 0 else float(value)


def as_spelled(column: Column) -> Column:
    """Text as what all its rows spell, if they do. Any other column as it is."""
    family = text_family(column.seen_levels()) if column.is_text else None
    return column if family is None else read_text(family, column)
