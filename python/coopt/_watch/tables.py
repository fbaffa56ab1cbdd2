"""The tables that a timeline is given, with the reference's names for their columns."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._files.options import Files, is_path
from .._files.values.spelling import name_key
from .._input.agreement import agreement
from .._input.column import Column, from_objects, with_gaps
from .._input.table import OnDemand, Table, is_dask_frame
from .._input.tables import read_table
from .._reference.digest import joined
from .._reference.reference import Reference
from .._sources import table_of
from .._text import counted, number
from .._types import Array, Name


def spelled(wanted: Name, names: Collection[Name]) -> Name:
    """The one of these that is nearly the same, as in the headers of files, if it is not there."""
    if wanted in names or not isinstance(wanted, str):
        return wanted
    near = [n for n in names if isinstance(n, str) and name_key(n) == name_key(wanted)]
    return near[0] if len(near) == 1 else wanted


def opened(source: Any, wanted: Sequence[Name], time: Name | None, notes: list[str]) -> Any:
    """A table as it is, or a file's with its headers spelled as `wanted`."""
    data = table_of(source, notes, time)
    if isinstance(data, Reference):
        raise TypeError("A batch must be a table, and one is a reference. Pass that first.")
    if type(data).__name__ == "LazyFrame":
        return data.collect()
    if not is_path(source) and not isinstance(source, Files):
        return data
    names = list(data.columns if is_dask_frame(data) else data)
    others = [name for name in names if name not in wanted]
    renamed = {spelled(name, others): name for name in wanted if name not in names}
    if isinstance(data, Mapping):
        return {renamed.get(name, name): values for name, values in data.items()}
    return data.rename(columns=renamed)


def watched_part(table: Table, reference: Reference, time: Name | None, notes: list[str]) -> Table:
    """Without the time, and the columns that the reference ignores."""
    notes += table.notes
    unwanted = {time, reference._time, *reference._ignored}
    names = {name: name for name in table.columns if name not in unwanted}
    if table.named != reference._digest.named and table.columns:
        given = [name for name in table.columns if name not in (time, reference._time)]
        wanted = reference.columns
        names = dict(zip(wanted, given, strict=False))
        _check_width(len(given), len(wanted))
        if len(wanted) > 1:
            notes.append("Columns with no names were matched by position.")
    elif not table.named and table.columns and len(table):
        _check_width(len(names), len(reference.columns))
    columns = OnDemand(names, lambda name: table.columns[names[name]])
    return Table(columns, len(table), reference._digest.named)


def _check_width(given: int, wanted: int) -> None:
    if given != wanted:
        raise ValueError(
            f"A batch has {counted(given, 'column')}, and the reference has {wanted}. Give all the "
            "same columns, with one row for each observation."
        )


def in_memory(data: Any, what: str) -> tuple[Any, Table]:
    source = data.compute() if is_dask_frame(data) else data
    return source, read_table(source, what)


def rows_of(table: Table, rows: Array) -> Table:
    """With a plain mapping, which can be stored or sent to a worker."""
    return Table(
        {n: column.take(rows) for n, column in table.columns.items()}, len(rows), table.named
    )


def _as_text(column: Column, name: Name) -> Column:
    texts = [number(column.item(row)) for row in range(len(column))]
    return with_gaps(from_objects(texts, name), column.missing())


def _end_to_end(parts: list[Column], name: Name) -> Column:
    try:
        found = agreement(parts, name)
        return joined(
            list(map(found.conversion, parts)) if found and found.conversion else parts, name
        )
    except (TypeError, ValueError):
        # As one file of all these rows would be read. The job must not stop for good on it.
        return joined([_as_text(part, name) for part in parts], name)


def stacked(tables: list[Table]) -> Table:
    """A column that only some of them have is missing in the others."""
    tables = [table for table in tables if len(table)] or tables[:1]
    if len(tables) == 1:
        return tables[0]
    columns = {
        name: _end_to_end(
            [t.columns.get(name, Column("empty", np.full(len(t), np.nan))) for t in tables], name
        )
        for name in dict.fromkeys(name for table in tables[::-1] for name in table.columns)
    }
    return Table(columns, sum(map(len, tables)), tables[-1].named)
