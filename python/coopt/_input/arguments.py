"""The arguments that say something of each row: labels, weights and a design's columns."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from .._text import listing, number
from .._types import Array, Name
from .column import Column, pool
from .roles import Roles, column_names, matching, names_a_column
from .table import Table
from .tables import read_column, read_table

MOST_ROWS = 2**32 - 1


def _same(first: Column, second: Column) -> bool:
    return bool((first.as_category().values == second.as_category().values).all())


def take_column(table: Table, argument: Any, what: str, notes: list[str]) -> tuple[Table, Column]:
    """The column that `argument` names, taken out of the table, or the one that it is."""
    if not names_a_column(argument):
        given = read_column(argument, what).aligned(table.index, what)
        if len(given) != len(table):
            raise ValueError(
                f"{what} has {len(given):,} values for {len(table):,} rows. Give one for each."
            )
        notes += given.notes
        # `by=frame.arm` means what `by="arm"` does.
        argument = given.title
        own = table.columns.get(argument) if isinstance(argument, Hashable) else None
        if own is None or not _same(own, given.only):
            return table, given.only
    if argument not in table.known:
        choices = listing(map(repr, table.aside or table.columns), 12)
        raise ValueError(f"{what}={argument!r} is not a column. Choose from {choices}.")
    return table.without(argument), table.known[argument]


def _for_each(tables: list[Table], argument: Any, what: str) -> Any:
    """A column name or an array, for each table."""
    if names_a_column(argument) or len(tables) == 1:
        return [argument] * len(tables)
    if not hasattr(argument, "__len__") or len(argument) != len(tables) or np.isscalar(argument[0]):
        raise ValueError(
            f"{what} must be a column name, or a list of {len(tables)} arrays, one for each sample."
        )
    return argument


def _design_columns(table: Table, argument: Any, what: str) -> dict[Name, Any]:
    """A name or a table, for each column of one argument."""
    if (names := column_names(argument, table.known)) is not None:
        return dict(zip(names, names, strict=True))
    own = read_table(argument, what)
    if len(own) != len(table) and isinstance(argument, list | tuple) and len(own.columns) == 1:
        matching(what, argument, list(table.known))
    if len(own.columns) == 1 and not own.named:
        return {what if own.title is None else own.title: own}
    return {
        name if own.named else f"{what} {name}": replace(
            own, columns={name: column}, title=name if own.named else None
        )
        for name, column in own.columns.items()
    }


def take_design(
    tables: list[Table], roles: Roles, notes: list[str]
) -> tuple[list[Table], dict[str, dict[Name, list[Column]]]]:
    """One column can serve several arguments, so none is taken out until all are read."""
    design: dict[str, dict[Name, list[Column]]] = {}
    used: set[Name] = set()
    for what, argument in roles.design.items():
        named = column_names(argument, tables[0].known) is not None
        if not named and isinstance(argument, list) and all(isinstance(n, str) for n in argument):
            named = len(tables) > 1
        each = [argument] * len(tables) if named else _for_each(tables, argument, what)
        for table, own in zip(tables, each, strict=True):
            for name, source in _design_columns(table, own, what).items():
                rest, column = take_column(table, source, what, notes)
                used |= {name} if rest is not table or names_a_column(source) else set()
                design.setdefault(what, {}).setdefault(name, []).append(column)
        if any(len(parts) != len(tables) for parts in design.get(what, {}).values()):
            raise ValueError(f"{what} has other columns for each sample. Give all the same.")
    for what, argument in ("by", roles.by), ("weights", roles.weights):
        if names_a_column(argument) and argument in used:
            raise ValueError(
                f"{what}={argument!r} is also a column of the design. Give each its own column."
            )
    for name in used:
        tables = [table.without(name) for table in tables]
    return tables, design


def take_weights(
    tables: list[Table], weights: Any, notes: list[str]
) -> tuple[list[Table], Array | None]:
    if weights is None:
        return tables, None
    each = zip(tables, _for_each(tables, weights, "weights"), strict=True)
    taken = [take_column(table, own, "weights", notes) for table, own in each]
    column = pool([column for _, column in taken], "weights").as_number()
    if column is None:
        raise TypeError("weights must be whole numbers: how many times each row was seen.")
    counts = column.values.astype(np.float64)
    in_range = (counts >= 0) & (counts <= MOST_ROWS)
    wrong = ~(in_range & (counts == np.floor(counts)))
    if wrong.any():
        remedy = " For survey or importance weights, pass sampling_weights= to compare."
        raise ValueError(
            f"weights must be whole numbers from 0 to {MOST_ROWS:,}, but one is "
            f"{number(float(counts[wrong][0]))}. They count how many times each row was seen."
            + (remedy if (wrong & in_range).any() else "")
        )
    return [table for table, _ in taken], counts.astype(np.uint32)
