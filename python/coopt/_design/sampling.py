"""Sampling weights."""

import numpy as np

from .._input.column import Column
from .._text import counted, number, percent, sample_labels
from .._types import Array, Floats, Name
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
    mass: Floats, labels: Array, counts: Array | None, cluster: Array | None
) -> Floats:
    """Kish's, by sample: the number of equal, independent units that would be as precise."""
    weights = mass if counts is None else mass * counts
    squares = np.bincount(labels, weights * mass)
    if cluster is not None:
        part = numbered(cluster, labels)
        squares = np.bincount(one_each(part, labels), np.bincount(part, weights) ** 2)
    return np.asarray(np.bincount(labels, weights) ** 2 / squares)


def dominance_note(
    mass: Floats, labels: Array, counts: Array | None, names: tuple[Name, ...]
) -> list[str]:
    notes = []
    for sample, label in enumerate(sample_labels(names)):
        own = np.flatnonzero(labels == sample)
        own = own[np.argsort(-mass[own])]
        repeats = np.ones(len(own)) if counts is None else counts[own].astype(np.float64)
        rows, weights = (np.append(0, np.cumsum(part)) for part in (repeats, repeats * mass[own]))
        few = max(int(FEW_ROWS * rows[-1]), 1)
        share = float(np.interp(few, rows, weights) / weights[-1])
        if share > max(MUCH_WEIGHT, 3 * few / rows[-1]):
            notes.append(
                f"A few rows dominate {label}: the heaviest {few:,} of {rows[-1]:,.0f} have "
                f"{percent(share)} of its weight. Consider capping the weights."
            )
    return notes
