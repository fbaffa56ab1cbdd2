"""The rows that meet a rule."""

import re
from collections.abc import Mapping

import numpy as np

from ..._lazy import lazy
from ..._text import column_label, listing
from ..._types import Mask, Name
from ..column import Column
from ..literals import meaning
from ..roles import no_such_column
from ..vectors import not_for
from .spelling import name_text
from .syntax import Among, Between, Compare, Condition, Joined, Missing, Not, Phrase, parse
from .values import among, beyond

MIRRORED = str.maketrans("<>", "><")
WITH_MARKER = re.compile(r"(.*) \([^()]*\)")


class Gate:
    """A missing value meets no comparison, and `not` takes all the rows that are left."""

    def __init__(self, columns: Mapping[Name, Column], markers: Mapping[Name, str]) -> None:
        self.columns = columns
        self.markers = {name: marker for name, marker in markers.items() if name in columns}
        # The labels that the rule names and no row has, which may be slips of the pen.
        self.unmatched: dict[str, None] = {}
        self._last: Name | None = None

    def rows(self, rule: str) -> Mask:
        condition = parse(rule)
        if condition is None:
            return np.ones(len(next(iter(self.columns.values()))), bool)
        return self._meet(condition)

    @lazy
    def _spellings(self) -> dict[str, Name]:
        """Of two columns that are spelled alike, the later entry is the one that is meant."""
        return (
            {str(name): name for name in self.columns}
            | {name_text(name, marker): name for name, marker in self.markers.items()}
            | {name_text(name): name for name in self.columns}
        )

    def _find(self, phrase: Phrase) -> list[Name]:
        text = phrase.text
        if phrase.quoted and text in self.columns:
            return [text]
        if text in self._spellings:
            return [self._spellings[text]]
        if marked := [name for name, marker in self.markers.items() if marker == text]:
            return marked
        # A rule about a cytometer's file also serves a table that has lost the markers.
        if not self.markers and (found := WITH_MARKER.fullmatch(text)):
            return [self._spellings[found[1]]] if found[1] in self._spellings else []
        return []

    def _column(self, phrase: Phrase) -> tuple[Column, str]:
        names = self._find(phrase)
        if not names:
            known = [*self.columns, *self.markers.values()]
            raise ValueError(no_such_column("where", phrase.text, known))
        if len(names) > 1:
            raise ValueError(
                f"where names the marker {phrase.text!r}, which is on "
                f"{listing(map(column_label, names))}. Name one of those."
            )
        if self.columns[names[0]].kind == "vector":
            raise not_for("where=", names[0])
        self._last = names[0]
        return self.columns[names[0]], column_label(names[0])

    def _bounded(self, name: Phrase, sign: str, bound: Phrase) -> Mask:
        column, label = self._column(name)
        return beyond(column, sign, bound, label)

    def _meet(self, condition: Condition) -> Mask:
        match condition:
            case Joined(word, conditions):
                rows = self._meet(conditions[0])
                for other in conditions[1:]:
                    rows = rows & self._meet(other) if word == "and" else rows | self._meet(other)
                return rows
            case Not(inner):
                return ~self._meet(inner)
            case Between(Compare(low, first, name), Compare(_, second, high)):
                above = self._bounded(name, first.translate(MIRRORED), low)
                return above & self._bounded(name, second, high)
            case Compare(left, sign, right):
                mirrored = meaning(left.text) is not None and left.text not in self.columns
                if self._find(right) and (mirrored or not self._find(left)):
                    return self._bounded(right, sign.translate(MIRRORED), left)
                return self._bounded(left, sign, right)
            case Among(name, values, negated):
                column, label = self._column(name)
                rows, absent = among(column, values, label)
                self.unmatched |= dict.fromkeys(
                    f"{literal.text!r} in {label}" for literal in absent
                )
                return ~rows & ~column.missing() if negated else rows
            case Missing(named):
                if named is not None:
                    return self._column(named)[0].missing()
                if self._last is None:
                    raise ValueError("where says missing of no column. Write: x is missing.")
                return self.columns[self._last].missing()
        raise AssertionError(condition)
