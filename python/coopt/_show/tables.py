"""The table of columns and the table of pairs, as cells of text and as columns of a frame."""

import itertools
from collections.abc import Sequence
from typing import Any

from .._explain.answers import ColumnSummary, Size, Sizes
from .._text import heading, listing, number, percent
from .._types import Name
from .findings import figures

# Of more samples than this, a printed table shows only some samples' facts.
MOST_SAMPLES = 4
Cells = tuple[list[str], list[list[str]]]


def changes(column: ColumnSummary) -> str:
    """What is new, lost, missing or out of range."""
    found = [
        f"{kind} {listing(map(number, levels), 3)}"
        for kind, levels in (("new:", column.new_levels), ("lost:", column.lost_levels))
        if levels
    ]
    if any(column.missing):
        shares = (
            column.missing
            if len(column.missing) <= MOST_SAMPLES
            else (min(column.missing), max(column.missing))
        )
        found.append(
            "missing " + (" / " if shares is column.missing else " to ").join(map(percent, shares))
        )
    if column.measure == "median" and max(column.outside) > 0 and not column.outside_by_chance:
        found.append(f"{percent(max(column.outside))} out of range")
    return "; ".join(found)


def shown_samples(samples: Sequence[Name], pair: Sequence[Name]) -> list[int]:
    """The places of this pair, and of the first others that there is room for."""
    leading = dict.fromkeys([*map(samples.index, pair), *range(len(samples))])
    return sorted(list(leading)[:MOST_SAMPLES])


def column_cells(
    columns: Sequence[ColumnSummary], labels: Sequence[str], shown: list[int]
) -> Cells:
    weighed = any(column.size_before is not None for column in columns)
    sizes = ["size before", "size"] if weighed else ["size"]
    header = ["column", *sizes, "p (adjusted)", *(labels[place] for place in shown), ""]
    rows = [
        [
            column.label,
            *map(percent, [column.size_before or 0.0, column.size][-len(sizes) :]),
            "covariate" if column.pvalue is None else f"{column.pvalue:.2g}",
            *figures([column.typical[place] for place in shown]),
            changes(column),
        ]
        for column in columns
    ]
    return header, rows


def column_frame(columns: Sequence[ColumnSummary], samples: Sequence[Name]) -> dict[str, list[Any]]:
    names = [column.name for column in columns]
    frame: dict[str, list[Any]] = {
        "column": names if all(type(name) is int for name in names) else list(map(str, names)),
        "size": [column.size for column in columns],
        "pvalue": [column.pvalue for column in columns],
    }
    if any(column.size_before is not None for column in columns):
        frame["size_before"] = [column.size_before for column in columns]
        frame["covariate"] = [column.covariate for column in columns]
    for place, sample in enumerate(map(heading, samples)):
        typical = [column.typical[place] for column in columns]
        numeric = [
            c.measure == "median" and isinstance(v, float | int)
            for c, v in zip(columns, typical, strict=True)
        ]
        frame[f"missing_{sample}"] = [column.missing[place] for column in columns]
        frame[f"median_{sample}"] = [
            float(v) if n else None for v, n in zip(typical, numeric, strict=True)
        ]
        frame[f"typical_{sample}"] = [None if value is None else number(value) for value in typical]
        if place:
            frame[f"outside_{sample}"] = [column.outside[place] for column in columns]
    for kind in "new_levels", "lost_levels":
        frame[kind] = [", ".join(map(number, getattr(column, kind))) for column in columns]
    return frame


def pairs(sizes: Sizes, samples: Sequence[Name]) -> list[Size]:
    """The farthest apart first."""
    found = [
        Size(float(sizes.estimates[i, j]), float(sizes.bounds[i, j]), (samples[i], samples[j]))
        for i, j in itertools.combinations(range(len(samples)), 2)
        if i not in sizes.unbalanced and j not in sizes.unbalanced
    ]
    return sorted(found, key=lambda size: -size.estimate)


def pair_cells(sizes: Sequence[Size], labels: dict[Name, str]) -> Cells:
    rows = [
        [
            " and ".join(labels[name] for name in size.pair),
            percent(size.estimate),
            percent(size.at_least),
        ]
        for size in sizes
    ]
    return ["pair", "size", "at least"], rows
