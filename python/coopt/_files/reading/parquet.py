"""Parquet. pyarrow reads more of it than polars does, and tells what pandas meant by a column."""

import json
from typing import Any

import polars as pl

from ..._checks import optional
from ..errors import FileError, reason_of
from .periods import period_starts
from .source import Source, check_width, typed_source


def _extension(field: Any) -> tuple[str, bytes]:
    """The name and the settings of a column's extension type, be it known to pyarrow or not."""
    if hasattr(field.type, "__arrow_ext_serialize__"):
        return field.type.extension_name, field.type.__arrow_ext_serialize__()
    metadata = field.metadata or {}
    return metadata.get(b"ARROW:extension:name", b"").decode(), metadata.get(
        b"ARROW:extension:metadata", b""
    )


def _is_nested(arrow: Any, field: Any) -> bool:
    """Lists of numbers may be vectors, and do not count."""
    kind, types = getattr(field.type, "storage_type", field.type), arrow.types
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        return not (types.is_floating(kind.value_type) or types.is_integer(kind.value_type))
    return bool(types.is_nested(kind))


def _unless_nested(cells: pl.Series) -> pl.Series | None:
    """Lists of numbers that nearly all have one length are vectors. Any of another are an error
    later, where lists of all lengths are only left out."""
    if not cells.dtype.is_nested():
        return cells
    if cells.dtype == pl.Struct or not cells.dtype.inner.is_numeric():  # type: ignore[attr-defined]
        return None
    lengths = (cells.arr if cells.dtype == pl.Array else cells.list).len().drop_nulls()
    usual = lengths.mode().sort()[-1] if len(lengths) else 0
    return cells if usual > 1 and (lengths == usual).sum() >= 0.9 * len(lengths) else None


def _series(arrow: Any, chunks: Any) -> pl.Series:
    if hasattr(chunks.type, "storage_type"):
        chunks = arrow.chunked_array(
            [chunk.storage for chunk in chunks.chunks], chunks.type.storage_type
        )
    if arrow.types.is_dictionary(kind := chunks.type):
        cells = _series(arrow, chunks.cast(kind.value_type))
        if not kind.ordered or cells.dtype != pl.String:
            return cells
        levels = (level for chunk in chunks.chunks for level in chunk.dictionary.to_pylist())
        return cells.cast(pl.Enum(list(dict.fromkeys(levels))))
    if arrow.types.is_float16(kind):
        chunks = chunks.cast(arrow.float32())
    elif arrow.types.is_float16(getattr(kind, "value_type", kind)):
        chunks = chunks.cast(arrow.large_list(arrow.float32()))
    elif arrow.types.is_decimal(kind) and kind.bit_width != 128:
        chunks = chunks.cast(arrow.string())
    return pl.Series(chunks).alias("")


def _as_text(cells: pl.Series) -> pl.Series | None:
    """Hive, Impala and old Spark store text as plain bytes."""
    try:
        text = cells.cast(pl.String)
    except pl.exceptions.PolarsError:
        return None
    return None if text.str.contains(r"[\x00-\x08]").any() else text


def _by_polars(data: bytes) -> list[tuple[str, pl.Series | None]]:
    def plain(cells: pl.Series) -> pl.Series | None:
        if hasattr(cells.dtype, "ext_storage"):
            cells = cells.ext.storage()
        return _unless_nested(cells)

    return [
        (series.name, plain(series.alias(""))) for series in pl.read_parquet(data).get_columns()
    ]


def _columns(data: bytes, title: str, notes: list[str]) -> list[tuple[str, pl.Series | None]]:
    """None stands for a nested column that holds no vectors."""
    try:
        arrow, parquet = optional("pyarrow", "cli"), optional("pyarrow.parquet", "cli")
    except ImportError as error:
        # New releases of pyarrow install beside NumPy 1, and then refuse to start.
        notes.append(
            f"Read Parquet without pyarrow ({reason_of(error.__cause__ or error)}), so checksums "
            "go unchecked, periods are counts from 1970, and Spark's times are right only from "
            "1678 to 2262."
        )
        return _by_polars(data)
    try:
        # Spark's times would wrap around in nanoseconds, which reach only from 1678 to 2262.
        file = parquet.ParquetFile(
            arrow.BufferReader(data),
            coerce_int96_timestamp_unit="us",
            page_checksum_verification=True,
        )
        fields = list(file.schema_arrow)
        check_width(title, len(fields))
        flat = [field.name for field in fields if not _is_nested(arrow, field)]
        table = file.read(None if len(flat) == len(fields) else flat)
    except NotImplementedError:
        # Such as the 128-bit integers that polars writes.
        return _by_polars(data)
    read = (c for f, c in zip(table.schema, table.columns, strict=True) if not _is_nested(arrow, f))
    columns: list[tuple[str, pl.Series | None]] = []
    for field in fields:
        cells = None if _is_nested(arrow, field) else _unless_nested(_series(arrow, next(read)))
        extension, settings = _extension(field)
        if cells is not None and extension == "pandas.period":
            cells = period_starts(cells, json.loads(settings)["freq"])
            notes.append(f"Read the periods in column {field.name!r} as the times when they start.")
        columns.append((field.name, cells))
    return columns


def _unreadable(data: bytes, title: str, error: BaseException) -> FileError:
    if data.endswith(b"PARE"):
        cause = "it is encrypted. Save it without encryption"
    elif not data.endswith(b"PAR1"):
        cause = "it is cut short, or in another format. Copy it again"
    else:
        cause = (
            f"{reason_of(error)}. If other programs open it, upgrade pyarrow, or save it again "
            "from one of them"
        )
    return FileError(f"{title} cannot be read as Parquet: {cause}.")


def read_parquet(data: bytes, title: str, notes: list[str]) -> Source:
    try:
        columns = _columns(data, title, notes)
    except (FileError, MemoryError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        # The libraries fail in ways of their own, with no common exception.
        raise _unreadable(data, title, error) from None
    usable = [
        (name, _as_text(cells) if cells is not None and cells.dtype == pl.Binary else cells)
        for name, cells in columns
    ]
    rows = next((len(cells) for _, cells in usable if cells is not None), None)
    if rows is None and columns:
        raise FileError(
            f"{title} has only nested or binary columns, which cannot be compared. Save it with "
            "one plain value in each cell."
        )
    nothing = pl.Series(dtype=pl.String).extend_constant(None, rows or 0)
    names = [name for name, _ in usable]
    source = typed_source(
        title, names, [nothing if series is None else series for _, series in usable]
    )
    for (name, stored), (_, cells) in zip(columns, usable, strict=True):
        if name.startswith("__index_level_"):
            source.aside[name] = "a row index"
        if cells is None:
            what = "nested values" if stored is None else "bytes that are not text"
            source.aside[name] = f"a column of {what}"
            source.faults[name] = (
                f"Column {name!r} of {title} holds {what}, which cannot be compared. Leave it "
                "out, or save it with one plain value in each cell."
            )
    return source
