"""Batches or files that are one window each."""

import itertools
import os
from collections.abc import Container, Mapping
from typing import Any, NamedTuple

from .._files.options import Files, is_path, sample_names
from .._text import number
from .._types import Name


class Given(NamedTuple):
    name: Name
    source: Any
    # Whether the name is only a file's, which tomorrow's file may bear too.
    is_file: bool


def _path_of(source: Any) -> str | None:
    if isinstance(source, Files):
        return source.paths[0]
    return os.fsdecode(source) if is_path(source) else None


def given_batches(data: Any, start: int) -> list[Given]:
    """Those of a list that are no files are numbered from `start`."""
    if isinstance(data, Mapping):
        return [Given(name, source, False) for name, source in data.items()]
    if not isinstance(data, list | tuple) and not is_path(data):
        raise TypeError(
            "To cut one table into windows, pass every=. Else pass a mapping from names to "
            "batches, or a list of batches or files."
        )
    sources = [data] if is_path(data) else data
    paths = list(dict.fromkeys(filter(None, map(_path_of, sources))))
    names = dict(zip(paths, sample_names(paths), strict=True))
    return [
        Given(names[path], source, True)
        if (path := _path_of(source))
        else Given(place, source, False)
        for place, source in enumerate(sources, start)
    ]


def unused(name: Name, taken: Container[Name]) -> Name:
    if name not in taken:
        return name
    return next(new for n in itertools.count(2) if (new := f"{number(name)} ({n})") not in taken)
