"""SciPy's sparse matrices and AnnData, known by their attributes so that neither is imported."""

from typing import Any

import numpy as np

from .. import _core
from .._text import counted
from .column import Column, from_array
from .table import OnDemand, Table

# A value as it is held, and its bin here and in the core.
BYTES_PER_CELL = 12


def is_sparse(data: Any) -> bool:
    return hasattr(data, "tocsc") and hasattr(data, "nnz")


def is_annotated(data: Any) -> bool:
    return all(hasattr(type(data), attribute) for attribute in ("obs", "var_names", "X"))


def from_sparse(matrix: Any, what: str) -> Table:
    if matrix.ndim > 2:
        raise ValueError(f"{what} has {matrix.ndim} dimensions. Give one row for each observation.")
    packed = (matrix.reshape((-1, 1)) if matrix.ndim == 1 else matrix).tocsc()
    if not packed.has_canonical_format:
        packed = packed.copy()
        packed.sum_duplicates()
    rows, width = packed.shape

    def column(place: int) -> Column:
        values, held = np.zeros(rows, packed.dtype), slice(*packed.indptr[place : place + 2])
        values[packed.indices[held]] = packed.data[held]
        return from_array(values, place)

    return Table(OnDemand(range(width), column), rows, False, sparse=True)


def check_room(rows: int, columns: int) -> None:
    """A sparse matrix that fits in memory may not once its zeros are written out."""
    needed, memory = BYTES_PER_CELL * rows * columns, _core.available_memory()
    if needed > 0.9 * memory:
        raise MemoryError(
            f"{counted(columns, 'sparse column')} of {counted(rows, 'row')} need about "
            f"{needed / 1e9:.3g} GB with their zeros, and {memory / 1e9:.3g} GB are free. "
            "Choose some with columns=, or pass fewer rows."
        )
