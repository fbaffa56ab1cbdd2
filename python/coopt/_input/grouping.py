"""What a lone table, and a list as `by`, stand for. A second pass changes nothing."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .roles import Roles, grouped_by, names_a_column, no_such_column
from .table import Table, is_dask_frame
from .tables import read_table


def _is_sample(value: Any) -> bool:
    """And not a column."""
    if isinstance(value, Table | Mapping | str | os.PathLike):
        return True
    return hasattr(type(value), "columns") or getattr(value, "ndim", 1) > 1


def check_one_table(count: int, roles: Roles) -> None:
    if "along" in roles.design and count > 1:
        raise TypeError(
            f"along= follows a column of one table, but {count:,} samples were given. Join them "
            "into one table, or list their files in a design sheet with that column."
        )


def one_table(data: tuple[Any, ...], roles: Roles) -> tuple[Any, ...]:
    """With `along`, a lone mapping of columns is the table, and not several samples."""
    if "along" not in roles.design:
        return data
    if len(data) == 1 and isinstance(data[0], Mapping):
        if not any(map(_is_sample, data[0].values())):
            return (read_table(data[0], "the table"),)
        check_one_table(len(data[0]), roles)
    check_one_table(len(data), roles)
    return data


def may_name_columns(by: Any) -> bool:
    return isinstance(by, list | tuple) and bool(by) and all(map(names_a_column, by))


def with_grouping(data: tuple[Any, ...], roles: Roles) -> tuple[tuple[Any, ...], Roles]:
    """A list as `by` names columns, unless it is as long as the table."""
    if len(data) != 1 or not may_name_columns(roles.by):
        return data, roles
    if is_dask_frame(data[0]):
        known = list(data[0].columns)
    else:
        # A stream can be read only once, so the table goes on in its place.
        data = (table := read_table(data[0], "sample 0"),)
        if len(roles.by) == len(table):
            return data, roles
        known = list(table.known)
    absent = list(set(roles.by).difference(known))
    if len(set(roles.by)) < len(roles.by) and (absent or not isinstance(roles.by[0], str)):
        # Labels repeat, and these are too few or too many.
        return data, roles
    if len(absent) == len(roles.by) and not all(isinstance(name, str) for name in absent):
        return data, roles
    if absent:
        raise ValueError(
            f"{no_such_column('by', next(n for n in roles.by if n in absent), known)} "
            "If the list holds labels, give one for each row."
        )
    return data, replace(roles, by=grouped_by(roles.by))
