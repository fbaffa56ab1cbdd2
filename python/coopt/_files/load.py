"""From files to tables whose columns have one name and type in all."""

from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any

import polars as pl

from .._input.roles import Roles
from .._input.samples import MOST_ROWS, MOST_SAMPLES
from .._text import counted, listing
from .cytometry.compensation import compensate
from .cytometry.panels import Panel, match_panels, shared_markers
from .cytometry.settings import Settings, ceiling_notes, voltage_notes
from .cytometry.spillover import Spillover
from .errors import FileError
from .options import Files, sample_names, texts
from .reading.files import read_file
from .reading.source import Source
from .selection import select
from .values.infer import Role, Values, infer_all
from .values.part import Part
from .values.spelling import Names

# How the columns that sort rows are read. All others hold values.
LABELS: dict[str, Role] = {
    "across": "visits",
    "by": "groups",
    "per": "groups",
    "subject": "identifiers",
    "within": "identifiers",
}


@dataclass(frozen=True)
class Loaded:
    # By the name of each file's sample.
    tables: dict[str, dict[str, Values]]
    # By argument, such as `by`: the column that it names, as the files spell it.
    # Where each file has sampling weights of its own, a list of them.
    special: dict[str, Any]
    # The tables also hold the special columns, and those that a gate needs.
    compared: list[str]
    markers: dict[str, str]
    # Each file's spillover matrix, if it has one that was not applied.
    unapplied: list[Spillover | None]
    settings: list[Settings]


def _series(values: Values) -> pl.Series:
    if isinstance(values, pl.Series):
        return values.fill_nan(None) if values.dtype.is_float() else values
    return pl.Series([None if value is None else float(value) for value in values])


def _check_complete(part: Part, values: Values) -> None:
    gaps = _series(values).is_null().arg_true()
    if len(gaps):
        raise FileError(
            f"{part.source.place(gaps[0])}: column {part.name!r} has a missing value. "
            "Fill it in, or pass --nan-policy keep or omit."
        )


def _check_weights(part: Part, values: Values) -> None:
    counts = _series(values).cast(pl.Float64, strict=False)
    wrong = ~(counts.is_between(0, MOST_ROWS) & (counts == counts.floor())).fill_null(False)
    if wrong.any():
        raise FileError(
            f"{part.first(wrong)}, but --weights must be whole numbers from 0 to {MOST_ROWS:,}: "
            "how many times each row was seen. For a survey's weights, use --sampling-weights."
        )


def _check_groups(name: str, values: Values) -> None:
    labels = values.drop_nulls().n_unique() if isinstance(values, pl.Series) else len(set(values))
    if not 2 <= labels <= MOST_SAMPLES:
        raise FileError(
            f"Column {name!r} has {counted(labels, 'label')}. Give --by a column that sorts the "
            f"rows into 2 to {MOST_SAMPLES:,} samples."
        )


def _read_all(files: Files) -> list[Source]:
    sources, cut, titles = [], [], []
    for place in range(len(files.paths)):
        sources.append(source := read_file(files, place))
        if files.most_rows is not None and len(source.lines) > files.most_rows:
            cut.append(len(source.lines))
            source.cut(files.most_rows)
            titles.append(source.title)
    if cut:
        files.notes.append(
            f"Used {counted(files.most_rows or 0, 'row')}, chosen at random, of "
            f"{'each of ' if cut[1:] else ''}{listing(titles, 3)}, which had {sum(cut):,} in all."
        )
    return sources


def _match_detectors(sources: list[Source], notes: list[str]) -> list[Panel]:
    panels = match_panels([Panel(file.title, file.names, file.markers) for file in sources], notes)
    for source, panel in zip(sources, panels, strict=True):
        renamed = dict(zip(source.names, panel.names, strict=True))
        source.aside = {renamed[name]: what for name, what in source.aside.items()}
        source.settings = source.settings.renamed(renamed)
        source.names, source.markers = list(panel.names), dict(panel.markers)
    return panels


def _take_weights(source: Source, wanted: Any, files: Files) -> Any:
    """One file's sampling weights, out of the column that holds them if they are named."""
    if not isinstance(wanted, str):
        return wanted
    if (place := Names(source.names, source.title).find(wanted)) is None:
        raise FileError(
            f"sampling_weights names {wanted!r}, which is not a column of {source.title}. Add it "
            "there, or pass None in its place to give those rows a weight of 1."
        )
    part = Part(source, place, source.names[place])
    [[values]] = infer_all(
        {part.name: [part]}, {part.name: "values"}, files.reading, files.notes
    ).values()
    source.drop(place)
    return _series(values).alias(part.name)


def load(files: Files, roles: Roles, each: list[Any] | None = None) -> Loaded:
    """`each` has a name, an array or None for each file, in place of one sampling weight."""
    reading, notes = files.reading, files.notes
    sources = _read_all(files)
    compensate(sources, reading, notes)
    panels = _match_detectors(sources, notes)
    apart = {}
    if each is not None:
        apart["sampling_weights"] = list(map(_take_weights, sources, each, repeat(files)))
        roles = replace(roles, design={**roles.design, "sampling_weights": None})
    chosen = select(sources, roles, files)
    by, weights = chosen.special.get("by"), chosen.special.get("weights")
    kinds: dict[str, Role] = dict.fromkeys(chosen.parts, "values")
    for what, role in LABELS.items():
        kinds.update(dict.fromkeys(texts(chosen.special.get(what)), role))
    # A column that is also followed along must keep its order.
    kinds.update(dict.fromkeys(texts(chosen.special.get("along")), "values"))
    kinds.update(dict.fromkeys(chosen.categorical, "categorical"))
    complete = {*chosen.compared, *(n for named in chosen.special.values() for n in texts(named))}
    tables: list[dict[str, Values]] = [{} for _ in sources]
    for name, columns in infer_all(chosen.parts, kinds, reading, notes).items():
        for table, part, values in zip(tables, chosen.parts[name], columns, strict=True):
            if name == by:
                _check_groups(name, values)
            if name == weights:
                _check_weights(part, values)
            if roles.nan_policy == "raise" and name in complete:
                _check_complete(part, values)
            table[name] = values
    names = sample_names(files.paths, reading.sheet or [f"data set {n}" for n in reading.dataset])
    markers = shared_markers(list(chosen.parts), panels, notes)
    unapplied = [
        source.spillover if source.spillover and source.spillover.detectors else None
        for source in sources
    ]
    tubes = [(source.title, source.settings) for source in sources]
    notes += voltage_notes([*tubes, *files.read_before], chosen.compared)
    notes += ceiling_notes(tubes, chosen.compared)
    settings = [source.settings for source in sources]
    named = dict(zip(names, tables, strict=True))
    return Loaded(named, chosen.special | apart, chosen.compared, markers, unapplied, settings)


def to_frame(table: dict[str, Values]) -> pl.DataFrame:
    def series(name: str, values: Values) -> pl.Series:
        if isinstance(values, pl.Series):
            return values.alias(name)
        whole = all(v is None or (isinstance(v, int) and abs(v) < 2**127) for v in values)
        return pl.Series(name, values.tolist(), pl.Int128 if whole else pl.Object)

    return pl.DataFrame({name: series(name, values) for name, values in table.items()})
