"""Times by their column's own clock. A `Table` holds UTC, so the zone comes from its source."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from .._input.column import Column
from .._input.literals import DATE, as_spelled
from .._input.roles import no_such_column
from .._input.table import Table
from .._input.tables import read_column
from .._input.times import in_unit
from .._text import column_label
from .._types import Array, Floats, Name

MICROSECONDS = np.dtype("M8[us]")
# Offsets that are further apart than summer and winter are those of many places, and of no zone.
MOST_SUMMER_TIME = 3600


class Times(NamedTuple):
    # Dates in UTC if they have a zone; or numbers or durations, which only give an order.
    column: Column
    # (rows,): the seconds by which the local clock is ahead.
    offsets: Floats
    zone: str | None = None

    def local(self) -> Array:
        ahead = np.nan_to_num(self.offsets).astype(np.int64).astype("m8[s]")
        times: Array = in_unit(self.column.values, MICROSECONDS) + ahead
        return times

    @property
    def is_dated(self) -> bool:
        return self.column.values.dtype.kind == "M"


def _series(source: Any, name: Name) -> Any:
    import narwhals as nw

    if isinstance(source, Mapping):
        return nw.from_native(source[name], series_only=True, pass_through=True)
    frame = nw.from_native(source, eager_only=True, pass_through=True)
    return frame.get_column(name) if isinstance(frame, nw.DataFrame) else None  # type: ignore[arg-type]


def _wall_clock(native: Any) -> Array:
    if hasattr(native, "iloc"):
        naive = native.dt.tz_localize(None)
    elif hasattr(native, "dt"):
        naive = native.dt.replace_time_zone(None)
    else:
        naive = import_module("pyarrow.compute").local_timestamp(native)
    return read_column(naive, "time").only.values


def _offset_of(value: Any) -> float:
    if isinstance(value, datetime.datetime) and value == value:
        return (value.utcoffset() or datetime.timedelta()).total_seconds()
    if isinstance(value, str) and (found := DATE.fullmatch(value.strip())):
        sign, hours, minutes = found.groups()[-3:]
        return (3600 * int(hours or 0) + 60 * int(minutes or 0)) * (-1 if sign == "-" else 1)
    return 0.0


def _offsets(
    series: Any, given: Column, moments: Array, zone: str | None
) -> tuple[Floats, str | None]:
    import narwhals as nw

    is_series, none = isinstance(series, nw.Series), np.zeros(len(given))
    if is_series and (found := getattr(series.dtype, "time_zone", None)):
        if zone not in (None, found):
            # Not every library knows another's name for a zone, and each has its own error.
            with suppress(Exception):
                series = series.dt.convert_time_zone(zone)
        wall = in_unit(_wall_clock(series.to_native()), MICROSECONDS)
        return np.nan_to_num(
            (wall - in_unit(moments, MICROSECONDS)) / np.timedelta64(1, "s")
        ), zone or found
    if given.kind == "category":
        offsets = np.array([*map(_offset_of, given.levels), 0.0])[given.values]
    elif isinstance(series, list | tuple) or (is_series and series.dtype == nw.Object):
        offsets = np.array(list(map(_offset_of, series.to_list() if is_series else series)))
    else:
        return none, zone
    has_zone = np.ptp(offsets[~np.isnat(moments)]) <= MOST_SUMMER_TIME and zone != "UTC"
    return offsets if has_zone else none, zone


def times_of(source: Any, table: Table, name: Name, dated: bool, zone: str | None = None) -> Times:
    """`table` was read from `source`. Times with a zone are taken to this `zone`, if any."""
    if name not in table.known:
        raise ValueError(no_such_column("time", name, list(table.known)))
    given, none = table.known[name], np.zeros(len(table))
    if given.missing().all():
        return Times(Column("time", np.full(len(given), np.datetime64("NaT", "s"))), none, zone)
    read = as_spelled(given) if given.kind == "category" else given
    found = read.as_time() or (None if dated else read.as_number())
    if found is None or (dated and found.values.dtype.kind != "M"):
        raise TypeError(
            f"time names {column_label(name)}, which holds no dates. Convert it to dates, or give "
            "every= a number of rows."
        )
    if found.values.dtype.kind != "M":
        return Times(found, none, zone)
    return Times(found, *_offsets(_series(source, name), given, found.values, zone))


def local_column(source: Any, table: Table, name: Name) -> Column:
    """Dates by their own clock, and anything else as it is."""
    with suppress(TypeError):
        if (times := times_of(source, table, name, True)).offsets.any():
            return Column("time", times.local())
    return table.known[name]
