"""Data frames and their series, and anything that offers Arrow's C interface."""

import sys
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from .._types import Array, Name
from .column import Column, from_array, from_matrix, from_objects, plain_level, pool, with_gaps
from .table import OnDemand, Table, check_distinct
from .vectors import as_matrix, usual_length


def _library(data: Any) -> str:
    """That of the class, or of the class that it extends."""
    modules = [kind.__module__.partition(".")[0] for kind in type(data).__mro__]
    return next(
        (module for module in modules if module in ("pandas", "polars", "pyarrow")), modules[0]
    )


def _from_arrow(data: Any, what: str) -> Any:
    """A table or a column of pyarrow or polars. A stream may be read only once."""
    if find_spec("pyarrow"):
        arrow = import_module("pyarrow")
        if isinstance(data, arrow.Table):
            return data
        streams = hasattr(data, "__arrow_c_stream__")
        column = arrow.chunked_array(data if streams else [arrow.array(data)])
        if not arrow.types.is_struct(column.type):
            return column
        return arrow.Table.from_arrays(column.flatten(), [field.name for field in column.type])
    if find_spec("polars"):
        polars = import_module("polars")
        column = polars.Series(data)
        return column.struct.unnest() if column.dtype == polars.Struct else column
    raise ImportError(f"{what} is Arrow data, which needs a reader. Run: pip install pyarrow")


def from_frame(data: Any, what: str) -> Table | None:
    import narwhals as nw

    index, library = None, _library(data)
    if library == "dask" and hasattr(type(data), "divisions"):
        return from_frame(data.compute(), what)
    if library == "pandas" and hasattr(data, "iloc"):
        index = data.index
        check_distinct(data.columns if data.ndim == 2 else (), what)
    elif library == "pandas" and getattr(data, "ndim", 0) == 1:
        data = sys.modules["pandas"].Series(data)
    elif library != "polars" and any(
        hasattr(data, f"__arrow_c_{n}__") for n in ("stream", "array")
    ):
        data = _from_arrow(data, what)
        check_distinct(getattr(data, "column_names", ()), what)
    frame = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.Series):
        title = frame.name if frame.name != "" else None
        column = _from_series(frame, 0 if title is None else title)
        return Table({0: column}, len(frame), False, title, index)
    if not isinstance(frame, nw.DataFrame):
        return None
    columns = OnDemand(frame.columns, lambda n: _from_series(frame.get_column(n), n))
    return Table(columns, len(frame), True, index=index)


def _from_codes(codes: Array, levels: list[Any], ordered: bool, name: Name) -> Column:
    column = from_objects([*levels, None], name, categorical=True)
    if ordered and column.kind == "category":
        order = (plain_level(levels[at]) for at in np.flatnonzero(column.values >= 0))
        column = replace(column.with_levels(tuple(dict.fromkeys(order))), ordered=True)
    return column.take(codes).compact()


def _from_categorical(series: Any, name: Name) -> Column:
    import narwhals as nw

    native = series.to_native()
    library = _library(native)
    if library == "pandas" and native.dtype.name == "category":
        coded = native.cat
        return _from_codes(coded.codes.to_numpy(), coded.categories.tolist(), coded.ordered, name)
    if library == "pandas":
        library, native = "pyarrow", native.array.__arrow_array__()
    if library == "pyarrow":
        chunks = [
            _from_codes(
                chunk.indices.cast("int64").fill_null(-1).to_numpy(),
                chunk.dictionary.to_pylist(),
                native.type.ordered,
                name,
            )
            for chunk in native.chunks
        ]
        return pool(chunks, name) if chunks else from_objects([], name)
    column = from_objects(series.to_list(), name, categorical=True)
    if series.dtype == nw.Enum and column.kind == "category":
        return replace(column.with_levels(tuple(series.dtype.categories)), ordered=True)
    return column


def _from_lists(native: Any, name: Name) -> Column:
    """Lists of numbers in polars or pyarrow, with no object for each number."""
    if _library(native) == "polars":
        lists = native.arr if hasattr(native.dtype, "size") else native.list
        present, lengths = native.is_not_null().to_numpy(), lists.len().fill_null(0).to_numpy()
        numbers = native.drop_nulls().explode().to_numpy()
    else:
        compute = import_module("pyarrow.compute")
        native = native.array.__arrow_array__() if _library(native) == "pandas" else native
        present = native.is_valid().to_numpy()
        lengths = compute.list_value_length(native).fill_null(0).to_numpy()
        numbers = compute.list_flatten(native).to_numpy()
    shape = int(present.sum()), usual_length(lengths.astype(np.int64), present, name)
    return from_matrix(as_matrix(numbers[: shape[0] * shape[1]].reshape(shape), present, name))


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
    if dtype in (nw.Categorical, nw.Enum):
        return _from_categorical(series, name)
    native = series.to_native()
    is_flat = dtype == nw.List or (dtype == nw.Array and len(dtype.shape) == 1)
    if is_flat and (dtype.inner.is_float() or dtype.inner.is_integer()):
        return _from_lists(native, name)
    if _library(native) == "pyarrow" and str(native.type).startswith("extension<pandas."):
        return from_objects(native.to_pandas().tolist(), name)
    return from_objects(series.to_list(), name)
