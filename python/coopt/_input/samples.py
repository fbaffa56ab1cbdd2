"""Several samples as one set of rows, with a label and a weight for each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._text import column_label, counted, listing, printable
from .._types import Array, Mask, Name
from .agreement import Conversion, agreement, plainly_alike
from .arguments import MOST_ROWS as MOST_ROWS
from .arguments import check_in_every_sample, take_design, take_labels, take_weights
from .column import Column, pool, sorted_levels
from .gate.rows import Gate
from .grouping import one_table, with_grouping
from .matching import Match, with_named_aside
from .positions import InputPositions
from .roles import Roles
from .survey import look_like_survey_weights
from .tables import read_table

# More samples than this, of under 3 rows each, come from a column of identifiers.
MANY_SAMPLES = 100
# Every cell holds a count for each sample, so memory grows with their number.
MOST_SAMPLES = 1000


@dataclass
class Samples:
    """Columns are pooled only when asked for, so that the data is never held twice."""

    parts: dict[Name, list[Column]]
    names: tuple[Name, ...]
    labels: Array
    weights: Array | None = None
    kept: Mask | None = None
    notes: list[str] = field(default_factory=list)
    # How many rows were dropped, by reason.
    left_out: Counter[str] = field(default_factory=Counter)
    # The columns in their own order, with those that the user left out.
    given: tuple[Name, ...] = ()
    # By argument of the design: its columns, which are not compared.
    design: dict[str, dict[Name, list[Column]]] = field(default_factory=dict)
    markers: Mapping[Name, str] = field(default_factory=dict)
    # What was done to each column, for rows of the same data that are read later.
    conversions: dict[Name, list[Conversion]] = field(default_factory=dict)
    # The values in `where` that no row has.
    unmatched: tuple[str, ...] = ()
    # How many rows at the end belong to no sample, and only show values that exist.
    made_up: int = 0
    # Where the rows of `parts` stood in the input, if that is known.
    inputs: InputPositions | None = None

    def _pooled(self, parts: list[Column], name: Name) -> Column:
        column = pool(parts, name)
        return column if self.kept is None else column.take(self.kept)

    def column(self, name: Name) -> Column:
        return self._pooled(self.parts[name], name)

    def design_columns(self, what: str) -> dict[Name, Column]:
        return {
            name: self._pooled(parts, name) for name, parts in self.design.get(what, {}).items()
        }

    def kept_parts(self, name: Name) -> list[Column]:
        parts = self.parts[name]
        if self.kept is None:
            return parts
        masks = np.split(self.kept, np.cumsum([len(part) for part in parts])[:-1])
        return [part.take(mask) for part, mask in zip(parts, masks, strict=True)]

    def kept_inputs(self) -> InputPositions | None:
        return self.inputs and self.inputs.take(self.kept)

    def convert(self, name: Name, conversion: Conversion) -> None:
        self.parts[name] = [conversion(part) for part in self.parts[name]]
        self.conversions.setdefault(name, []).append(conversion)

    def converted(self, name: Name, column: Column) -> Column:
        for conversion in self.conversions.get(name, ()):
            column = conversion(column)
        return column

    def note(self, said: Mapping[str, Sequence[str]]) -> None:
        """Says each thing once, with the labels of the columns that it holds for."""
        self.notes += [f"{note} {listing(labels)}." for note, labels in said.items() if labels]

    def sizes(self) -> tuple[int, ...]:
        if self.weights is None and len(self.names) <= 2:
            second = int(np.count_nonzero(self.labels))
            return (len(self.labels) - second, second)[: len(self.names)]
        return tuple(map(int, np.bincount(self.labels, self.weights, len(self.names))))

    def all_notes(self) -> list[str]:
        dropped = sorted(self.left_out.items())
        notes = [f"Left out {counted(rows, 'row')} {why}." for why, rows in dropped if rows]
        if self.unmatched:
            notes.append(f"where names values that no row has: {listing(self.unmatched)}.")
        return notes + self.notes

    def keep(self, rows: Mask, reason: str | None) -> None:
        """Drops the other rows of those that are left, and says why."""
        if rows.all():
            return
        if reason is not None:
            dropped = (~rows).sum() if self.weights is None else self.weights[~rows].sum()
            self.left_out[reason] += int(dropped)
        if self.kept is None:
            self.kept = np.ones(len(rows), bool)
        self.kept[self.kept] = rows
        self.labels = self.labels[rows]
        self.weights = None if self.weights is None else self.weights[rows]


def read_samples(data: tuple[Any, ...], roles: Roles) -> Samples:
    """Reads the samples. Call `check_sizes` once all rows are in."""
    samples = read_rows(*with_grouping(one_table(data, roles), roles))
    settle(samples, {})
    question_weights(samples, samples.weights)
    return samples


def read_rows(data: tuple[Any, ...], roles: Roles) -> Samples:
    """All of reading that can be done to some of the rows without the others."""
    names, data = split_names(data, roles.by)
    whole = [
        read_table(sample, f"sample {name!r}") for name, sample in zip(names, data, strict=True)
    ]
    notes = [note for table in whole for note in table.notes]
    check_in_every_sample(whole, names, roles)
    tables, design = take_design(whole, roles, notes)
    tables, counts = take_weights(tables, roles.weights, notes)
    if roles.by is not None:
        table, groups = take_labels(tables[0], roles.by, notes)
        tables = [table]
    match = Match(with_named_aside(tables, roles), names)
    parts = match.compared(roles, list(dict.fromkeys(n for t in whole for n in t.known)), notes)
    labels = np.arange(len(tables), dtype=np.uint16).repeat(list(map(len, tables)))
    samples = Samples(
        parts,
        names,
        labels,
        counts,
        notes=list(dict.fromkeys(notes)),
        given=tuple(match.given),
        design=design,
        markers=roles.markers,
        inputs=InputPositions(len(labels)),
    )
    if roles.where is not None:
        gate = Gate(match.beside(whole), roles.markers)
        samples.keep(gate.rows(roles.where), f"that fail where: {printable(roles.where.strip())}")
        samples.unmatched = tuple(gate.unmatched)
    if roles.by is not None:
        _label(samples, groups if samples.kept is None else groups.take(samples.kept), roles)
    if samples.weights is not None:
        samples.keep(samples.weights > 0, None)
    if roles.nan_policy == "omit":
        gaps = np.zeros(len(labels), bool)
        for column_parts in parts.values():
            gaps |= np.concatenate([part.missing() for part in column_parts])
        samples.keep(~gaps if samples.kept is None else ~gaps[samples.kept], "with missing values")
    return samples


def _label(samples: Samples, groups: Column, roles: Roles) -> None:
    """Only the labels of rows that meet `where` make samples."""
    groups = groups.as_category()
    seen = groups.seen_levels()
    check_number(len(seen))
    samples.names = sorted_levels(seen)
    places = {name: place for place, name in enumerate(samples.names)}
    labels = np.array([*(places.get(level, 0) for level in groups.levels), 0], np.uint16)
    samples.labels = labels[groups.values]
    if roles.nan_policy == "raise" and groups.has_missing():
        raise ValueError("by has missing labels. Drop those rows, or pass nan_policy='omit'.")
    samples.keep(~groups.missing(), "with no label")


def settle(samples: Samples, elsewhere: Mapping[Name, list[Column]]) -> None:
    """What takes all samples at once. `elsewhere` shows the values of rows that are not held."""
    said: dict[str, list[str]] = {}
    for name, parts in samples.parts.items():
        others = elsewhere.get(name, [])
        if plainly_alike(parts + others):
            continue
        if found := agreement(samples.kept_parts(name) + others, name):
            said.setdefault(found.note, []).append(column_label(name))
            if found.conversion is not None:
                samples.convert(name, found.conversion)
    samples.note(said)


def question_weights(samples: Samples, weights: Array | None) -> None:
    """`weights` are the rows' own, which those of a subsample are not."""
    if weights is not None and (len(samples.names) > 1 or "along" in samples.design):
        columns = map(samples.column, samples.parts)
        design = (
            column
            for what in samples.design
            if what != "sampling_weights"
            for column in samples.design_columns(what).values()
        )
        if look_like_survey_weights(weights, samples.labels, columns, design):
            samples.notes.append(
                f"weights count each row as seen that many times, {weights.mean():,.0f} on "
                "average, but these rows do not look like a table of counts. If they are survey "
                "weights, the evidence is far overstated: did you mean compare's sampling_weights=?"
            )


