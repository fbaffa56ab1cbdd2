"""A folder or a pattern of Parquet files, which is one table that need not fit in memory."""

import glob
import itertools
from pathlib import Path
from typing import Any

from .._checks import optional
from .._text import listing, printable
from .errors import FileError

SUFFIXES = (".parquet", ".parq", ".pq")


def is_dataset(path: str) -> bool:
    return Path(path).is_dir() or (glob.has_magic(path) and not Path(path).exists())


def _root(path: str) -> Path:
    """The folder, or as much of a pattern as is fixed."""
    fixed = itertools.takewhile(lambda part: not glob.has_magic(part), Path(path).parts)
    return Path(path) if Path(path).is_dir() else Path(*fixed)


def _members(path: str) -> list[str]:
    """Writers such as Spark leave markers and logs that start with a dot or an underscore."""
    is_folder = Path(path).is_dir()
    pattern = str(Path(glob.escape(path)) / "**" / "*") if is_folder else path
    found = [member for member in map(Path, glob.glob(pattern, recursive=True)) if member.is_file()]
    depth = len(_root(path).parts)
    return sorted(
        str(member)
        for member in found
        if not any(part.startswith("_") and "=" not in part for part in member.parts[depth:])
    )


def open_dataset(path: str, notes: list[str]) -> Any:
    title, members = printable(path), _members(path)
    files = [member for member in members if member.lower().endswith(SUFFIXES)]
    if not files:
        what = "is a folder with" if Path(path).is_dir() else "matches"
        raise FileError(f"{title} {what} no Parquet files. Name files of other kinds one by one.")
    if others := [printable(Path(member).name) for member in members if member not in set(files)]:
        notes.append(f"Of {title}, only the Parquet files were read, and not {listing(others, 3)}.")
    parquet, frames = optional("pyarrow.parquet", "dask"), optional("dask.dataframe", "dask")
    first = None
    for file in files:
        try:
            schema = parquet.read_schema(file)
        except (OSError, ValueError) as error:
            raise FileError(f"Cannot read {printable(file)} as Parquet: {error}") from None
        # Dask would take the first file's columns for all, and drop or cast the others' in silence.
        fields = {(field.name, str(field.type).removeprefix("large_")) for field in schema}
        fields = {pair for pair in fields if not pair[0].startswith("__index_level_")}
        first = fields if first is None else first
        if odd := sorted({repr(name) for name, _ in fields ^ first}):
            raise FileError(
                f"{printable(files[0])} and {printable(file)} differ in {listing(odd)}, by name or "
                "type, so they are not one table. Pass them as separate files."
            )
    # A folder named `key=value` adds a column, unless it is the root or above it.
    keys = {"partition_base_dir": _root(path).absolute().as_posix()}
    return frames.read_parquet(files, index=False, dataset=keys)
