"""Names and values as a rule writes them: bare where that reads back, and else in quotes."""

import re
import unicodedata
from decimal import Decimal
from typing import Any

import numpy as np

from ..._text import number
from ..decimals import shortest
from ..literals import Meaning, Moment, meaning
from ..times import seconds

QUOTES = "\"'`"
# Text that no place in a rule takes bare. Parentheses may come in pairs, after its start.
_ANYWHERE = re.compile(
    rf"^$|^[ (=]| $|  |[,{{}}\\]|(^|[ (])[{QUOTES}]|^missing$"
    rf"|(^|[ (){QUOTES}])(and|or)($|[ ({QUOTES}])",
    re.IGNORECASE,
)
_PAIRED = re.compile(r"[^()]*(\([^()]*\)[^()]*)*")
# What else would end a name, or a bound.
_BESIDE_OPERATORS = re.compile(rf"[<>=]|!$|(^|[ ()])(not|in|is)($|[ ({QUOTES}])", re.IGNORECASE)
_POSITION = re.compile(r"column -?\d+")
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5}|U0010[0-9a-f]{4}|.)", re.DOTALL)
_ESCAPED = {"n": "\n", "r": "\r", "t": "\t", "\\": "\\"} | {quote: quote for quote in QUOTES}


def _composed(text: str) -> bool:
    """An accent can be a character of its own, which prints like the accented letter."""
    return unicodedata.is_normalized("NFC", text)


def quoted(text: str) -> str:
    shown = str.isprintable if _composed(text) else lambda c: c.isascii() and c.isprintable()
    escaped = (c if shown(c) and c != "\\" else ascii(c)[1:-1] for c in text)
    return '"' + "".join(escaped).replace('"', '\\"') + '"'


def unquoted(text: str) -> str:
    def read(found: re.Match[str]) -> str:
        code = found[1]
        return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPED.get(code, found[0])

    return _ESCAPE.sub(read, text[1:-1])


def spelled(text: str, bound: bool) -> str:
    """A `bound`, like a name, stands beside operators, and so can hold less."""
    bare = (
        text.isprintable()
        and _composed(text)
        and not _ANYWHERE.search(text)
        and _PAIRED.fullmatch(text)
        and not (bound and _BESIDE_OPERATORS.search(text))
    )
    return text if bare else quoted(text)


def name_text(name: Any, marker: str = "") -> str:
    if isinstance(name, int):
        text = f"column {name}"
    else:
        text = quoted(str(name)) if _POSITION.fullmatch(str(name)) else spelled(str(name), True)
    if not marker:
        return text
    return f"{text} ({quoted(marker) if '(' in marker else spelled(marker, True)})"


def level_text(value: Any) -> str:
    """A value in full, with no quotes."""
    if isinstance(value, np.timedelta64):
        text, exact = number(value), seconds(value)
        if meaning(text) == Moment("durations", exact):
            return text
        return f"{Decimal(exact.numerator) / exact.denominator:f} seconds"
    return number(value) if isinstance(value, float | np.datetime64) else str(value)


def value_text(value: Any, bound: bool = False) -> str:
    return spelled(level_text(value), bound)


def sense(text: str) -> Meaning | float | None:
    """What bare text is matched by, so that 1.50 is 1.5."""
    value = meaning(text)
    if isinstance(value, Decimal) and value != value.to_integral_value():
        return shortest(float(value))
    return value