def split_names(data: tuple[Any, ...], by: Any) -> tuple[tuple[Name, ...], tuple[Any, ...]]:
    """The samples' names and tables: a lone mapping without `by` holds both."""
    if by is not None and len(data) != 1:
        raise TypeError(f"by= splits one table into samples, but {len(data)} were given.")
    if by is None and len(data) == 1 and isinstance(data[0], Mapping):
        names, data = tuple(data[0]), tuple(data[0].values())
    else:
        names = tuple(range(len(data)))
    if not data:
        raise TypeError("No data was given. Pass two samples or more, or one table and by=.")
    check_number(len(data))
    return names, data


def check_number(samples: int) -> None:
    if samples > MOST_SAMPLES:
        raise ValueError(
            f"There are {samples:,} samples, and at most {MOST_SAMPLES:,} can be compared. "
            "If by= names a measurement, pass the column of group labels in its place."
        )


def check_sizes(
    names: tuple[Name, ...], sizes: tuple[int, ...], least: int, where: str | None = None
) -> None:
    if where is not None and (len(names) < least or 0 in sizes):
        left = (
            f"no row of sample {names[sizes.index(0)]!r}" if any(sizes) and 0 in sizes else "no row"
        )
        if any(sizes) and 0 not in sizes:
            left = f"only rows of sample {names[0]!r}"
        raise ValueError(
            f"where={where!r} leaves {left}. Check its values against the data, or widen it."
        )
    if len(names) < least:
        raise ValueError(
            f"There must be two samples or more, but there is {'one' if names else 'none'}. "
            "Pass each as an argument, or one table and by= with at least two labels. "
            "For one sample, use fit_density."
        )
    for name, size in zip(names, sizes, strict=True):
        if size == 0:
            raise ValueError(
                f"Sample {name!r} is empty: it has no rows, or all were left out for a missing "
                "value or a weight of 0. Give it at least one row."
            )
    if len(names) > MANY_SAMPLES and sum(sizes) < 3 * len(names):
        raise ValueError(
            f"There are {len(names):,} samples in only {sum(sizes):,} rows. If by= names row "
            "identifiers or a measurement, pass the column of group labels in its place."
        )
    if sum(sizes) > MOST_ROWS:
        raise ValueError(f"The rows, with their weights, must number at most {MOST_ROWS:,}.")
