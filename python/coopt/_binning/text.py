"""Text that is no set of labels: numbers, dates, or names of rows."""

import re
import uuid
from functools import partial

import numpy as np

from .._input.column import Column
from .._input.literals import family_of, meaning, read_text, text_family
from .._input.samples import Samples
from .._text import column_label, listing
from .._types import Array, Name
from .axes import LevelAxis

# Up to this many numbers held as text are codes, and are split into all of them at once,
# as that many levels are by every grid.
FEW_CODES = 8
# Among names of rows, a value on fewer rows than this could show no difference: 5 rows that
# all fall in a given one of two equal samples are the fewest with a chance under 5%.
REPEATED = 5
# Enough to tell what most levels look like, where each costs a regular expression.
LEVELS_SEEN = 200
# The name of the level that holds all others, in figures.
REST = "(others)"
DATE = re.compile(
    r"(19|20)\d\d[-/.][01]?\d[-/.]\d|\d\d?[-/.]\d\d?[-/.](19|20)\d\d\b|\d\d?/\d\d?/\d\d\b"
    r"|(\d\d?[ -])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[ -](\d\d?,? )?\d{4}\b"
    r"|(19|20)\d\d[-/][01]\d$",
    re.IGNORECASE,
)
# Such as 1,5 and $1,200.50 and 12.5%.
FORMATTED = re.compile(r"[-+]?[$€£¥] ?-?[\d,.]+|[-+]?[\d,. ]*\d ?[%€]|[-+]?\d+([,.]\d{3})*[,.]\d+")


def names_rows(levels: tuple[object, ...], counts: Array, samples: int) -> bool:
    """Whether nearly all levels are unique, or all repeat just as one numbering per sample does."""
    counts = counts[counts > 0]
    if len(counts) < 5 or not isinstance(levels[0], str | bytes | uuid.UUID):
        return False
    if len(counts) >= 0.9 * counts.sum():
        return True
    mostly_single = np.count_nonzero(counts == 1) >= 0.9 * len(counts)
    return bool(len(counts) >= 20 and (mostly_single or counts.max() == samples))


def is_prose(levels: tuple[object, ...]) -> bool:
    """Whether most have more words than a name does."""
    seen = levels[:: len(levels) // LEVELS_SEEN + 1]
    return 2 * sum(isinstance(text, str) and len(text.split()) > 3 for text in seen) > len(seen)


def repeated_levels(name: Name, axis: LevelAxis, counts: Array) -> tuple[LevelAxis, Array]:
    """For names of rows: the values that repeat, such as "unknown", and one bin for all others."""
    kept = np.flatnonzero(counts >= REPEATED)
    if len(kept) > len(counts) / 2:
        kept = kept[:0]
    levels = (*(axis.levels[place] for place in kept), REST)
    merged = np.append(counts[kept], counts.sum() - counts[kept].sum())
    return LevelAxis(name, len(levels), axis.has_missing, levels, False, has_rest=True), merged


def _refuse_near_misses(name: Name, levels: tuple[str, ...]) -> None:
    """Measurements that would pass for names of rows, and so never be compared."""
    seen = levels[:: len(levels) // LEVELS_SEEN + 1]
    families = [family_of(meaning(level)) for level in seen]
    for family, pattern, remedy in (
        ("dates", DATE, "as with pandas.to_datetime and its format="),
        ("numbers", FORMATTED, "as with pandas.to_numeric, with NaN for missing values"),
    ):
        test = pattern.match if family == "dates" else pattern.fullmatch
        fitting = sum(f == family or bool(test(s)) for f, s in zip(families, seen, strict=True))
        strays = (
            [level for level in levels if family_of(meaning(level)) != family]
            if fitting >= 0.8 * len(seen)
            else []
        )
        # Numbers of which some have leading zeros are codes.
        if strays and not any(stray.isdigit() for stray in strays):
            raise ValueError(
                f"{column_label(name)} seems to hold {family} as text, but "
                f"{listing(map(repr, strays), 3)} cannot be read without a guess. Convert the "
                f"column, {remedy}, or leave it out."
            )


def read_measures(
    name: Name, column: Column, samples: Samples, adaptive: bool, said: dict[str, list[str]]
) -> Column:
    """Text as the numbers or times that it spells. The paper's prior keeps codes as levels."""
    if column.declared or not column.is_text:
        return column
    counts = np.bincount(column.values + 1, samples.weights, len(column.levels) + 1)[1:]
    levels = column.seen_levels()
    family, unique = text_family(levels), names_rows(levels, counts, len(samples.names))
    many = len(levels) > FEW_CODES
    if family is None:
        if unique:
            _refuse_near_misses(name, levels)
        if many and all(DATE.match(level) for level in levels[:20]):
            note = "Read as text, with no order; convert to dates to compare them in time:"
            said.setdefault(note, []).append(column_label(name))
        return column
    if family == "numbers":
        wanted = unique or (many and adaptive)
    else:
        wanted = family != "booleans" and (unique or many or adaptive)
    # As labels, 1 and 1.0 would tell apart samples that were only written differently.
    if not wanted and len(set(map(meaning, levels))) == len(levels):
        return column
    samples.convert(name, partial(read_text, family))
    note = f"Text was read as {family} in"
    if unique and all(map(str.isdigit, levels)):
        note = "Text was read as numbers that hardly repeat; leave out any that only name rows:"
    said.setdefault(note, []).append(column_label(name))
    return samples.column(name)
