"""The arguments that say something of each row: labels, weights and a design's columns."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._text import listing, number
from .._types import Array, Name
from .column import Column, pool
from .roles import Combination, Roles, column_names, matching, names_a_column, weights_by_sample
from .table import Table
from .tables import read_column, read_table
from .vectors import not_for

# The core counts rows in 32 bits.
MOST_ROWS = 2**32 - 1


def _same(first: Column, second: Column) -> bool:
    if "vector" in (first.kind, second.kind):
        return False
    return bool((first.as_category().values == second.as_category().values).all())


def take_column(table: Table, argument: Any, what: str, notes: list[str]) -> tuple[Table, Column]:
    """The column that `argument` names, taken out of the table, or the one that it is."""
    table, column = _taken(table, argument, what, notes)
    if column.kind == "vector":
        raise not_for(f"{what}=", argument if names_a_column(argument) else what)
    return table, column


def _taken(table: Table, argument: Any, what: str, notes: list[str]) -> tuple[Table, Column]:
    if not names_a_column(argument):
        given = read_column(argument, what).aligned(table.index, what)
        if len(given) != len(table):
            raise ValueError(
                f"{what} has {len(given):,} values for {len(table):,} rows. Give one for each."
            )
        notes += given.notes
        # `by=frame.arm` means what `by="arm"` does.
        argument = given.title
        namesake = table.known.get(argument) if isinstance(argument, Hashable) else None
        if namesake is None or not _same(namesake, given.only):
            return table, given.only
    if argument not in table.known:
        choices = listing(map(repr, table.aside or table.columns), 12)
        raise ValueError(f"{what}={argument!r} is not a column. Choose from {choices}.")
    return table.without(argument), table.known[argument]


def _combined(columns: list[Column]) -> Column:
    """A level for each combination that occurs, as a tuple. It is missing if any part is."""
    columns = [column.as_category() for column in columns]
    complete = np.flatnonzero(~np.any([column.missing() for column in columns], axis=0))
    codes = np.zeros(len(complete), np.int64)
    for column in columns:
        keys = codes * len(column.levels) + column.values[complete]
        _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
    values = np.full(len(columns[0]), -1, np.int32)
    values[complete] = codes
    parts = ([c.levels[code] for code in c.values[complete[firsts]].tolist()] for c in columns)
    return Column("category", values, tuple(zip(*parts, strict=True)))


def take_labels(table: Table, by: Any, notes: list[str]) -> tuple[Table, Column]:
    if not isinstance(by, Combination):
        return take_column(table, by, "by", notes)
    columns = []
    for name in by.columns:
        table, column = take_column(table, name, "by", notes)
        columns.append(column)
    return table, _combined(columns)


def check_in_every_sample(tables: list[Table], samples: Sequence[Name], roles: Roles) -> None:
    """Of the columns that arguments name. One that no sample has gets its error later."""
    if len(tables) == 1 or not roles.special:
        return
    anywhere = {name for table in tables for name in table.known}
    for what, argument in roles.special.items():
        wanted = [column_names(argument, anywhere) or []] * len(tables)
        if what == "sampling_weights" and (each := weights_by_sample(roles, len(tables))):
            wanted = [[item] if isinstance(item, str) else [] for item in each]
        lacking: dict[Name, list[Name]] = {}
        for sample, table, names in zip(samples, tables, wanted, strict=True):
            for name in (name for name in names if name in anywhere and name not in table.known):
                lacking.setdefault(name, []).append(sample)
        for name, without in lacking.items():
            remedy = "leave the argument out"
            if what == "sampling_weights":
                example = [None if sample in without else name for sample in samples]
                remedy = f"pass {what}={example} to give those rows a weight of 1"
            raise ValueError(
                f"{what} names {name!r}, which is not a column of "
                f"{listing(f'sample {sample!r}' for sample in without)}. Add it there, or {remedy}."
            )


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
    given = read_table(argument, what)
    if len(given) != len(table) and isinstance(argument, list | tuple) and len(given.columns) == 1:
        matching(what, argument, list(table.known))
    if len(given.columns) == 1 and not given.named:
        return {what if given.title is None else given.title: given}
    return {
        name if given.named else f"{what} {name}": replace(
            given, columns={name: column}, title=name if given.named else None
        )
        for name, column in given.columns.items()
    }


def _sources(tables: list[Table], roles: Roles, what: str) -> list[dict[Name, Any]]:
    """For each table, the names or values of one argument's columns."""
    argument = roles.design[what]
    if what == "sampling_weights" and (each := weights_by_sample(roles, len(tables))):
        found = [
            {} if weights is None else _design_columns(table, weights, what)
            for table, weights in zip(tables, each, strict=True)
        ]
        if any(len(columns) > 1 for columns in found):
            raise ValueError(f"{what} must be one column for each sample, or None.")
        title = next((name for columns in found for name in columns), what)
        return [
            {title: next(iter(columns.values()), np.ones(len(table)))}
            for table, columns in zip(tables, found, strict=True)
        ]
    named = column_names(argument, tables[0].known) is not None
    if not named and isinstance(argument, list) and all(isinstance(n, str) for n in argument):
        named = len(tables) > 1
    each = [argument] * len(tables) if named else _for_each(tables, argument, what)
    return [_design_columns(table, given, what) for table, given in zip(tables, each, strict=True)]


def _is_named(source: Any, by: Any) -> bool:
    names = by.columns if isinstance(by, Combination) else [by]
    return names_a_column(source) and any(names_a_column(name) and name == source for name in names)


def take_design(
    tables: list[Table], roles: Roles, notes: list[str]
) -> tuple[list[Table], dict[str, dict[Name, list[Column]]]]:
    """One column can serve several arguments, so none is taken out until all are read."""
    design: dict[str, dict[Name, list[Column]]] = {}
    used: set[Name] = set()
    for what in roles.design:
        for table, sources in zip(tables, _sources(tables, roles, what), strict=True):
            for name, source in sources.items():
                rest, column = take_column(table, source, what, notes)
                # Subjects that are numbered anew in each sample are told apart by its label.
                if rest is not table and not (
                    what == "subject" and len(sources) > 1 and _is_named(source, roles.by)
                ):
                    used.add(source if names_a_column(source) else source.title)
                design.setdefault(what, {}).setdefault(name, []).append(column)
        if any(len(parts) != len(tables) for parts in design.get(what, {}).values()):
            raise ValueError(f"{what} has other columns for each sample. Give all the same.")
        if what in ("along", "across", "per") and len(design.get(what, ())) != 1:
            raise ValueError(f"{what} must be one column, but has {len(design.get(what, ()))}.")
    for what, argument in ("by", roles.by), ("weights", roles.weights):
        for name in argument.columns if isinstance(argument, Combination) else [argument]:
            if names_a_column(name) and name is not None and name in used:
                raise ValueError(
                    f"{what}={name!r} is also a column of the design. Give each its own column."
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
    taken = [take_column(table, given, "weights", notes) for table, given in each]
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
