"""What the user has settled about reading files. Importing this needs no extra."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._checks import one_of, whole_number
from .._lazy import lazy
from .._text import printable
from .cytometry.settings import Settings

DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def checked_encoding(name: Any) -> str:
    try:
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        raise ValueError(
            f"encoding must be a text encoding, such as cp1252 or shift_jis, not {name!r}"
        ) from None
    return str(name)


def checked_delimiter(text: Any) -> str:
    mark = DELIMITER_NAMES.get(text, text) if isinstance(text, str) else ""
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
        raise ValueError(
            f"delimiter must be tab, space or one ASCII character other than a quote, not {text!r}"
        )
    return mark


def texts(value: Any) -> tuple[str, ...]:
    """None, one value or several, as the command would be given them."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(map(str, value))
    return () if value is None else (str(value),)


def sample_names(paths: list[str], sheets: Sequence[str] = ()) -> list[str]:
    """The shortest names that tell the files apart."""
    paths = ["stdin" if path == "-" else printable(path) for path in paths]
    files = list(map(Path, paths))
    stems = [Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem for file in files]
    for names in (stems, [file.name for file in files], paths, list(sheets)):
        if len(set(names)) == len(paths) and all(names):
            return names
    return [f"{stem} ({place})" for place, stem in enumerate(stems, 1)]


@dataclass(kw_only=True)
class Reading:
    """None is worked out from the file. The fields are the options of `coopt.read`."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header_row: int | None = None
    # One for all files, or one for each.
    sheet: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    # Of an FCS file, from 1. One for all files, or one for each.
    dataset: tuple[int, ...] = ()
    compensate: bool | None = None
    # The path of a matrix to use in place of those that the files hold.
    spillover: str | None = None
    # No option: a column of times that keeps its offsets, as text, since windows follow its clock.
    clock: str | None = None

    def __post_init__(self) -> None:
        def checked(check: Callable[[Any], Any], value: Any) -> Any:
            return None if value is None else check(value)

        one_of("decimal", self.decimal, None, ".", ",")
        one_of("date_order", self.date_order, None, "dmy", "mdy", "ymd")
        self.encoding = checked(checked_encoding, self.encoding)
        self.delimiter = checked(checked_delimiter, self.delimiter)
        self.header_row = checked(lambda row: whole_number("header_row", row, 0), self.header_row)
        self.sheet, self.categorical = texts(self.sheet), texts(self.categorical)
        self.missing = tuple(map(printable, texts(self.missing)))
        self.dataset = tuple(whole_number("dataset", number, 1) for number in self.dataset)
        one_of("compensate", self.compensate, None, True, False)
        if self.spillover is not None and self.compensate is False:
            raise ValueError("spillover is a matrix to compensate with. Drop compensate=False.")

    @lazy
    def lower_missing(self) -> frozenset[str]:
        return frozenset(spelling.strip().lower() for spelling in self.missing)


@dataclass
class Files:
    """Files that are read together, so that a column has one name and type in all."""

    paths: list[str]
    reading: Reading = field(default_factory=Reading)
    # Filled as the files are read. What was done so far often explains an error.
    notes: list[str] = field(default_factory=list)
    # Each file is cut to this many rows, at random, before the next is opened.
    most_rows: int | None = None
    # The columns of a design sheet, which `categorical` may name though no file has them.
    listed_with: tuple[str, ...] = ()
    # The titles and settings of FCS files that were read before, and are compared with these.
    read_before: Sequence[tuple[str, Settings]] = ()

    def compensated(self, compensate: bool | None) -> "Files":
        """None leaves the choice as it is."""
        if compensate is None:
            return self
        return replace(self, reading=replace(self.reading, compensate=compensate))

    def apart(self) -> list["Files"]:
        """Each file by itself, with its own sheet and data set."""

        def at(values: tuple[Any, ...], place: int) -> tuple[Any, ...]:
            return values[place : place + 1] if len(values) > 1 else values

        sheets, datasets = self.reading.sheet, self.reading.dataset
        return [
            Files([path], replace(self.reading, sheet=at(sheets, n), dataset=at(datasets, n)))
            for n, path in enumerate(self.paths)
        ]


@dataclass(frozen=True)
class Sheet:
    """A study's table of files, or its path, and how to read the files that it lists."""

    table: Any
    files: Files

    @classmethod
    def of(cls, table: Any, samples: tuple[Any, ...], compensate: bool | None = None) -> "Sheet":
        files = samples[0] if samples else Files([])
        if not isinstance(files, Files):
            raise TypeError("design= lists the files to compare, so pass no samples beside it.")
        return cls(table, files.compensated(compensate))
