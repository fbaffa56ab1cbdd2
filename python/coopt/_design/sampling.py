"""Sampling weights."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._input.column import Column
from .._text import counted, number, percent
from .._types import Array, Floats
from .parts import numbered, one_each

# A few rows dominate if this share of a sample's rows, or one row, has the next share of its
# weight.
FEW_ROWS = 0.01
MUCH_WEIGHT = 0.2


def checked_weights(column: Column) -> Floats:
    numeric = column.as_number()
    if numeric is None:
        raise TypeError(f"sampling_weights must be numbers, not values such as {column.item(0)!r}.")
    if missing := int(numeric.missing().sum()):
        raise ValueError(
            f"sampling_weights is missing in {counted(missing, 'row')}. Give each row a weight, "
            "or 0 to leave it out."
        )
    weights = numeric.values.astype(np.float64)
    if len(wrong := weights[~((weights >= 0) & np.isfinite(weights))]):
        raise ValueError(
            "sampling_weights must be finite and not negative, but "
            f"one is {number(float(wrong[0]))}. "
            "Correct it, or give that row 0 to leave it out."
        )
    return np.asarray(weights / (weights.max() or 1))


def effective_sizes(
    weights: Floats, labels: Array, counts: Array | None, cluster: Array | None
) -> Floats:
    """(samples,): the number of equal, independent units that would be as precise (Kish, 1965)."""
    totals = weights if counts is None else weights * counts
    squares = np.bincount(labels, totals * weights)
    if cluster is not None:
        part = numbered(cluster, labels)
        squares = np.bincount(one_each(part, labels), np.bincount(part, totals) ** 2)
    return np.asarray(np.bincount(labels, totals) ** 2 / np.maximum(squares, 1e-300))


def dominance_notes(
    weights: Floats, labels: Array, counts: Array | None, names: Sequence[str]
) -> Iterator[str]:
    for sample, name in enumerate(names):
        heaviest = np.flatnonzero(labels == sample)
        heaviest = heaviest[np.argsort(-weights[heaviest])]
        repeats = np.ones(len(heaviest)) if counts is None else counts[heaviest].astype(np.float64)
        rows, held = (np.append(0, np.cumsum(n)) for n in (repeats, repeats * weights[heaviest]))
        few = max(int(FEW_ROWS * rows[-1]), 1)
        share = float(np.interp(few, rows, held) / held[-1])
        if share > max(MUCH_WEIGHT, 3 * few / rows[-1]):
            yield (
                f"A few rows dominate {name}: the heaviest {few:,} of {rows[-1]:,.0f} have "
                f"{percent(share)} of its weight. Consider capping the weights."
            )
