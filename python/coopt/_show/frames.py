"""Columns of plain values as a data frame of the user's choice."""

from typing import Any

from .._checks import one_of, optional


def data_frame(columns: dict[str, list[Any]], backend: str) -> Any:
    import narwhals as nw

    one_of("backend", backend, "pandas", "polars", "pyarrow")
    return nw.from_dict(columns, backend=optional(backend, "all")).to_native()
