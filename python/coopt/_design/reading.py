"""From a design's arguments to its units, strata, covariates and base weights."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._binning.axes import LevelAxis
from .._input.column import Column
from .._input.literals import as_spelled
from .._input.samples import Samples
from .._text import column_label, counted, listing, plain
from .._types import Array, Floats, Mask, Name
from .covariates import binned, is_discrete
from .design import Design, Ordering
from .parts import alike_weights, is_constant_in, numbered, one_each
from .sampling import checked_weights, effective_sizes

# Discrete covariates are strata, with an exact test, if their cells have this many units on
# average. That gives up at most an eighth of the information. Any study may have the next number.
UNITS_PER_CELL = 8
FEWEST_CELLS = 4
# Each is a contrast for each sample, and more are better asked about with along=.
MOST_VISITS = 100


def _codes(columns: dict[Name, Column]) -> Array:
    return numbered(*(column.as_category().values + 1 for column in columns.values()))


def _keep(samples: Samples, rows: Mask, reason: str, if_emptied: str) -> None:
    if not rows.all() and len(np.unique(samples.labels[rows])) < len(samples.names):
        raise ValueError(if_emptied)
    samples.keep(rows, reason)


def _drop_unusable(samples: Samples, strict: bool) -> None:
    for what in "time", "sampling_weights", "along", "across":
        if (count := len(samples.design.get(what, ()))) > 1:
            raise ValueError(f"{what} must be one column, but has {count}.")
    for what in "subject", "time", "within", "along", "across":
        if columns := samples.design_columns(what):
            missing = np.any([column.missing() for column in columns.values()], axis=0)
            if missing.any() and strict:
                raise ValueError(
                    f"{what} has missing values. Drop those rows, or pass nan_policy='omit'."
                )
            emptied = f"{what} is missing in every row of a sample. Fill it in, or leave it out."
            _keep(samples, ~missing, f"with no value for {what}", emptied)
    for column in samples.design_columns("sampling_weights").values():
        emptied = "sampling_weights is 0 in every row of a sample. Give some rows a weight."
        _keep(samples, checked_weights(column) > 0, "with a sampling weight of 0", emptied)


def in_order(column: Column) -> Column | None:
    """As numbers, times or ordered levels. None for labels that have no order."""
    if column.kind != "category" or column.ordered:
        return column
    read = as_spelled(column)
    return read.as_number() or read.as_time()


def _ordering(samples: Samples, what: str) -> Ordering | None:
    for name, given in samples.design_columns(what).items():
        column = in_order(given)
        if column is None and what == "along":
            raise TypeError(
                f"along={name!r} holds labels such as {given.item(0)!r}, which have no order. "
                "Make it numbers, dates or an ordered categorical, or pass it as by=."
            )
        axis, bins = binned(name, column or given, samples.weights, what == "across")
        if isinstance(axis, LevelAxis):
            axis = replace(axis, ordered=column is not None)
        if axis.size < 2:
            raise ValueError(
                f"{what}={name!r} has the same value in every row, so nothing can change with it. "
                "Name a column that varies."
            )
        if what == "across" and axis.size > MOST_VISITS:
            raise ValueError(
                f"across={name!r} has {axis.size:,} values, and at most {MOST_VISITS} can be "
                "visits. Group them into periods, such as before and after."
            )
        return Ordering(axis, bins, column is not None)
    return None


def _subjects(columns: dict[Name, Column]) -> tuple[Array, tuple[Name, ...]]:
    cluster = _codes(columns)
    firsts = one_each(cluster, np.arange(len(cluster))).tolist()
    categories = [column.as_category() for column in columns.values()]
    names = zip(*([column.item(row) for row in firsts] for column in categories), strict=True)
    return cluster, tuple(name if len(name) > 1 else name[0] for name in names)


def _coarser_subject_notes(samples: Samples, cluster: Array, level: Array) -> list[str]:
    """`level` is each row's sample, or its place along a column."""
    columns = samples.design_columns("subject")
    for name, column in columns.items() if len(columns) > 1 else ():
        codes = _codes({name: column})
        if level.max() < codes.max() < cluster.max() and is_constant_in(codes, level):
            return [
                f"All rows of each {column_label(name)} have one label, so its "
                f"{counted(int(codes.max()) + 1, 'value')} are the independent units, and not the "
                f"{cluster.max() + 1:,} of {listing(map(column_label, columns))} together. "
                f"Pass subject={name!r} alone, or the p-value is too small."
            ]
    return []


