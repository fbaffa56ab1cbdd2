"""What the lists in a result have in common."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar, overload

Item = TypeVar("Item")
Same = TypeVar("Same", bound="Listed[Any]")


class Listed(Sequence[Item]):
    def __init__(self, items: Iterable[Item]) -> None:
        self._items = tuple(items)

    def __len__(self) -> int:
        return len(self._items)

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self: Same, index: slice) -> Same: ...
    def __getitem__(self, index: int | slice) -> object:
        if not isinstance(index, slice):
            return self._items[index]
        part = object.__new__(type(self))
        vars(part).update(vars(self), _items=self._items[index])
        return part
