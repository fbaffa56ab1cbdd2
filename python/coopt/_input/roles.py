"""What each column of the data is for."""

import difflib
import re
from collections.abc import Collection, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checks import one_of
from .._text import column_label, listing
from .._types import Name


@dataclass(frozen=True)
class Combination:
    """Several columns as `by`. As a list, they would be the labels of a table of as many rows."""

    columns: tuple[Name, ...]

    @property
    def name(self) -> str:
        """As a series has one, for the samples' labels."""
        return ", ".join(map(column_label, self.columns))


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
    # Whether samples that are FCS files are compensated, as in `read`.
    compensate: bool | None = None

    def __post_init__(self) -> None:
        one_of("nan_policy", self.nan_policy, "keep", "omit", "raise")
        one_of("compensate", self.compensate, None, True, False)
        if self.by is not None and "along" in self.design:
            raise TypeError(
                "along= takes the place of by=, so pass only one. To follow a column inside each "
                "group, pass the groups as within=."
            )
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
        return {what: given for what, given in arguments.items() if given is not None}

    def with_names(self, names: Mapping[str, Any]) -> "Roles":
        """With these in the place of some special arguments."""
        by, weights = names.get("by", self.by), names.get("weights", self.weights)
        if isinstance(names.get("by"), list):
            by = grouped_by(by)
        design = {what: names.get(what, given) for what, given in self.design.items()}
        return replace(self, by=by, weights=weights, design=design)

    def chosen(self, names: Sequence[Name], taken: Collection[Name]) -> list[Name]:
        """The columns to compare. Those `taken` for other roles may be named, and are left out."""
        everything = [*names, *taken]
        asked = names if self.columns is None else matching("columns", self.columns, everything)
        unwanted = {*matching("exclude", self.exclude, everything), *taken}
        return [name for name in asked if name not in unwanted]


def not_compared(names: Iterable[Name], taken: Container[Name]) -> list[str]:
    """Notes on columns that were asked for by name, and are `taken` for a role or excluded."""
    labels: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        why = "in use as labels, weights or design" if name in taken else "also excluded"
        labels.setdefault(why, []).append(column_label(name))
    return [
        f"Named among the columns, but {why}, and so not compared: {listing(alike)}."
        for why, alike in labels.items()
    ]


def grouped_by(names: Sequence[Name]) -> Any:
    """`by`, for one column or several."""
    if len(set(names)) < len(names):
        raise ValueError(f"by names a column twice: {listing(map(repr, names))}. Name each once.")
    return names[0] if len(names) == 1 else Combination(tuple(names))


def names_a_column(argument: Any) -> bool:
    return isinstance(argument, str) or (
        isinstance(argument, Hashable) and not hasattr(argument, "__len__")
    )


def weights_by_sample(roles: Roles, samples: int) -> list[Any] | None:
    """`sampling_weights`, if it is a list with a name, an array or None for each of several."""
    given = roles.design.get("sampling_weights")
    if not isinstance(given, list | tuple) or not 1 < samples == len(given):
        return None
    return None if any(isinstance(item, float) for item in given) else list(given)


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


def items_of(what: str, argument: Any, known: Container[Name]) -> list[Name]:
    """Names and patterns. A real name goes before its reading as a list with commas."""
    items = []
    for entry in listed(what, argument):
        whole = entry in known or not isinstance(entry, str)
        items += [entry] if whole else [part.strip() for part in entry.split(",")]
    return items


def fitting(item: Name, names: Collection[Name]) -> list[Name]:
    """A real name goes before its reading as a pattern."""
    if item in names or not isinstance(item, str):
        return [item] if item in names else []
    pattern = wildcards(item)
    return [name for name in names if isinstance(name, str) and pattern.fullmatch(name)]


def matching(what: str, argument: Any, names: Sequence[Name]) -> list[Name]:
    known, chosen = dict.fromkeys(names), []
    for item in items_of(what, argument, known):
        if not (found := fitting(item, known)):
            raise ValueError(no_such_column(what, item, names))
        chosen += found
    return list(dict.fromkeys(chosen))


def passed_over(argument: Any, names: Sequence[Name], compared: Container[Name]) -> list[Name]:
    """What `columns` asks for in vain: by name, or by a pattern that fits nothing else."""
    known, lost = dict.fromkeys(names), []
    for item in items_of("columns", argument, known):
        found = fitting(item, known)
        if not any(name in compared for name in found):
            lost += found
    return lost
