"""From objects to JSON and flat arrays, and back. Only registered records can be built."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from .._types import Array
from .archive import FORMAT_VERSION, Archive
from .migrations import Stored, each_record, migrated
from .values import BUILDERS, taken_apart


class Record(NamedTuple):
    """How one class is stored."""

    tag: str
    build: type
    # By its name in the format, which is also an argument of `build`: a field's attribute.
    fields: Mapping[str, str]
    # Lazy attributes that are stored once they have been computed.
    remembered: tuple[str, ...]
    # "alone" if a user can hold it. "shared" if many objects refer to it, so that a pickle holds
    # it once for all of them.
    pickled: Literal["alone", "shared"] | None


RECORDS: dict[str, Record] = {}
RECORD_OF: dict[type, Record] = {}


def bare(attribute: str) -> str:
    """An attribute's name in the format."""
    return attribute.lstrip("_")


class _Encoder:
    def __init__(self, top: Any, carry: Callable[[Any], int], share: bool) -> None:
        self.top, self.carry, self.share = top, carry, share
        # Arrays of one type lie end to end, since a wide table has tens of thousands.
        self.pieces: dict[np.dtype[Any], list[Array]] = {}
        self.lengths: dict[np.dtype[Any], int] = {}
        self.placed: dict[int, tuple[Array, Any]] = {}

    def array(self, array: Array) -> Any:
        if array.dtype.kind not in "biufMm":
            items = [self.encode(item) for item in array.ravel().tolist()]
            return {"is": "objects", "shape": array.shape, "items": items}
        if id(array) not in self.placed:
            start = self.lengths.get(array.dtype, 0)
            self.lengths[array.dtype] = start + array.size
            self.pieces.setdefault(array.dtype, []).append(array.ravel())
            file = list(self.pieces).index(array.dtype)
            entry = {"is": "array", "file": file, "start": start, "shape": array.shape}
            self.placed[id(array)] = array, entry
        return self.placed[id(array)][1]

    def encode(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
            return value
        if kind is np.ndarray:
            return self.array(value)
        if kind in (tuple, list):
            items = list(map(self.encode, value))
            return items if kind is tuple else {"is": "list", "items": items}
        if kind is dict:
            return {"is": "mapping", "items": list(map(self.encode, value.items()))}
        record = RECORD_OF.get(kind)
        if record and (value is self.top or not (record.pickled == "shared" and self.share)):
            fields = {name: getattr(value, attribute) for name, attribute in record.fields.items()}
            known = vars(value)
            fields |= {bare(name): known[name] for name in record.remembered if name in known}
            return {"is": record.tag} | {name: self.encode(item) for name, item in fields.items()}
        if (tagged := taken_apart(value)) is not None:
            return {"is": tagged[0], "items": self.encode(tagged[1])}
        return {"is": "carried", "number": self.carry(value)}


def encode(value: Any, carry: Callable[[Any], int], share: bool = False) -> Archive:
    """`carry` numbers what the format cannot hold, and with `share` the shared records too."""
    encoder = _Encoder(value, carry, share)
    content = encoder.encode(value)
    return Archive(content, [np.concatenate(pieces) for pieces in encoder.pieces.values()])


def _object(tag: str, fields: Mapping[str, Any], read: Callable[[Any], Any]) -> Any:
    """An absent field takes its default, and one that the class no longer has is passed over."""
    record = RECORDS[tag]
    value = record.build(**{name: read(fields[name]) for name in record.fields if name in fields})
    for name in record.remembered:
        if bare(name) in fields:
            vars(value)[name] = read(fields[bare(name)])
    return value


def decode(archive: Archive, carried: Sequence[Any] = ()) -> Any:
    """Records of today's format become objects, and those of an older one `Stored`."""

    def read(entry: Any) -> Any:
        if isinstance(entry, list):
            return tuple(map(read, entry))
        if not isinstance(entry, dict):
            return entry
        match tag := entry["is"]:
            case "array":
                flat = archive.arrays[entry["file"]][entry["start"] :]
                return flat[: math.prod(entry["shape"])].reshape(entry["shape"])
            case "objects":
                return np.fromiter(read(entry["items"]), object).reshape(entry["shape"])
            case "list":
                return list(read(entry["items"]))
            case "mapping":
                return dict(read(entry["items"]))
            case "carried":
                return carried[entry["number"]]
        if tag in BUILDERS:
            return BUILDERS[tag](*read(entry["items"]))
        if archive.version == FORMAT_VERSION:
            return _object(tag, entry, read)
        fields = {name: read(field) for name, field in entry.items() if name != "is"}
        return Stored(tag, fields, archive.version)

    return read(archive.content)


def _built(stored: Stored) -> Any:
    if stored.built is None:
        stored.built = _object(stored.tag, stored, lambda field: each_record(field, _built))
    return stored.built


def opened(stored: Stored) -> Any:
    """Today's object for a stored record of any format."""
    return _built(migrated(stored, stored.version))
