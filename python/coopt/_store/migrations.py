"""Records as plain content, and the steps that take them from each format to the next."""

from collections.abc import Callable, Mapping
from typing import Any

from .archive import FIRST_ARCHIVED, FORMAT_VERSION


class Stored(dict[str, Any]):
    """A record's fields by name, before any class is built. Records in them are `Stored` too."""

    def __init__(self, tag: str, fields: Mapping[str, Any], version: int = FORMAT_VERSION) -> None:
        super().__init__(fields)
        self.tag, self.version = tag, version
        # What it became in the next format, and as an object. Both are kept, so that results
        # which shared a record when they were pickled still do.
        self.successor: Stored | None = None
        self.built: Any = None


Migration = Callable[[Stored], Mapping[str, Any]]

# By the format that it leads to, and the record's tag in the format before.
MIGRATIONS: dict[tuple[int, str], Migration] = {}


def migration(tag: str, *, to: int) -> Callable[[Migration], Migration]:
    """Registers the function that gives a record's fields in format `to`, from those just before.

    The records inside it have taken this step already. To change the tag, it returns a `Stored`.
    It must not change the records inside it in place, since other results may share them.
    """
    if not FIRST_ARCHIVED < to <= FORMAT_VERSION:
        raise ValueError(f"No step leads to format {to}. Raise FORMAT_VERSION first.")

    def register(step: Migration) -> Migration:
        if MIGRATIONS.setdefault((to, tag), step) is not step:
            raise ValueError(f"{tag!r} has a migration to format {to} already. Extend that one.")
        return step

    return register


def each_record(value: Any, change: Callable[[Stored], Any]) -> Any:
    """A copy of plain content, with its outermost records changed."""
    kind = type(value)
    if kind is tuple or kind is list:
        return kind([each_record(item, change) for item in value])
    if kind is dict:
        return {key: each_record(item, change) for key, item in value.items()}
    return change(value) if isinstance(value, Stored) else value


def _stepped(value: Any, to: int) -> Any:
    def successor(old: Stored) -> Stored:
        if old.successor is None:
            new = Stored(old.tag, _stepped(dict(old), to), to)
            if step := MIGRATIONS.get((to, old.tag)):
                fields = step(new)
                new = Stored(fields.tag if isinstance(fields, Stored) else old.tag, fields, to)
            old.successor = new
        return old.successor

    return each_record(value, successor)


def migrated(value: Any, version: int) -> Any:
    """Plain content of that format, in today's."""
    for to in range(version + 1, FORMAT_VERSION + 1):
        value = _stepped(value, to)
    return value
