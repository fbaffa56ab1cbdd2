"""Declares what is stored, and saves, loads and pickles it."""

import dataclasses
import io
import os
from collections.abc import Callable, Sequence
from typing import IO, Any, Literal, NoReturn, TypeVar

from .._text import printable
from .archive import DAMAGE, Unreadable, damaged, pack, unpack
from .codec import RECORD_OF, RECORDS, Record, bare, decode, encode, opened
from .migrations import Stored
from .writing import write_whole

Class = TypeVar("Class", bound=type)


def record(
    tag: str,
    *attributes: str,
    remembered: tuple[str, ...] = (),
    pickled: Literal["alone", "shared"] | None = None,
) -> Callable[[Class], Class]:
    """Gives a class its place in the format, under a tag that outlives its name and module.

    Its fields are these attributes without leading underscores, or else those of the dataclass.
    Whatever a user can hold must be pickled "alone". To change a record, see docs/storing.md.
    """

    def register(cls: Class) -> Class:
        names = attributes or [field.name for field in dataclasses.fields(cls) if field.compare]
        fields = {bare(name): name for name in names}
        RECORDS[tag] = RECORD_OF[cls] = Record(tag, cls, fields, remembered, pickled)
        if pickled:
            cls.__reduce__ = _reduce  # type: ignore[assignment, method-assign]
        return cls

    return register


def _reduce(value: Any) -> tuple[Any, ...]:
    carried: list[Any] = []

    def carry(foreign: Any) -> int:
        carried.append(foreign)
        return len(carried) - 1

    return _unpickle, (pack(encode(value, carry, share=True)), *carried)


def is_held(tag: str) -> bool:
    """Whether users hold such records. All others are reached through one of those."""
    return tag in RECORDS and RECORDS[tag].pickled == "alone"


def _read(file: IO[bytes], carried: Sequence[Any] = ()) -> Any:
    archive = unpack(file)
    try:
        content = decode(archive, carried)
        # A pickle opens a shared record first, and apart. An old one stays plain until the result
        # that holds it is opened, whose migration then sees the same content as in a file.
        return opened(content) if isinstance(content, Stored) and is_held(content.tag) else content
    except DAMAGE as error:
        raise damaged(error) from error


def _unpickle(data: bytes, *carried: Any) -> Any:
    try:
        return _read(io.BytesIO(data), carried)
    except Unreadable as error:
        raise ValueError(f"This pickled result {error}") from error.__cause__


# The one name that pickles hold, which must never move.
_unpickle.__module__ = "coopt"


def _refuse(value: Any) -> NoReturn:
    raise TypeError(
        f"This result holds an object of the class {type(value).__name__}, as a base, a level or "
        "a name, and a saved file holds only plain data and SciPy's frozen distributions. Use one "
        "of those, or store the result with pickle, which carries any object."
    )


def checked_path(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}.")
    return os.fsdecode(path)


def save(value: Any, path: str | os.PathLike[str]) -> None:
    write_whole(checked_path(path), pack(encode(value, _refuse)))


def load(path: str | os.PathLike[str], kinds: tuple[type, ...], what: str = "result") -> Any:
    with open(checked_path(path), "rb") as file:
        try:
            value = _read(file if file.seekable() else io.BytesIO(file.read()))
            if not isinstance(value, kinds):
                raise Unreadable(f"holds no {what}.")
        except Unreadable as error:
            raise ValueError(f"The file {printable(path)} {error}") from error.__cause__
    return value
