"""Several samples as one set of rows, with a label and a weight for each."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._text import column_label, counted, listing, number
from .._types import Array, Mask, Name
from .column import Column, at_common_precision, pool
from .roles import Roles, column_names, matching, names_a_column
from .tables import Table, read_column, read_table

MANY_SAMPLES = 100
MOST_SAMPLES = 1000
MOST_ROWS = 2**32 - 1


@dataclass
class Samples:
    """Columns are pooled only when asked for, so that the data is never held twice."""

    parts: dict[Name, list[Column]]
    names: tuple[Name, ...]
    labels: Array
    weights: Array | None = None
    kept: Mask | None = None
    notes: list[str] = field(default_factory=list)
    # How many rows were dropped, by reason.
    left_out: Counter[str] = field(default_factory=Counter)
    # The columns in their own order, with those that the user left out.
    given: tuple[Name, ...] = ()
    # By argument of the design: its columns, which are not compared.
    design: dict[str, dict[Name, list[Column]]] = field(default_factory=dict)
    markers: Mapping[Name, str] = field(default_factory=dict)

    def _pooled(self, parts: list[Column], name: Name) -> Column:
        column = pool(parts, name)
        return column if self.kept is None else column.take(self.kept)

    def column(self, name: Name) -> Column:
        return self._pooled(self.parts[name], name)

    def design_columns(self, what: str) -> dict[Name, Column]:
        return {name: self._pooled(own, name) for name, own in self.design.get(what, {}).items()}

    def sizes(self) -> tuple[int, ...]:
        if self.weights is None and len(self.names) <= 2:
            second = int(np.count_nonzero(self.labels))
            return (len(self.labels) - second, second)[: len(self.names)]
        return tuple(map(int, np.bincount(self.labels, self.weights, len(self.names))))

    def all_notes(self) -> list[str]:
        dropped = sorted(self.left_out.items())
        return [f"Left out {counted(rows, 'row')} {why}." for why, rows in dropped] + self.notes

    def keep(self, rows: Mask, reason: str | None) -> None:
        """Drops the other rows of those that are left, and says why."""
        if rows.all():
            return
        if reason is not None:
            dropped = (~rows).sum() if self.weights is None else self.weights[~rows].sum()
            self.left_out[reason] += int(dropped)
        if self.kept is None:
            self.kept = np.ones(len(rows), bool)
        self.kept[self.kept] = rows
        self.labels = self.labels[rows]
        self.weights = None if self.weights is None else self.weights[rows]


def read_samples(data: tuple[Any, ...], roles: Roles) -> Samples:
    """Reads the samples. Call `check_sizes` once all rows are in."""
    by, nan_policy = roles.by, roles.nan_policy
    names, data = split_names(data, by)
    tables = [
        read_table(table, f"sample {name!r}") for name, table in zip(names, data, strict=True)
    ]
    before = tables[0].columns
    tables, design = _take_design(tables, roles)
    tables, counts = _take_weights(tables, roles.weights)
    if by is None:
        labels = np.repeat(np.arange(len(tables), dtype=np.uint16), list(map(len, tables)))
        samples = _matched(tables, names, labels, roles, before)
        samples.weights = counts
    else:
        table, groups = _take_column(tables[0], by, "by")
        groups = groups.as_category()
        seen = np.bincount(groups.values + 1, minlength=len(groups.levels) + 1)[1:] > 0
        _check_number(int(seen.sum()))
        names = tuple(level for level, used in zip(groups.levels, seen, strict=True) if used)
        labels = np.append(np.cumsum(seen) - 1, 0).astype(np.uint16)[groups.values]
        samples = _matched([table], names, labels, roles, before)
        samples.weights = counts
        if nan_policy == "raise" and groups.has_missing():
            raise ValueError("by has missing labels. Drop those rows, or pass nan_policy='omit'.")
        samples.keep(~groups.missing(), "with no label")
    samples.design, samples.markers = design, roles.markers
    if samples.weights is not None:
        samples.keep(samples.weights > 0, None)
    if nan_policy == "omit":
        complete = np.ones(len(samples.labels), bool)
        for name in samples.parts:
            complete &= ~samples.column(name).missing()
        samples.keep(complete, "with missing values")
    return samples


def split_names(data: tuple[Any, ...], by: Any) -> tuple[tuple[Name, ...], tuple[Any, ...]]:
    """The samples' names and tables: a lone mapping without `by` holds both."""
    if by is not None and len(data) != 1:
        raise TypeError(f"by= splits one table into samples, but {len(data)} were given.")
    if by is None and len(data) == 1 and isinstance(data[0], Mapping):
        names, data = tuple(data[0]), tuple(data[0].values())
    else:
        names = tuple(range(len(data)))
    if not data:
        raise TypeError("No data was given. Pass two samples or more, or one table and by=.")
    _check_number(len(data))
    return names, data


def _check_number(samples: int) -> None:
    if samples > MOST_SAMPLES:
        raise ValueError(
            f"There are {samples:,} samples, and at most {MOST_SAMPLES:,} can be compared. "
            "If by= names a measurement, pass the column of group labels in its place."
        )


def check_sizes(names: tuple[Name, ...], sizes: tuple[int, ...], least: int) -> None:
    if len(names) < least:
        raise ValueError(
            f"There must be two samples or more, but there is {'one' if names else 'none'}. "
            "Pass each as an argument, or one table and by= with at least two labels. "
            "For one sample, use fit_density."
        )
    for name, size in zip(names, sizes, strict=True):
        if size == 0:
            raise ValueError(
                f"Sample {name!r} is empty: it has no rows, or all were left out for a missing "
                "value or a weight of 0. Give it at least one row."
            )
    if len(names) > MANY_SAMPLES and sum(sizes) < 3 * len(names):
        raise ValueError(
            f"There are {len(names):,} samples in only {sum(sizes):,} rows. If by= names row "
            "identifiers or a measurement, pass the column of group labels in its place."
        )
    if sum(sizes) > MOST_ROWS:
        raise ValueError(f"The rows, with their weights, must number at most {MOST_ROWS:,}.")


