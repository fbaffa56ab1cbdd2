"""From files to tables whose columns have one name and type in all."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from .._input.roles import Roles
from .._input.samples import MOST_ROWS, MOST_SAMPLES
from .._text import counted, printable
from .errors import FileError
from .options import Files, texts
from .reading.files import read_file
from .selection import select
from .values.infer import Role, Values, infer
from .values.part import Part


@dataclass(frozen=True)
class Loaded:
    # By the name of each file's sample.
    tables: dict[str, dict[str, Values]]
    # By argument, such as `by`: the column that it names, as the files spell it.
    special: dict[str, str | list[str]]


def _sample_names(paths: list[str], sheets: tuple[str, ...]) -> list[str]:
    """The shortest names that tell the files apart."""
    paths = ["stdin" if path == "-" else printable(path) for path in paths]
    files = list(map(Path, paths))
    stems = [Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem for file in files]
    for names in (stems, [file.name for file in files], paths, list(sheets)):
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
        raise FileError(
            f"{part.source.place(gaps[0])}: column {part.cells.name!r} has a missing value. "
            "Fill it in, or pass --nan-policy keep or omit."
        )


def _check_weights(part: Part, values: Values) -> None:
    counts = _series(values).cast(pl.Float64, strict=False)
    wrong = ~(counts.is_between(0, MOST_ROWS) & (counts == counts.floor())).fill_null(False)
    if wrong.any():
        raise FileError(
            f"{part.first(wrong)}, but --weights must be whole numbers from 0 to {MOST_ROWS:,}: "
            "how many times each row was seen."
        )


def _check_groups(name: str, values: Values) -> None:
    labels = values.drop_nulls().n_unique() if isinstance(values, pl.Series) else len(set(values))
    if not 2 <= labels <= MOST_SAMPLES:
        raise FileError(
            f"Column {name!r} has {counted(labels, 'label')}. Give --by a column that sorts the "
            f"rows into 2 to {MOST_SAMPLES:,} samples."
        )


def load(files: Files, roles: Roles) -> Loaded:
    reading, notes, sheets = files.reading, files.notes, files.reading.sheet or [None]
    sources = [
        read_file(path, sheets[place % len(sheets)], reading, notes)
        for place, path in enumerate(files.paths)
    ]
    chosen = select(sources, roles, reading, notes)
    by, weights = chosen.special.get("by"), chosen.special.get("weights")
    groups = {n for what in ("by", "subject", "within") for n in texts(chosen.special.get(what))}
    tables: list[dict[str, Values]] = [{} for _ in sources]
    for name, parts in chosen.parts.items():
        role: Role = "groups" if name in groups else "values"
        columns = infer(
            parts, "categorical" if name in chosen.categorical else role, reading, notes
        )
        for table, part, values in zip(tables, parts, columns, strict=True):
            if name == by:
                _check_groups(name, values)
            if name == weights:
                _check_weights(part, values)
            if roles.nan_policy == "raise":
                _check_complete(part, values)
            table[name] = values
    names = _sample_names(files.paths, reading.sheet)
    return Loaded(dict(zip(names, tables, strict=True)), chosen.special)


def to_frame(table: dict[str, Values]) -> pl.DataFrame:
    def series(name: str, values: Values) -> pl.Series:
        if isinstance(values, pl.Series):
            return values.alias(name)
        whole = all(v is None or (isinstance(v, int) and abs(v) < 2**127) for v in values)
        return pl.Series(name, values.tolist(), pl.Int128 if whole else pl.Object)

    return pl.DataFrame([series(*column) for column in table.items()])
