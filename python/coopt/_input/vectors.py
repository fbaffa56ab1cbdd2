"""A column with a vector in each row, such as an embedding, as one matrix."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._text import column_label
from .._types import Array, Mask, Name


def usual_length(lengths: Array, present: Mask, name: Name) -> int:
    """That of all vectors that are present."""
    usual = int(np.bincount(lengths[present], minlength=1).argmax())
    odd = present & (lengths != usual)
    if odd.any():
        row = int(odd.argmax())
        raise ValueError(
            f"{column_label(name)} holds vectors of unequal lengths: row {row:,} (counting from 0) "
            f"has {lengths[row]:,} numbers, and most have {usual:,}. Give all one length, with "
            "None for a missing vector, or leave the column out."
        )
    return usual


def as_matrix(vectors: Array, present: Mask, name: Name) -> Array:
    """(rows, length), from the vectors that are present. A missing one is all NaN. They are in
    single precision, so that equal vectors stay equal whichever way a sample stores them."""
    with np.errstate(over="ignore"):
        matrix = vectors.astype(np.float32, copy=False)
    if not present.all():
        matrix, held = np.full((len(present), matrix.shape[1]), np.nan, np.float32), matrix
        matrix[present] = held
    unsound = np.flatnonzero(~np.isfinite(matrix).all(axis=1))
    if len(partial := unsound[~np.isnan(matrix[unsound]).all(axis=1)]):
        raise ValueError(
            f"{column_label(name)} holds vectors, and that of row {partial[0]:,} (counting from 0) "
            "has a number that is missing, infinite or beyond 3e38. Mend it, or put None in the "
            "place of the whole vector."
        )
    return matrix


def stacked(items: Sequence[Any], present: Mask, name: Name) -> Array | None:
    """None unless the items that are present are lists or arrays of numbers."""
    vectors = list(itertools.compress(items, present))
    if not all(isinstance(vector, list | tuple | np.ndarray) for vector in vectors):
        return None
    try:
        vectors = list(map(np.asarray, vectors))
        # A list with None in it is one of objects.
        vectors = [v.astype(float) if v.dtype == object and None in v else v for v in vectors]
    except (TypeError, ValueError):
        return None
    if any(vector.ndim != 1 or vector.dtype.kind not in "biuf" for vector in vectors):
        return None
    lengths = np.zeros(len(items), np.int64)
    lengths[present] = list(map(len, vectors))
    usual_length(lengths, present, name)
    return as_matrix(np.array(vectors), present, name)


def joined(matrices: list[Array], name: Name) -> Array:
    """End to end. A part that is (rows,) has only missing values."""
    lengths = list(dict.fromkeys(matrix.shape[1] for matrix in matrices if matrix.ndim == 2))
    if len(lengths) > 1:
        raise ValueError(
            f"{column_label(name)} holds vectors of {lengths[0]:,} numbers in one sample, and of "
            f"{lengths[1]:,} in another. Make all with the same model, or leave the column out."
        )
    return np.concatenate(
        [m if m.ndim == 2 else np.full((len(m), lengths[0]), np.nan, np.float32) for m in matrices]
    )


def not_for(what: str, name: Name) -> TypeError:
    return TypeError(
        f"{column_label(name)} holds vectors, which {what} cannot take. Leave it out, or make "
        "columns of the numbers that you need."
    )
