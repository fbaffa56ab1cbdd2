"""The space of a column that the user left open: implied by its base, or by its values."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._input.column import Column
from .._input.samples import Samples
from .._text import column_label
from .._types import Name
from .joint import known_marginals
from .spaces import (
    Categories,
    Cdf,
    ColumnSpace,
    Interval,
    Ordinal,
    Quantiles,
    by_column,
)
from .stated_axis import LISTED_LEVELS, is_discrete

# Ratings and small counts have this few values, and halving their range would only part empty
# cells.
MOST_ORDINAL_VALUES = 16


def column_bases(base: Any, names: list[Name]) -> dict[Name, Any]:
    if base is None:
        return {}
    by_level = (
        isinstance(base, Mapping) and base and all(isinstance(p, Real) for p in base.values())
    )
    if len(names) == 1 and (hasattr(base, "cdf") or by_level):
        base = [base]
    stated = by_column(base, names, "base")
    return {name: marginal for name, marginal in stated.items() if marginal is not None}


def joint_spaces(
    joint: Any, spaces: dict[Name, ColumnSpace], names: list[Name]
) -> dict[Name, ColumnSpace]:
    marginals = known_marginals(joint)
    if marginals is not None:
        spaces = {
            name: Cdf(marginal) for name, marginal in by_column(marginals, names, "base").items()
        } | spaces
    if not all(isinstance(spaces.get(name), Interval | Cdf) for name in names):
        raise ValueError("A joint base needs a space with an Interval or a Cdf for every column.")
    return spaces


def implied_space(base: Any, column: Column) -> ColumnSpace | None:
    """The space whose cuts suit a column's base."""
    if base is None:
        return None
    if isinstance(base, Mapping):
        return Categories(base)
    if isinstance(base, list | tuple | np.ndarray):
        return Categories(column.as_category().levels)
    if not is_discrete(base):
        return Cdf(base) if hasattr(base, "cdf") else Quantiles()
    seen = column.values if column.kind == "number" else np.zeros(0)
    # What lies beyond these quantiles is lost in the rounding of a sum to 1.
    ends = np.concatenate([base.ppf([1e-15, 1 - 1e-15]), seen])
    if not ends.max() - ends.min() < 2**LISTED_LEVELS:
        raise ValueError("A discrete base must span fewer than 65,536 values, with the data's.")
    return Ordinal(range(int(ends.min()), int(ends.max()) + 1))


def inferred_space(column: Column, as_given: Column, name: Name, samples: Samples) -> ColumnSpace:
    """A range holds the values `as_given`, before any were made ties."""
    if column.kind == "category":
        return Ordinal(column.levels) if column.ordered else Categories(column.seen_levels())
    low, high = as_given.values.min(), as_given.values.max()
    if column.values.dtype.kind == "f" and not np.isfinite([low, high]).all():
        raise ValueError(
            f"{column_label(name)} has infinite values, so it has no range to halve. Drop them, "
            "or use the adaptive prior, which ranks them."
        )
    # The first rows settle most columns, with no sort.
    if len(set(column.values[: 4 * MOST_ORDINAL_VALUES].tolist())) <= MOST_ORDINAL_VALUES:
        values = column.as_category().levels
        rows = len(column) if samples.weights is None else samples.weights.sum()
        if len(values) <= 2 or len(values) <= min(MOST_ORDINAL_VALUES, rows / 2):
            return Ordinal(values)
    return Interval(low, high)
