"""From the files on the command line to what `coopt.compare` takes."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from .._input.samples import MOST_ROWS, MOST_SAMPLES
from .._text import counted, printable
from .errors import UserError
from .reading.files import read_file
from .reading.source import Dialect
from .selection import select
from .values.infer import Role, Values, infer
from .values.part import Part


@dataclass(frozen=True)
class Input:
    # One table with `by`, and else a table for each sample.
    data: dict[str, Any]
    by: str | None
    weights: str | None


def _sample_names(paths: list[str], sheets: list[str]) -> list[str]:
    """The shortest names that tell the files apart."""
    paths = ["stdin" if path == "-" else printable(path) for path in paths]
    files = list(map(Path, paths))
    stems = [Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem for file in files]
    for names in (stems, [file.name for file in files], paths, sheets):
        if len(set(names)) == len(paths):
            return names
    return [f"{stem} ({place})" for place, stem in enumerate(stems, 1)]


def _series(values: Values) -> pl.Series:
    if isinstance(values, pl.Series):
        return values.fill_nan(None) if values.dtype.is_float() else values
    return pl.Series([None if value is None else float(value) for value in values])


def _check_complete(part: Part, values: Values) -> None:
    gaps = _series(values).is_null().arg_true()
    if len(gaps):
        raise UserError(
            f"{part.source.place(gaps[0])}: column {part.cells.name!r} has a missing value. "
            "Fill it in, or pass --nan-policy keep or omit."
        )


def _check_weights(part: Part, values: Values) -> None:
    counts = _series(values).cast(pl.Float64, strict=False)
    wrong = ~(counts.is_between(0, MOST_ROWS) & (counts == counts.floor())).fill_null(False)
    if wrong.any():
        raise UserError(
            f"{part.first(wrong)}, but --weights must be whole numbers from 0 to {MOST_ROWS:,}: "
            "how many times each row was seen."
        )


def _check_groups(name: str, values: Values) -> None:
    labels = values.drop_nulls().n_unique() if isinstance(values, pl.Series) else len(set(values))
    if not 2 <= labels <= MOST_SAMPLES:
        raise UserError(
            f"Column {name!r} has {counted(labels, 'label')}. Give --by a column that sorts the "
            f"rows into 2 to {MOST_SAMPLES:,} samples."
        )


def load(arguments: argparse.Namespace, notes: list[str]) -> Input:
    dialect = Dialect(
        encoding=arguments.encoding,
        delimiter=arguments.delimiter,
        decimal=arguments.decimal,
        date_order=arguments.date_order,
        header_row=arguments.header_row,
        missing=tuple(map(printable, arguments.missing)),
    )
    paths, sheets = arguments.files, arguments.sheet or [None]
    sources = [
        read_file(path, sheets[place % len(sheets)], dialect, notes)
        for place, path in enumerate(paths)
    ]
    chosen = select(sources, arguments, notes)
    tables: list[dict[str, Values]] = [{} for _ in sources]
    for name, parts in chosen.parts.items():
        role: Role = "groups" if name == chosen.by else "values"
        columns = infer(
            parts, "categorical" if name in chosen.categorical else role, dialect, notes
        )
        for table, part, values in zip(tables, parts, columns, strict=True):
            if name == chosen.by:
                _check_groups(name, values)
            if name == chosen.weights:
                _check_weights(part, values)
            if arguments.nan_policy == "raise":
                _check_complete(part, values)
            table[name] = values
    if chosen.by is not None:
        return Input(tables[0], chosen.by, chosen.weights)
    named = dict(zip(_sample_names(paths, arguments.sheet), tables, strict=True))
    return Input(named, None, chosen.weights)
