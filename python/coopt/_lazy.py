"""Attributes that are computed on first use."""

from functools import cached_property  # noqa: TID251
from typing import Any, TypeVar, overload

Value = TypeVar("Value")


class lazy(cached_property[Value]):
    """`cached_property` without its lock, which before Python 3.12 all instances share."""

    @overload
    def __get__(self, instance: None, owner: type[Any] | None = None) -> "lazy[Value]": ...
    @overload
    def __get__(self, instance: object, owner: type[Any] | None = None) -> Value: ...
    def __get__(self, instance: object, owner: type[Any] | None = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(str(self.attrname), self.func(instance))
