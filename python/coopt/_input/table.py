"""Named columns of one length, whichever library they came from."""

from collections import ChainMap, Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .._text import listing
from .._types import Name
from .column import Column

# The attribute in which a frame from `read` has its markers, by detector.
MARKERS = "coopt_markers"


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


def _without(columns: Mapping[Name, Column], unwanted: Name) -> OnDemand:
    return OnDemand((name for name in columns if name != unwanted), columns.__getitem__)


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
    # Columns that arguments can name, and that are compared only if named: AnnData's `obs`.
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
            return replace(self, aside=_without(self.aside, name))
        return replace(self, columns=_without(self.columns, name), title=None)

    def with_aside(self, names: Iterable[Name]) -> "Table":
        """With those of these columns that are aside among the others."""
        extra = [name for name in names if name in self.aside and name not in self.columns]
        if not extra:
            return self
        both: Mapping[Name, Column] = ChainMap(self.columns, self.aside)  # type: ignore[arg-type]
        return replace(self, columns=OnDemand([*self.columns, *extra], both.__getitem__))

    def aligned(self, index: Any, what: str) -> "Table":
        """With its rows in the order of another index, where the two hold the same labels."""
        labels = self.index
        if labels is None or index is None or len(labels) != len(index) or labels.equals(index):
            return self
        comparable = labels.is_unique and index.is_unique and labels.nlevels == index.nlevels
        if comparable and (rows := labels.get_indexer(index)).min() >= 0:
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
