"""`coopt.read`."""

import os
from collections.abc import Sequence
from typing import Any, Literal

from ._checks import warn
from ._files.options import Files, Reading, texts
from ._input.roles import Roles
from ._sources import NOTES, read_frame
from ._store.records import checked_path


def read(
    path: str | os.PathLike[str],
    *,
    columns: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    header_row: int | None = None,
    sheet: str | int | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    categorical: str | Sequence[str] | None = None,
    dataset: int | None = None,
    compensate: bool | None = None,
    spillover: str | os.PathLike[str] | None = None,
) -> Any:
    """Reads a CSV, TSV, Parquet, xlsx or FCS file as the command does, into a polars DataFrame.

    It needs the extra ``cli``. Each option is one of the command's flags; see
    docs/files.md. Whatever was skipped, merged or left out is a warning. The frame also keeps
    these notes as ``coopt_notes``, and a result of that very frame has them among its own. In
    the same way, ``coopt_markers`` holds the markers of an FCS file, by detector.

    Examples
    --------
    >>> _ = open("trial.csv", "w").write("dose;arm\\n1,5;a\\n2,25;b\\n")
    >>> coopt.read("trial.csv")["dose"].to_list()
    [1.5, 2.25]
    """
    reading = Reading(
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        date_order=date_order,
        header_row=header_row,
        sheet=() if sheet is None else (str(sheet),),
        missing=texts(missing),
        categorical=texts(categorical),
        dataset=() if dataset is None else (dataset,),
        compensate=compensate,
        spillover=None if spillover is None else checked_path(spillover),
    )
    frame = read_frame(
        Files([checked_path(path)], reading), Roles(columns=columns, exclude=exclude)
    )
    for note in getattr(frame, NOTES):
        warn(note)
    return frame
