"""Rows as 64-bit numbers that are the same in every process."""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._types import Array
from .column import Column

# 2**64 over the golden ratio, whose multiples spread evenly (Fibonacci hashing).
ODD = np.uint64(0x9E3779B97F4A7C15)


def _of_objects(values: Iterable[Any]) -> Array:
    return np.array([zlib.crc32(ascii(value).encode()) for value in values], np.uint64)


def _bits(column: Column) -> Array:
    if column.kind == "category":
        return _of_objects([*column.levels, None])[column.values]
    if column.kind == "vector":
        return _of_objects(map(bytes, column.values))
    if column.values.dtype == object:
        return _of_objects(column.values)
    wide = np.float64 if column.values.dtype.kind == "f" else np.int64
    return column.values.astype(wide, copy=False).view(np.uint64)


def row_hashes(columns: Iterable[Column], rows: int) -> Array:
    hashes = np.ones(rows, np.uint64)
    for column in columns:
        hashes ^= _bits(column)
        hashes *= ODD
        hashes ^= hashes >> np.uint64(32)
    return hashes