def _take_column(table: Table, argument: Any, what: str) -> tuple[Table, Column]:
    """The column that `argument` names, taken out of the table, or the one that it is."""
    if not names_a_column(argument):
        column = read_column(argument, what)
        if len(column) != len(table):
            raise ValueError(
                f"{what} has {len(column):,} values for {len(table):,} rows. Give one for each."
            )
        # `by=frame.arm` means what `by="arm"` does.
        argument = getattr(argument, "name", None)
        own = table.columns.get(argument) if isinstance(argument, Hashable) else None
        if own is None or (own.as_category().values != column.as_category().values).any():
            return table, column
    if argument not in table.columns:
        raise ValueError(
            f"{what}={argument!r} is not a column. "
            f"Choose from {listing(map(repr, table.columns), 12)}."
        )
    return table.without(argument), table.columns[argument]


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
    """A name or an array, for each column of one argument."""
    if (names := column_names(argument, table.columns)) is not None:
        return dict(zip(names, names, strict=True))
    own = read_table(argument, what)
    if len(own) != len(table) and isinstance(argument, list | tuple) and len(own.columns) == 1:
        matching(what, argument, list(table.columns))
    if len(own.columns) == 1 and not own.named:
        return {what if own.title is None else own.title: argument}
    return {
        name if own.named else f"{what} {name}": Table({name: column}, len(own), False)
        for name, column in own.columns.items()
    }


def _take_design(
    tables: list[Table], roles: Roles
) -> tuple[list[Table], dict[str, dict[Name, list[Column]]]]:
    """One column can serve several arguments, so none is taken out until all are read."""
    design: dict[str, dict[Name, list[Column]]] = {}
    used: set[Name] = set()
    for what, argument in roles.design.items():
        named = column_names(argument, tables[0].columns) is not None
        if not named and isinstance(argument, list) and all(isinstance(n, str) for n in argument):
            named = len(tables) > 1
        each = [argument] * len(tables) if named else _for_each(tables, argument, what)
        for table, own in zip(tables, each, strict=True):
            for name, source in _design_columns(table, own, what).items():
                rest, column = _take_column(table, source, what)
                used |= {name} if rest is not table else set()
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


def _take_weights(tables: list[Table], weights: Any) -> tuple[list[Table], Array | None]:
    if weights is None:
        return tables, None
    each = _for_each(tables, weights, "weights")
    taken = [_take_column(table, own, "weights") for table, own in zip(tables, each, strict=True)]
    column = pool([column for _, column in taken], "weights").as_number()
    if column is None:
        raise TypeError("weights must be whole numbers: how many times each row was seen.")
    counts = column.values.astype(np.float64)
    wrong = ~((counts >= 0) & (counts <= MOST_ROWS) & (counts == np.floor(counts)))
    if wrong.any():
        raise ValueError(
            f"weights must be whole numbers from 0 to {MOST_ROWS:,}, but one is "
            f"{number(float(counts[wrong][0]))}. They count how many times each row was seen."
        )
    return [table for table, _ in taken], counts.astype(np.uint32)


def _matched(
    tables: list[Table], names: tuple[Name, ...], labels: Array, roles: Roles, known: Iterable[Name]
) -> Samples:
    """Matches columns by name among data frames, and by position with the rest."""
    model = next((table for table in tables if table.named), tables[0])
    given, notes = list(model.columns), []
    lone_title = len(given) == 1 and not model.named and len({t.title for t in tables}) == 1
    if lone_title and model.title is not None:
        given = [model.title]
    every = list(dict.fromkeys([*given, *(n for t in tables if t.named for n in t.columns)]))
    order = roles.chosen(every, [name for name in known if name not in tables[0].columns])
    parts: dict[Name, list[Column]] = {name: [] for name in order}
    for place, table in enumerate(tables):
        if not len(table) and len(table.columns) != len(given):
            check_sizes((names[place],), (0,), 1)
        if table.named and any(name not in table.columns for name in order):
            lone = [n for n in order if any(t.named and n not in t.columns for t in tables)]
            raise ValueError(
                f"The samples have different columns: {listing(sorted(map(column_label, lone)))} "
                "not in all of them. Select the same columns from each, or pass exclude=."
            )
        if not table.named and (len(table.columns) != len(given) or not {*order} <= {*given}):
            raise ValueError(
                f"Sample {names[place]!r} has {counted(len(table.columns), 'column')}, and another "
                f"has {len(every)}. Give all the same columns, with one row for each observation."
            )
        if model.named and not table.named and len(given) > 1:
            notes.append(
                f"Sample {names[place]!r} has no column names, and was matched by position."
            )
        own = {} if table.named else dict(zip(given, table.columns, strict=True))
        for name in order:
            parts[name].append(table.columns[own.get(name, name)])
    if not order:
        raise ValueError("The data has no columns to compare. Pass at least one.")
    common = {name: alike for name in order if (alike := at_common_precision(parts[name]))}
    if common:
        notes.append(
            "Compared at the lowest precision that any sample stores them in: "
            f"{listing(map(column_label, common))}."
        )
    return Samples(parts | common, names, labels, notes=notes, given=tuple(given))
