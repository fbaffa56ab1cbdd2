"""A stored stand-in for a sample, and how other samples' columns are matched with its own."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from .._checks import NothingToCompare
from .._input.agreement import agreement
from .._input.column import Column, pool
from .._input.roles import Roles, listed
from .._input.samples import split_names
from .._input.table import is_dask_frame
from .._input.tables import read_table
from .._store.records import record, save
from .._text import column_label, counted, listing
from .._types import Array, Name
from .digest import Digest

# A Dask frame's types are judged on this many rows.
TYPED_ROWS = 10_000


@record("reference", "_digest", "_time", "_ignored", pickled="alone")
class Reference:
    """A table in bounded room, from `reference`. It stands for a sample in `compare` and `monitor`.

    Attributes
    ----------
    rows, kept : int
        The rows of the table, and how many of them are held.
    columns : tuple
    """

    def __init__(self, digest: Digest, time: Name | None, ignored: tuple[Name, ...]) -> None:
        self._digest, self._time, self._ignored = digest, time, ignored
        self.rows: int = digest.rows
        self.kept: int = digest.kept
        self.columns: tuple[Name, ...] = tuple(name for name in digest.columns if name != time)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it to a file that `load` opens, whole or not at all. It holds real rows."""
        save(self, path)

    def __repr__(self) -> str:
        kept = "all" if self.kept == self.rows else f"{self.kept:,} random ones"
        return (
            f"A reference of {counted(self.rows, 'row')}, holding {kept}: "
            f"{listing(map(column_label, self.columns))}"
        )


def without(reference: Reference, names: Collection[Name]) -> Reference:
    """With these columns ignored."""
    whole = reference._digest
    kept = [name for name in whole.columns if name not in names or name == reference._time]
    known, columns = {n: whole.known[n] for n in kept}, {n: whole.columns[n] for n in kept}
    ignored = tuple(dict.fromkeys((*reference._ignored, *names)))
    return Reference(Digest(whole.rows, known, columns, whole.named), reference._time, ignored)


def holding(reference: Reference, rows: Array) -> Reference:
    """With only these of its rows, and still the facts of all."""
    columns = {n: column.take(rows).compact() for n, column in reference._digest.columns.items()}
    return Reference(
        replace(reference._digest, columns=columns), reference._time, reference._ignored
    )


@dataclass
class Matched:
    data: tuple[Any, ...]
    roles: Roles
    notes: list[str] = field(default_factory=list)
    # Columns that were lost, added or retyped, in words.
    changes: tuple[str, ...] = ()


def first_reference(data: tuple[Any, ...], by: Any) -> Reference | None:
    tables = split_names(data, by)[1]
    if any(isinstance(table, Reference) for table in tables[by is None :]):
        raise TypeError("A reference stands for the first sample. Pass it first, and without by=.")
    return tables[0] if isinstance(tables[0], Reference) else None


def with_its_rows(data: tuple[Any, ...], reference: Reference) -> tuple[Any, ...]:
    names, tables = split_names(data, None)
    return (dict(zip(names, (reference._digest.table(), *tables[1:]), strict=True)),)


def _comparable(parts: list[Column], name: Name) -> bool:
    try:
        found = agreement(parts, name)
        pool(list(map(found.conversion, parts)) if found and found.conversion else parts, name)
    except (TypeError, ValueError):
        return False
    return True


def changes_text(kinds: dict[str, list[Name]]) -> tuple[str, ...]:
    """`kinds` has the columns that are "lost", "added" and "of another type"."""
    return tuple(
        f"{listing(map(column_label, names))} {'is' if len(names) == 1 else 'are'} "
        f"{kind}, and not compared"
        for kind, names in kinds.items()
        if names
    )


def matched(data: tuple[Any, ...], roles: Roles, reference: Reference) -> Matched:
    """`data` is from `with_its_rows`. A column that cannot be compared is a change, and no
    error."""
    (names, given), notes = split_names(data, None), []
    if reference.kept < reference.rows:
        notes.append(
            f"The reference holds {reference.kept:,} random rows of {reference.rows:,}. Its counts "
            "are of those; what is new or out of range is judged against all."
        )
    tables = [
        read_table(
            sample.partitions[0].compute()[:TYPED_ROWS] if is_dask_frame(sample) else sample,
            f"sample {name!r}",
        )
        for name, sample in zip(names, given, strict=True)
    ]
    kept = (
        frame if is_dask_frame(frame) else table for frame, table in zip(given, tables, strict=True)
    )
    data = (dict(zip(names, kept, strict=True)),)
    if not all(table.named for table in tables):
        return Matched(data, roles, notes)
    every = list(dict.fromkeys(name for table in tables for name in table.columns))
    aside = [name for name in (reference._time, *reference._ignored) if name in every]
    kinds: dict[str, list[Name]] = {"lost": [], "added": [], "of another type": []}
    special = [name for name in roles.special.values() if isinstance(name, str)]
    wanted = [name for name in roles.chosen(every, ()) if name not in (*aside, *special)]
    for name in wanted:
        if name not in tables[0].columns:
            kinds["added"].append(name)
        elif not all(name in table.columns for table in tables):
            kinds["lost"].append(name)
        elif not _comparable([table.columns[name] for table in tables], name):
            kinds["of another type"].append(name)
    changes = changes_text(kinds)
    dropped = [name for changed in kinds.values() for name in changed]
    if len(dropped) == len(wanted):
        raise NothingToCompare(f"No column of the reference can be compared: {'; '.join(changes)}.")
    exclude = [*listed("exclude", roles.exclude), *aside, *dropped]
    return Matched(data, replace(roles, exclude=exclude), notes, changes)
