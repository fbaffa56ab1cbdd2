"""What users say about a column's space."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._input.column import Column, from_objects
from .._lazy import lazy
from .._store.records import record
from .._text import listing
from .._types import Name
from .marginal import Marginal


@record("interval", pickled="alone")
@dataclass(frozen=True)
class Interval:
    """A bounded range, cut in halves. It includes both ends; a row on a cut goes up.

    Parameters
    ----------
    low, high : number, date or duration
        The ends, which must be finite.

    Examples
    --------
    >>> coopt.Interval(0, 1)
    Interval(low=0, high=1)
    """

    low: Any
    high: Any

    @lazy
    def _ends(self) -> Column:
        if isinstance(self.low, float) and isinstance(self.high, float):
            return Column("number", np.array([self.low, self.high]))
        return from_objects([self.low, self.high], "Interval")

    def __post_init__(self) -> None:
        ends = self._ends
        sound = ends.kind in ("number", "time") and not ends.has_missing()
        if sound and ends.kind == "number":
            sound = bool(np.isfinite(ends.values.astype(float)).all())
        if not sound or not ends.values[0] < ends.values[1]:
            raise ValueError(
                f"Interval needs finite ends with low < high, not {self.low!r} and {self.high!r}. "
                "For an unbounded column, use Cdf or Quantiles."
            )


def _distinct(owner: str, values: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{owner} takes a list of values, not {values!r}.")
    items = tuple(v.item() if isinstance(v, np.number | np.str_ | np.bool_) else v for v in values)
    column = from_objects(items, owner, categorical=True)
    if not items or len(column.levels) < len(items):
        raise ValueError(f"{owner} needs one value or more, none repeated and none missing.")
    return items


@record("categories", pickled="alone")
@dataclass(frozen=True, init=False)
class Categories:
    """Levels without an order. The paper's prior splits them once, into all of them.

    Parameters
    ----------
    levels : list
        Every level that the column can take.
    """

    levels: tuple[Any, ...]

    def __init__(self, levels: Iterable[Any]) -> None:
        object.__setattr__(self, "levels", _distinct("Categories", levels))


@record("ordinal", pickled="alone")
@dataclass(frozen=True, init=False)
class Ordinal:
    """Ordered values, cut only between them. Of an odd number, the upper cell gets more.

    Parameters
    ----------
    values : list
        Every value that the column can take, from lowest to highest.
    """

    values: tuple[Any, ...]

    def __init__(self, values: Iterable[Any]) -> None:
        object.__setattr__(self, "values", _distinct("Ordinal", values))


@record("quantiles", pickled="alone")
@dataclass(frozen=True)
class Quantiles:
    """The pooled range, cut at the median of the pooled rows in each cell. Ties stay together.

    The base measure gives each child half of its parent, and is flat within the finest cells.
    """


@record("cdf", pickled="alone")
@dataclass(frozen=True)
class Cdf:
    """A column of any extent, cut so as to halve a distribution, which is its base measure.

    Parameters
    ----------
    distribution : object
        A frozen continuous SciPy distribution, or anything with vectorised ``cdf`` and ``pdf``
        (or ``logpdf``). Without ``ppf``, cuts are found by bisection.
    """

    distribution: Any

    def __post_init__(self) -> None:
        Marginal(self.distribution, "Cdf's distribution")


ColumnSpace: TypeAlias = Interval | Categories | Ordinal | Quantiles | Cdf
Space: TypeAlias = ColumnSpace | Sequence[ColumnSpace | None] | Mapping[Any, ColumnSpace] | None


def by_column(argument: Any, names: Sequence[Name], what: str) -> dict[Name, Any]:
    """A list with an entry for each column, or a mapping for some, as a mapping."""
    if isinstance(argument, Mapping):
        if unknown := [name for name in argument if name not in set(names)]:
            raise ValueError(
                f"{what} names {listing(map(repr, unknown))}, which the data does not have. "
                f"Its columns are {listing(map(repr, names), 12)}."
            )
        return dict(argument)
    if not isinstance(argument, list | tuple | np.ndarray):
        raise TypeError(f"{what} must be a list or a mapping by column, not {argument!r}.")
    if len(argument) != len(names):
        raise ValueError(
            f"{what} has {len(argument)} entries for {len(names)} columns. "
            "Give one for each, or a mapping for some."
        )
    return dict(zip(names, argument, strict=True))


def stated_spaces(space: Space, names: Sequence[Name]) -> dict[Name, ColumnSpace]:
    if space is None:
        return {}
    if isinstance(space, ColumnSpace):
        return dict.fromkeys(names, space)
    stated = {name: s for name, s in by_column(space, names, "space").items() if s is not None}
    for name, entry in stated.items():
        if not isinstance(entry, ColumnSpace):
            raise TypeError(
                f"space for column {name!r} is {entry!r}. Use coopt.Interval, Categories, "
                "Ordinal, Quantiles or Cdf."
            )
    return stated
