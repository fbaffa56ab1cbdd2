"""Arrays, lists and data frames as named columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._text import listing
from .._types import Array, Name
from .columns import Column, from_array, from_objects, with_gaps


@dataclass(frozen=True)
class Table:
    columns: dict[Name, Column]
    # Whether the names are the user's, and not just positions.
    named: bool
    # A lone column's own name, which does not decide what it is matched with.
    title: Name | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))


def read_table(data: Any, what: str) -> Table:
    """`what` names the argument in errors."""
    if isinstance(data, Table):
        return data
    if isinstance(data, np.ndarray):
        return _from_array(data, what)
    if isinstance(data, Mapping):
        columns = {name: read_column(values, f"{what}[{name!r}]") for name, values in data.items()}
        if len(set(map(len, columns.values()))) > 1:
            raise ValueError(f"The columns of {what} differ in length. Give each as many rows.")
        return Table(columns, named=True)
    if isinstance(data, list | tuple | range):
        return _from_rows(list(data), what)
    table = _from_frame(data, what)
    if table is not None:
        return table
    if hasattr(data, "__array__"):
        return _from_array(np.asarray(data), what)
    remedy = " Convert a sparse matrix with .toarray()." if hasattr(data, "toarray") else ""
    raise TypeError(
        f"{what} must be an array, a list or a data frame, not {type(data).__name__}.{remedy}"
    )


def read_column(data: Any, what: str) -> Column:
    columns = read_table(data, what).columns
    if len(columns) != 1:
        raise ValueError(f"{what} must be one column, but has {len(columns)}.")
    return next(iter(columns.values()))


def _from_array(array: Array, what: str) -> Table:
    if isinstance(array, np.matrix):
        array = np.asarray(array)
    if array.dtype.names and array.ndim == 1:
        return Table({name: from_array(array[name], name) for name in array.dtype.names}, True)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{what} has {array.ndim} dimensions. Give one row for each observation: "
            "a 1-D array for one column, or a 2-D array for several."
        )
    columns = [array] if array.ndim == 1 else array.T
    return Table({place: from_array(values, place) for place, values in enumerate(columns)}, False)


def _from_rows(rows: list[Any], what: str) -> Table:
    if rows and all(isinstance(row, Mapping) for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        return Table({n: from_objects([row.get(n) for row in rows], n) for n in names}, True)
    if not any(isinstance(row, list | tuple | np.ndarray) for row in rows):
        return Table({0: from_objects(rows, 0)}, False)
    if len({len(row) if hasattr(row, "__len__") else -1 for row in rows}) > 1:
        raise ValueError(f"The rows of {what} differ in length. Give each a value in every column.")
    columns = enumerate(zip(*rows, strict=True))
    return Table({place: from_objects(values, place) for place, values in columns}, False)


def _from_frame(data: Any, what: str) -> Table | None:
    import narwhals as nw

    names = list(getattr(data, "column_names", None) or getattr(data, "names", None) or ())
    if type(data).__module__.startswith("pandas"):
        names = list(getattr(data, "columns", ()))
    if len(set(names)) < len(names):
        repeated = listing(repr(name) for name in dict.fromkeys(names) if names.count(name) > 1)
        raise ValueError(f"{what} has several columns named {repeated}. Rename or drop them.")
    frame = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.Series):
        title = frame.name if frame.name != "" else None
        return Table({0: _from_series(frame, 0 if title is None else title)}, False, title)
    if not isinstance(frame, nw.DataFrame):
        return None
    return Table({name: _from_series(frame.get_column(name), name) for name in frame.columns}, True)


def _from_series(series: Any, name: Name) -> Column:
    import narwhals as nw

    dtype = series.dtype
    if dtype.is_float() or dtype.is_integer() or dtype == nw.Boolean:
        if dtype in (nw.Int128, nw.UInt128):
            return from_objects(series.to_list(), name)
        if not series.null_count():
            return from_array(series.to_numpy(), name)
        filled = series.fill_null(False if dtype == nw.Boolean else 0).to_numpy()
        return with_gaps(from_array(filled, name), series.is_null().to_numpy())
    if dtype == nw.Datetime and dtype.time_zone is not None:
        series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    if dtype in (nw.Datetime, nw.Date, nw.Duration):
        return from_array(series.to_numpy(), name)
    return from_objects(series.to_list(), name, categorical=dtype in (nw.Categorical, nw.Enum))
