"""Whatever is passed as a sample, as a table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._types import Array, Name
from .column import Column, from_array, from_matrix, from_objects, from_vectors
from .frames import from_frame
from .matrices import from_sparse, is_annotated, is_sparse
from .table import OnDemand, Table, check_distinct
from .vectors import as_matrix


def read_table(data: Any, what: str) -> Table:
    """`what` names the argument in errors."""
    if isinstance(data, Table):
        return data
    if isinstance(data, np.ndarray):
        return _from_array(data, what)
    if is_sparse(data):
        return from_sparse(data, what)
    if isinstance(data, Mapping):
        return _from_columns(data, what)
    if isinstance(data, list | tuple | range):
        return _from_rows(list(data), what)
    if is_annotated(data):
        return _from_annotated(data, what)
    table = from_frame(data, what)
    if table is not None:
        return table
    if hasattr(data, "__array__"):
        return _from_array(np.asarray(data), what)
    raise TypeError(f"{what} must be an array, a list or a data frame, not {type(data).__name__}.")


def read_column(data: Any, what: str) -> Table:
    """A table of one column."""
    table = read_table(data, what)
    if len(table.columns) != 1:
        raise ValueError(f"{what} must be one column, but has {len(table.columns)}.")
    return table


def _is_matrix(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.ndim == 2 and values.shape[1] > 1


def _of_vectors(matrix: Any, name: Name) -> Column:
    """From a dense or sparse matrix, or a frame, with a vector in each row."""
    matrix = matrix.toarray() if is_sparse(matrix) else matrix
    if np.ma.is_masked(matrix):
        matrix = matrix.astype(float).filled(np.nan)
    matrix = np.asarray(matrix)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        return from_vectors(matrix.tolist(), name)
    return from_matrix(as_matrix(matrix, np.ones(len(matrix), bool), name))


def _from_columns(data: Mapping[Name, Any], what: str) -> Table:
    """Lists and matrices are read on demand. Series of pandas follow the index of the first."""
    read = {
        name: read_column(values, f"{what}[{name!r}]")
        for name, values in data.items()
        if not isinstance(values, list | tuple) and not _is_matrix(values)
    }
    lengths = {len(read.get(name, values)) for name, values in data.items()}
    if len(lengths) > 1:
        raise ValueError(f"The columns of {what} differ in length. Give each as many rows.")
    index = next((table.index for table in read.values() if table.index is not None), None)
    read = {name: table.aligned(index, f"{what}[{name!r}]") for name, table in read.items()}

    def column(name: Name) -> Column:
        if _is_matrix(values := data[name]):
            return _of_vectors(values, name)
        items = () if name in read else values
        nested = (item for item in items if isinstance(item, list | tuple | np.ndarray))
        if any(np.size(np.array(item, object)) > 1 for item in nested):
            return from_vectors(values, name)
        table = read[name] if name in read else read_column(values, f"{what}[{name!r}]")
        return table.only

    notes = tuple(note for table in read.values() for note in table.notes)
    return Table(OnDemand(data, column), max(lengths, default=0), True, index=index, notes=notes)


def _from_annotated(data: Any, what: str) -> Table:
    """AnnData: the columns of `X` are compared, and those of `obs` and `obsm` can be named."""
    matrix = data.X
    if matrix is None and not len(getattr(data, "obsm", ())):
        raise ValueError(f"{what} has no X. Set it to the layer that is to be compared.")
    check_distinct(data.var_names, what)
    names = () if matrix is None else data.var_names
    matrix = np.zeros((len(data.obs), 0)) if matrix is None else matrix
    values = read_table(matrix.to_memory() if hasattr(matrix, "to_memory") else matrix, what)
    places = dict(zip(names, values.columns, strict=True))
    columns = OnDemand(places, lambda name: values.columns[places[name]])
    obs = read_table(data.obs, f"{what}.obs")
    obsm = getattr(data, "obsm", {})
    aside = OnDemand(
        [*obs.columns, *obsm],
        lambda name: obs.columns[name] if name in obs.columns else _of_vectors(obsm[name], name),
    )
    return replace(values, columns=columns, named=True, index=obs.index, aside=aside)


def _from_array(array: Array, what: str) -> Table:
    if isinstance(array, np.matrix):
        array = np.asarray(array)
    if array.dtype.names and array.ndim == 1:
        return Table(
            OnDemand(
                array.dtype.names,
                lambda n: (from_array if array[n].ndim == 1 else _of_vectors)(array[n], n),
            ),
            len(array),
            True,
        )
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{what} has {array.ndim} dimensions. Give one row for each observation: "
            "a 1-D array for one column, or a 2-D array for several."
        )
    columns = [array] if array.ndim == 1 else array.T
    return Table(
        OnDemand(range(len(columns)), lambda n: from_array(columns[n], n)), len(array), False
    )


def _from_rows(rows: list[Any], what: str) -> Table:
    if rows and all(isinstance(row, Mapping) for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        return Table(
            OnDemand(names, lambda n: from_objects([row.get(n) for row in rows], n)),
            len(rows),
            True,
        )
    if not any(isinstance(row, list | tuple | np.ndarray) for row in rows):
        return Table({0: from_objects(rows, 0)}, len(rows), False)
    if len({len(row) if hasattr(row, "__len__") else -1 for row in rows}) > 1:
        raise ValueError(f"The rows of {what} differ in length. Give each a value in every column.")
    columns = list(zip(*rows, strict=True))
    if columns and all(np.ndim(np.array(column[0], object)) for column in columns):
        # Far likelier than columns that all hold vectors, and have no names.
        raise TypeError(
            f"{what} is a list of tables. Pass each sample as an argument of its own, not in a "
            "list. A column of vectors needs a name, as in {'embedding': vectors}."
        )
    return Table(
        OnDemand(range(len(columns)), lambda n: from_objects(columns[n], n)), len(rows), False
    )
