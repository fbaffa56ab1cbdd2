"""Named columns of one length, whichever library they came from."""

from collections import ChainMap, Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .._text import listing
from .._types import Name
from .column import Column


class OnDemand(Mapping[Name, Column]):
    """Columns that are converted when first asked for, so that those left out cannot fail."""

    def __init__(self, names: Iterable[Name], convert: Callable[[Any], Column]) -> None:
        self._columns: dict[Name, Column | None] = dict.fromkeys(names)
        self._convert = convert

    def __getitem__(self, name: Name) -> Column:
        if (column := self._columns[name]) is None:
            column = self._columns[name] = self._convert(name)
        return column

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[Name]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


@dataclass(frozen=True)
class Table:
    columns: Mapping[Name, Column]
    rows: int
    # Whether the names are the user's, and not just positions.
    named: bool
    # A lone column's own name, which does not decide what it is matched with.
    title: Name | None = None
    # pandas' labels of the rows.
    index: Any = None
    # Columns that arguments can name, and that are never compared: AnnData's `obs`.
    aside: Mapping[Name, Column] = field(default_factory=dict)
    # Whether its columns take far more memory than the source does.
    sparse: bool = False
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return self.rows

    @property
    def only(self) -> Column:
        (column,) = self.columns.values()
        return column

    @property
    def known(self) -> Mapping[Name, Column]:
        """Every column that an argument can name."""
        return ChainMap(self.aside, self.columns) if self.aside else self.columns  # type: ignore[arg-type]

    def without(self, name: Name) -> "Table":
        if name in self.aside:
            return self
        rest = OnDemand((own for own in self.columns if own != name), self.columns.__getitem__)
        return replace(self, columns=rest, title=None)

    def aligned(self, index: Any, what: str) -> "Table":
        """With its rows in the order of another index, where the two hold the same labels."""
        own = self.index
        if own is None or index is None or len(own) != len(index) or own.equals(index):
            return self
        comparable = own.is_unique and index.is_unique and own.nlevels == index.nlevels
        if comparable and (rows := own.get_indexer(index)).min() >= 0:
            columns = OnDemand(self.columns, lambda name: self.columns[name].take(rows))
            note = f"{what} was aligned with the table by its index, which is in another order."
            return replace(self, columns=columns, index=index, notes=(*self.notes, note))
        note = (
            f"{what} was matched to the rows by position, though its index is not the table's. If "
            "that is meant, pass its .to_numpy(); if not, make it a column of the table."
        )
        return replace(self, notes=(*self.notes, note))


def check_distinct(names: Iterable[Name], what: str) -> None:
    if repeated := [repr(name) for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"{what} has several columns named {listing(repeated)}. Rename or drop them."
        )


def is_dask_frame(table: Any) -> bool:
    return type(table).__module__.startswith("dask") and hasattr(type(table), "divisions")
