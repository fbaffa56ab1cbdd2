"""Arrays, lists and data frames as named columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._text import listing
from .._types import Array, Name
from .column import Column, from_array, from_objects, with_gaps


class OnDemand(Mapping[Name, Column]):
    """Columns that are converted when first asked for, so that those left out cannot fail."""

    def __init__(self, names: Iterable[Name], convert: Callable[[Any], Column]) -> None:
        self._columns: dict[Name, Column | None] = dict.fromkeys(names)
        self._convert = convert

    def __getitem__(self, name: Name) -> Column:
        if (column := self._columns[name]) is None:
            column = self._columns[name] = self._convert(name)
        return column

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[Name]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


@dataclass(frozen=True)
class Table:
    columns: Mapping[Name, Column]
    rows: int
    # Whether the names are the user's, and not just positions.
    named: bool
    # A lone column's own name, which does not decide what it is matched with.
    title: Name | None = None

    def __len__(self) -> int:
        return self.rows

    def without(self, name: Name) -> "Table":
        rest = OnDemand((own for own in self.columns if own != name), self.columns.__getitem__)
        return Table(rest, self.rows, self.named)


def read_table(data: Any, what: str) -> Table:
    """`what` names the argument in errors."""
    if isinstance(data, Table):
        return data
    if isinstance(data, np.ndarray):
        return _from_array(data, what)
    if isinstance(data, Mapping):
        return _from_columns(data, what)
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


def _from_columns(data: Mapping[Name, Any], what: str) -> Table:
    columns = OnDemand(data, lambda name: read_column(data[name], f"{what}[{name!r}]"))
    lengths = {len(own if isinstance(own, list | tuple) else columns[n]) for n, own in data.items()}
    if len(lengths) > 1:
        raise ValueError(f"The columns of {what} differ in length. Give each as many rows.")
    return Table(columns, max(lengths, default=0), named=True)


def _from_array(array: Array, what: str) -> Table:
    if isinstance(array, np.matrix):
        array = np.asarray(array)
    if array.dtype.names and array.ndim == 1:
        return Table(
            OnDemand(array.dtype.names, lambda n: from_array(array[n], n)), len(array), True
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
    return Table(
        OnDemand(range(len(columns)), lambda n: from_objects(columns[n], n)), len(rows), False
    )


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
        return Table(
            {0: _from_series(frame, 0 if title is None else title)}, len(frame), False, title
        )
    if not isinstance(frame, nw.DataFrame):
        return None
    return Table(
        OnDemand(frame.columns, lambda n: _from_series(frame.get_column(n), n)), len(frame), True
    )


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