def crosses_evenly(part: Array, strata: Array) -> bool:
    """Whether every part has rows in every stratum, as with visits that nobody missed."""
    cells = (int(part.max()) + 1) * (int(strata.max()) + 1)
    return cells <= len(part) and numbered(part, strata).max() + 1 == cells


def _with_covariates(design: Design, samples: Samples, part: Array | None) -> Design:
    within, adjust = samples.design_columns("within"), samples.design_columns("adjust")
    named = (adjust | within).items()
    pairs = [binned(name, column, samples.weights, name in within) for name, column in named]
    axes, bins = tuple(axis for axis, _ in pairs), tuple(codes for _, codes in pairs)
    design = replace(
        design,
        covariates=axes,
        covariate_bins=bins,
        strata=_codes(within) if within else None,
        adjusted=tuple(place for place, axis in enumerate(axes) if axis.name not in within),
    )
    if design.adjusted and all(map(is_discrete, axes)):
        cells, units = numbered(*bins), sum(samples.sizes()) if part is None else part.max() + 1
        is_few = cells.max() < max(units // UNITS_PER_CELL, FEWEST_CELLS)
        if is_few and (part is None or is_constant_in(part, cells) or crosses_evenly(part, cells)):
            return replace(design, strata=cells, adjusted=())
    return design


def _sampling_weights(samples: Samples, column: Column, cluster: Array | None) -> Floats:
    """Each sample's sum to its effective size."""
    labels, counts, weights = samples.labels, samples.weights, checked_weights(column)
    weights = weights / np.bincount(labels, weights if counts is None else weights * counts)[labels]
    # In twelve digits, so that the scale of the weights leaves no trace.
    fractions, exponents = np.frexp(
        weights * effective_sizes(weights, labels, counts, cluster)[labels]
    )
    return np.asarray(np.ldexp(np.round(fractions, 12), exponents))


def _base_weights(design: Design, samples: Samples, part: Array | None) -> Floats:
    for column in samples.design_columns("sampling_weights").values():
        return _sampling_weights(samples, column, design.cluster)
    if part is None:
        return np.ones(len(samples.labels))
    strata = design.strata
    is_even = strata is not None and crosses_evenly(part, strata)
    return alike_weights(part, strata if is_even else None, samples.weights)


def read_design(samples: Samples, strict: bool) -> Design:
    """All of a design that does not depend on the compared columns. Rows that lack a subject,
    stratum, time or place are left out, or with `strict` are an error."""
    given = {what: list(columns) for what, columns in samples.design.items() if columns}
    if not given:
        return Design()
    _drop_unusable(samples, strict)
    facts: dict[str, Any] = {
        what: plain(names[0] if what in ("time", "along", "across") else names)
        for what, names in given.items()
    }
    along, visits = _ordering(samples, "along"), _ordering(samples, "across")
    design, part = Design(along=along, visits=visits, facts=facts), None
    if "subject" in given:
        cluster, subjects = _subjects(samples.design_columns("subject"))
        design = replace(design, cluster=cluster, subjects=subjects)
        part = numbered(cluster, samples.labels, *([visits.bins] if visits else []))
        level = samples.labels if along is None else numbered(along.bins)
        samples.notes += _coarser_subject_notes(samples, cluster, level)
    design = _with_covariates(design, samples, part)
    return replace(design, base_weights=_base_weights(design, samples, part))


def time_ranks(samples: Samples) -> Array:
    """(rows,): the place of each row's time among the distinct ones."""
    [(name, given)] = samples.design_columns("time").items()
    if (column := in_order(given)) is None:
        raise TypeError(
            f"time={name!r} holds labels such as {given.item(0)!r}, which have no order in time. "
            "Convert it to dates or numbers."
        )
    return np.asarray(np.unique(column.values, return_inverse=True)[1])
