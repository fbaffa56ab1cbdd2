"""What each column of the data is for."""

import difflib
import re
from collections.abc import Collection, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checks import one_of
from .._text import listing
from .._types import Name


@dataclass(frozen=True)
class Roles:
    by: Any = None
    weights: Any = None
    columns: Any = None
    exclude: Any = None
    nan_policy: str = "keep"
    # By argument of a study's design, such as `subject`: its columns, by name or as values.
    design: Mapping[str, Any] = field(default_factory=dict)
    # What a detector measures, by the name of its column.
    markers: Mapping[Name, str] = field(default_factory=dict)
    # A rule that rows must meet.
    where: str | None = None

    def __post_init__(self) -> None:
        one_of("nan_policy", self.nan_policy, "keep", "omit", "raise")
        if self.where is not None and not isinstance(self.where, str):
            raise TypeError(
                f"where must be a rule as text, such as 'age >= 18', not "
                f"{type(self.where).__name__}. "
                "To use a mask, select the rows before passing the table."
            )

    @property
    def special(self) -> dict[str, Any]:
        """The arguments that say something of each row, and are not compared."""
        arguments = {"by": self.by, "weights": self.weights, **self.design}
        return {what: own for what, own in arguments.items() if own is not None}

    def with_names(self, names: Mapping[str, Any]) -> "Roles":
        """With these in the place of some special arguments."""
        by, weights = names.get("by", self.by), names.get("weights", self.weights)
        design = {what: names.get(what, own) for what, own in self.design.items()}
        return replace(self, by=by, weights=weights, design=design)

    def chosen(self, names: Sequence[Name], taken: Collection[Name]) -> list[Name]:
        """The columns to compare. Those `taken` for other roles may be named, to no effect."""
        everything = [*names, *taken]
        asked = names if self.columns is None else matching("columns", self.columns, everything)
        unwanted = {*matching("exclude", self.exclude, everything), *taken}
        return [name for name in asked if name not in unwanted]


def names_a_column(argument: Any) -> bool:
    return isinstance(argument, str) or (
        isinstance(argument, Hashable) and not hasattr(argument, "__len__")
    )


def column_names(argument: Any, known: Container[Name]) -> list[Name] | None:
    """The columns that a design's argument names, or None if it holds values of its own."""
    if names_a_column(argument):
        return [argument]
    if isinstance(argument, list | tuple) and all(map(names_a_column, argument)):
        distinct = len(set(argument)) == len(argument)
        return list(argument) if distinct and all(name in known for name in argument) else None
    return None


def listed(what: str, argument: Any) -> list[Any]:
    """One name, or several, as a list."""
    if argument is None:
        return []
    several = isinstance(argument, Iterable) and not isinstance(argument, str | bytes | Mapping)
    items = list(argument) if several else [argument]
    if not all(isinstance(n, Hashable) and not isinstance(n, bool | np.bool_) for n in items):
        raise TypeError(f"{what} must be a column name, or a list of them.")
    return [item.item() if isinstance(item, np.str_ | np.number) else item for item in items]


def wildcards(text: str) -> re.Pattern[str]:
    return re.compile(re.escape(text).replace(r"\*", ".*").replace(r"\?", "."), re.IGNORECASE)


def no_such_column(what: str, wanted: Name, names: Sequence[Name]) -> str:
    close = difflib.get_close_matches(str(wanted), [n for n in names if isinstance(n, str)], 1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return (
        f"{what} names {wanted!r}, which is not a column. {hint}"
        f"The columns are {listing(map(repr, names), 20)}."
    )


def matching(what: str, argument: Any, names: Sequence[Name]) -> list[Name]:
    """A real name goes before its reading as a list with commas, or as a pattern."""
    known, chosen = set(names), []
    for entry in listed(what, argument):
        whole = entry in known or not isinstance(entry, str)
        for item in [entry] if whole else [part.strip() for part in entry.split(",")]:
            fitting = [item] if item in known else []
            if not fitting and isinstance(item, str):
                pattern = wildcards(item)
                fitting = [n for n in names if isinstance(n, str) and pattern.fullmatch(n)]
            if not fitting:
                raise ValueError(no_such_column(what, item, names))
            chosen += fitting
    return list(dict.fromkeys(chosen))
