"""Which column of each sample stands for each name: by name in data frames, else by position."""

from collections.abc import Mapping, Sequence

from .._text import column_label, counted, listing
from .._types import Name
from .agreement import agreement
from .column import Column, pool
from .matrices import check_room
from .roles import Roles, fitting, items_of, not_compared, passed_over
from .table import OnDemand, Table


def with_named_aside(tables: list[Table], roles: Roles) -> list[Table]:
    """Brings in what `columns` names of AnnData's `obs`. A pattern looks there last."""
    aside = dict.fromkeys(name for table in tables for name in table.aside)
    if roles.columns is None or not aside:
        return tables
    usual = dict.fromkeys(name for table in tables for name in table.columns)
    named: list[Name] = []
    for item in items_of("columns", roles.columns, usual | aside):
        if item in aside or not fitting(item, usual):
            named += fitting(item, aside)
    return [table.with_aside(named) for table in tables]


class Match:
    def __init__(self, tables: list[Table], names: tuple[Name, ...]) -> None:
        self.tables, self.names = tables, names
        self.model = next((table for table in tables if table.named), tables[0])
        # The columns in their own order, which is what an array is matched with.
        self.given = list(self.model.columns)
        lone = len(self.given) == 1 and not self.model.named
        if lone and self.model.title is not None and len({t.title for t in tables}) == 1:
            self.given = [self.model.title]

    def _by_position(self, table: Table) -> dict[Name, Name]:
        return {} if table.named else dict(zip(self.given, table.columns, strict=True))

    def _check(self, table: Table, sample: Name, order: list[Name], width: int) -> None:
        if table.named and all(name in table.columns for name in order):
            return
        if not table.named and len(table.columns) == len(self.given) and {*order} <= {*self.given}:
            return
        if not len(table) and not (table.named and table.columns):
            raise ValueError(f"Sample {sample!r} is empty: it has no rows. Give it at least one.")
        if table.named:
            lone = [n for n in order if any(t.named and n not in t.columns for t in self.tables)]
            raise ValueError(
                f"The samples have different columns: {listing(sorted(map(column_label, lone)))} "
                "not in all of them. Select the same columns from each, or pass exclude=."
            )
        raise ValueError(
            f"Sample {sample!r} has {counted(len(table.columns), 'column')}, and another "
            f"has {width}. Give all the same columns, with one row for each observation."
        )

    def compared(
        self, roles: Roles, known: Sequence[Name], notes: list[str]
    ) -> dict[Name, list[Column]]:
        """`known` has the tables' columns from before any were taken for other roles."""
        tables = self.tables
        every = list(
            dict.fromkeys([*self.given, *(n for t in tables if t.named for n in t.columns)])
        )
        left = set(every)
        taken = [name for name in known if name not in left]
        order = roles.chosen(every, taken)
        if roles.columns is not None:
            lost = passed_over(roles.columns, [*every, *taken], set(order))
            notes += not_compared(lost, [name for name in taken if name not in tables[0].aside])
        if sparse := sum(len(table) for table in tables if table.sparse):
            check_room(sparse, len(order))
        parts: dict[Name, list[Column]] = {name: [] for name in order}
        for table, sample in zip(tables, self.names, strict=True):
            self._check(table, sample, order, len(every))
            if self.model.named and not table.named and len(self.given) > 1:
                notes.append(f"Sample {sample!r} has no column names, and was matched by position.")
            positions = self._by_position(table)
            for name in order:
                parts[name].append(table.columns[positions.get(name, name)])
        if not order:
            raise ValueError("The data has no columns to compare. Pass at least one.")
        return parts

    def beside(self, whole: list[Table]) -> Mapping[Name, Column]:
        """Every column that a rule can name, pooled. `whole` has the tables as they were passed."""
        places = [self._by_position(table) for table in self.tables]
        if not self.model.named and self.given == list(self.model.columns):
            places = [{} for _ in whole]

        def pooled(name: Name) -> Column:
            parts = []
            for table, positions, sample in zip(whole, places, self.names, strict=True):
                if positions.get(name, name) not in table.known:
                    raise ValueError(
                        f"where names {column_label(name)}, which sample {sample!r} lacks. "
                        "Select the rows of each sample before passing it."
                    )
                parts.append(table.known[positions.get(name, name)])
            found = agreement(parts, name)
            convert = found and found.conversion
            return pool([convert(part) for part in parts] if convert else parts, name)

        named = (
            name
            for t, positions in zip(whole, places, strict=True)
            if not positions
            for name in t.known
        )
        return OnDemand([*self.given, *named], pooled)
