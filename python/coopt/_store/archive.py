"""The container: a zip of a manifest, one JSON document and flat arrays."""

import hashlib
import io
import json
import os
import zipfile
import zlib
from typing import IO, Any, NamedTuple

import numpy as np

from .. import _core
from .._types import Array

FORMAT_VERSION = 3
# Format 1 was pickles alone.
FIRST_ARCHIVED = 2
MANIFEST, CONTENT = "manifest.json", "content.json"
# Real content shrinks by far less, and parsed JSON takes about this many times its length.
MOST_EXPANSION = 500
JSON_BLOAT = 20
# Content this short is harmless, however well it was compressed.
SMALL_BYTES = 1 << 20


class Archive(NamedTuple):
    content: Any
    # Each is flat, and holds all the values of one type.
    arrays: list[Array]
    version: int = FORMAT_VERSION


class Unreadable(ValueError):
    """Its message completes "The file ..."."""


def _checksum(entries: dict[str, bytes]) -> str:
    checksum = hashlib.sha256()
    for data in entries.values():
        checksum.update(data)
    return checksum.hexdigest()


def pack(archive: Archive) -> bytes:
    entries = {CONTENT: json.dumps(archive.content, allow_nan=False).encode()}
    for place, array in enumerate(archive.arrays):
        np.save(file := io.BytesIO(), array, allow_pickle=False)
        entries[f"{place}.npy"] = file.getvalue()
    manifest = {
        "format": "coopt",
        "format_version": archive.version,
        "written_by": _core.__version__,
        "arrays": len(archive.arrays),
        "sha256": _checksum(entries),
    }
    with zipfile.ZipFile(file := io.BytesIO(), "w") as zipped:
        for name, data in ({MANIFEST: json.dumps(manifest).encode()} | entries).items():
            packing = zipfile.ZIP_DEFLATED if name == CONTENT else zipfile.ZIP_STORED
            # With no date in it, one result gives one file.
            zipped.writestr(zipfile.ZipInfo(name), data, packing, 1)
    return file.getvalue()


def is_archive(path: str) -> bool:
    """By its name or its first entry. A pipe is not opened, since that would use it up."""
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            # A zip entry's name follows a header of 30 bytes.
            start = file.read(30 + len(MANIFEST))
    except OSError:
        return False
    return path.endswith(".coopt") or (start[:2], start[30:]) == (b"PK", MANIFEST.encode())


def _check_size(entries: list[zipfile.ZipInfo], length: int) -> None:
    unpacked = sum(entry.file_size for entry in entries)
    needed = sum(e.file_size * (JSON_BLOAT if e.filename.endswith("json") else 2) for e in entries)
    if unpacked > SMALL_BYTES and (
        unpacked > MOST_EXPANSION * length or needed > _core.available_memory()
    ):
        raise Unreadable(
            f"is too large: its {length:,} bytes unpack to {unpacked:,}, which is more than a "
            "result of that length holds, or than fits in memory here."
        )


def _array(data: bytes) -> Array:
    """Reads no further than the data goes, whatever its header claims."""
    np.lib.format.read_magic(file := io.BytesIO(data))
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    array = np.frombuffer(data, dtype, offset=file.tell())
    if shape != array.shape:
        raise Unreadable("is damaged: an array has the wrong length. Save or copy it again.")
    return array.astype(dtype.newbyteorder("="))


def _entry(zipped: zipfile.ZipFile, name: str) -> bytes:
    # A plain read would inflate all that there is, whatever length was declared.
    with zipped.open(name) as file:
        return file.read(zipped.getinfo(name).file_size + 1)


def _unzipped(zipped: zipfile.ZipFile) -> Archive:
    manifest = json.loads(_entry(zipped, MANIFEST)) if MANIFEST in zipped.namelist() else {}
    if manifest.get("format") != "coopt":
        raise Unreadable("is a zip file, but not a saved coopt result, or it is damaged.")
    if (version := manifest["format_version"]) > FORMAT_VERSION:
        raise Unreadable(
            f"is in a later version of the format ({version}), and this coopt "
            f"reads up to version {FORMAT_VERSION}. Upgrade coopt to open it."
        )
    entries = {CONTENT: _entry(zipped, CONTENT)}
    for place in range(manifest["arrays"]):
        entries[f"{place}.npy"] = _entry(zipped, f"{place}.npy")
    if version < FIRST_ARCHIVED or manifest["sha256"] != _checksum(entries):
        raise Unreadable("is damaged: it does not match its checksum. Save or copy it again.")
    return Archive(json.loads(entries.pop(CONTENT)), list(map(_array, entries.values())), version)


# How a damaged zip, JSON document or record shows itself.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    StopIteration,
    TypeError,
    ValueError,
)


def damaged(error: Exception) -> Unreadable:
    if isinstance(error, Unreadable):
        return error
    return Unreadable(f"is damaged ({str(error)[:80]!a}). Save or copy it again.")


def unpack(file: IO[bytes]) -> Archive:
    start, length = file.read(4), file.seek(0, io.SEEK_END)
    if not b"PK\x03\x04".startswith(start):
        remedy = " Open a pickle with pickle.load." if start.startswith(b"\x80") else ""
        raise Unreadable(f"is not a saved coopt result, or its start is damaged.{remedy}")
    try:
        if not zipfile.is_zipfile(file):
            raise Unreadable("is cut short, or its end is damaged. Save or copy it again.")
        with zipfile.ZipFile(file) as zipped:
            _check_size(zipped.infolist(), length)
            return _unzipped(zipped)
    except DAMAGE as error:
        raise damaged(error) from None
