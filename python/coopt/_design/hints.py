"""Signs that rows are not independent, for those who gave no design."""

import math
from collections.abc import Iterator

import numpy as np

from .._binning.ranked import RankAxis
from .._input.samples import Samples
from .._text import listing, percent
from .study import Study

MOST_COLUMNS = 50
NEIGHBOUR_ROWS = 5000
# Neighbours are alike if their correlation is this high, and this many standard errors.
ALIKE, CLEARLY = 0.1, 4.5
COPY_ROWS = 100_000
MANY_COPIES = 0.1


def _nested(study: Study) -> Iterator[str]:
    columns, sizes = study.columns, np.array(study.sizes)
    levels, homes = (
        columns.totals(own.astype(np.float64))
        for own in (columns.pooled > 0, (columns.counts > 0).sum(axis=1))
    )
    # The nats of each level's rows all falling in one sample by chance.
    surprise = (columns.rows - levels) * -math.log(sizes.max() / sizes.sum())
    nested = (
        (levels == homes)
        & (levels >= 2 * len(sizes))
        & (columns.rows >= 2 * levels)
        & (surprise > 12)
    )
    labels = [
        columns.axes[n].label
        for n in np.flatnonzero(nested).tolist()
        if columns.single_valued(n).all()
    ]
    if labels:
        yield (
            f"Each value of {listing(labels, 3)} repeats, and lies within one sample. If it names "
            "subjects, sites or batches, pass it as subject=, or the p-value is too small."
        )


def _neighbours(study: Study) -> Iterator[str]:
    columns, rows = study.columns, min(len(study.rows), NEIGHBOUR_ROWS)
    order = np.argsort(study.rows.labels[:rows], kind="stable")
    labels, places = study.rows.labels[order], range(min(study.compared, MOST_COLUMNS))
    ranks = np.array(
        [columns.ranks[columns.span(n)][columns.coded[n].codes[order]] for n in places]
    )
    follows = labels[1:] == labels[:-1]
    steps = np.diff(ranks)[:, follows]
    # A column that the table is sorted by says nothing of how it was gathered.
    is_sorted = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
    starts = np.flatnonzero(np.append(True, ~follows))
    lengths = np.diff(starts, append=rows)
    ranks -= np.repeat(np.add.reduceat(ranks, starts, axis=1) / lengths, lengths, axis=1)
    products = (ranks[:, 1:] * ranks[:, :-1])[:, follows]
    links = products.sum(axis=1) / (np.square(ranks).sum(axis=1) + 1e-12)
    clear = products.sum(axis=1) > CLEARLY * np.sqrt(np.square(products).sum(axis=1))
    links *= clear & ~is_sorted
    if links.max() > ALIKE:
        yield (
            "Neighbouring rows are alike in "
            f"{columns.axes[int(links.argmax())].label} (correlation "
            f"{links.max():.2f}). Unless the table is merely sorted, "
            "pass time= or subject=, or the "
            "p-value is too small."
        )


def _copies(study: Study, samples: Samples) -> Iterator[str]:
    columns, rows = study.columns, min(len(study.rows), COPY_ROWS)
    ties = columns.totals(np.square(columns.pooled / columns.rows))
    finest = [
        n
        for n in np.argsort(ties)[:8].tolist()
        if isinstance(columns.axes[n], RankAxis) and ties[n] < 0.1
    ]
    if not finest or rows < 20:
        return
    keys = study.rows.labels[:rows].astype(np.uint64)
    for place in range(study.compared) if study.compared <= MOST_COLUMNS else finest:
        keys = (keys ^ study.rows.bins[place][:rows]) * np.uint64(0x9E3779B97F4A7C15)
    if len(np.unique(keys)) > (1 - MANY_COPIES) * rows:
        return
    given = (samples.column(columns.axes[place].name).values[:rows] for place in finest)
    values = np.array([own for own in given if own.dtype == np.float64]).reshape(-1, rows)
    with np.errstate(all="ignore"):
        # Rounded values can coincide, unless there are columns enough. Full ones cannot.
        has_digits = (values.astype(np.float32) != values).mean(axis=1) * (
            np.round(values, 4) != values
        ).mean(axis=1) > 0.5
        sums = np.nan_to_num(values).T @ np.random.default_rng(0).random(len(values))
    if has_digits.any() or (len(values) > 2 and np.prod(ties[finest]) * rows < 1e-3):
        repeats = np.unique(keys ^ sums.view(np.uint64), return_counts=True)[1]
        copies = int((repeats[repeats < max(rows / 20, 3)] - 1).sum())
        if copies > MANY_COPIES * rows:
            yield (
                f"{percent(copies / rows)} of the rows are exact "
                "copies of others, which measurements "
                "seldom are. Drop the copies, or name what they "
                "repeat with subject=, or the p-value "
                "is too small."
            )


def dependence_hints(study: Study, samples: Samples) -> list[str]:
    if not study.compared:
        return []
    # Counts stand for rows that were sorted and merged on purpose.
    by_order = (
        [] if study.rows.weights is not None else [*_neighbours(study), *_copies(study, samples)]
    )
    return [*_nested(study), *by_order]
