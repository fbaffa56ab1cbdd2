"""Makes units: of subjects' parts, or of independent rows in bundles."""

from dataclasses import replace

import numpy as np

from .._types import Array, Floats
from .cases import Cases
from .entries import Entries
from .parts import Parts, numbered, one_each, places_within
from .settling import blocks_of
from .study import Study
from .units import Units

# More rows than this are dealt into bundles of one size, which are as exchangeable as rows are.
MOST_LOOSE = 512
# Along a column there are many contrasts, and so fewer bundles. Power was the same with 512.
MOST_ALONG = 96
# Six against six can be relabelled in about a thousand ways.
FEWEST_BUNDLES = 6
# With more samples than this, two bundles each give relabellings enough.
MANY_SAMPLES = 40
# A large sample has at most this many times the bundles of a small one. Its other rows stay put.
MOST_LOPSIDED = 8
# With more repeats than this, rows are dealt by their counts and not one by one.
MOST_DEALT = 2e7


def _bundle_sizes(counts: Array, wanted: float) -> list[tuple[int, Array]]:
    """Classes of bundles for samples of these sizes: the size, and each sample's number."""
    if counts.sum() <= wanted:
        return [(1, counts)]
    classes, left = [], counts.copy()
    fewest = FEWEST_BUNDLES if len(counts) <= MANY_SAMPLES else 2
    while (waiting := left > counts / 8).sum() > 1:
        each = max(int(wanted / 2 / waiting.sum()), fewest)
        size = max(int(left[waiting].min()) // each, 1)
        classes.append((size, np.minimum(left // size, MOST_LOPSIDED * each) * waiting))
        left -= size * classes[-1][1]
    return classes


def planned_bundles(counts: Array, most: int) -> Array:
    """From the rows by stratum and sample: each unit's cell of that table, its size and block."""
    planned, blocks, samples = [], 0, counts.shape[1]
    for place, sizes in enumerate(counts):
        cells, left = place * samples + np.arange(samples), sizes.copy()
        for size, numbers in _bundle_sizes(sizes, max(most * sizes.sum() / counts.sum(), 16)):
            planned.append(
                np.column_stack([cells, np.tile([size, blocks], (samples, 1))]).repeat(numbers, 0)
            )
            left, blocks = left - size * numbers, blocks + 1
        planned.append(np.column_stack([cells, left, np.full(samples, -1)])[left > 0])
    units = np.concatenate(planned)
    return np.asarray(units[np.argsort(units[:, 0], kind="stable")].T)


def repeats_apart(
    counts: Floats, bundles: int, random: np.random.Generator
) -> tuple[Array, Floats]:
    """Rows in a random order, once for each repeat; and the repeats that each then stands for.
    Where that would be too many, a row's repeats go in a few lots of random size."""
    every = np.arange(len(counts), dtype=np.uint32)
    if counts.max() == 1:
        return every, counts
    if counts.sum() <= MOST_DEALT:
        return random.permutation(every.repeat(counts.astype(np.int64))), np.ones(int(counts.sum()))
    lots = np.minimum(counts, np.clip(MOST_DEALT // 10 // len(counts), 1, bundles)).astype(np.int64)
    rows, shares = every.repeat(lots), random.gamma((counts / lots).repeat(lots))
    return rows, shares * (counts / np.bincount(rows, shares))[rows]


def bundled(study: Study, cases: Cases, stratum: Array, random: np.random.Generator) -> Units:
    """Independent rows, which move within their strata."""
    samples, labels = len(study.sizes), cases.sample_rank[cases.labels]
    cell = stratum.astype(np.int64) * samples + labels
    counts = np.bincount(cell, cases.counts, (int(stratum.max()) + 1) * samples).astype(np.int64)
    cells, sizes, block = planned_bundles(counts.reshape(-1, samples), MOST_LOOSE)
    if counts.sum() <= MOST_DEALT or (cases.counts == 1).all():
        dealt = repeats_apart(cases.counts, MOST_LOOSE, random)[0]
        dealt = dealt[
            np.argsort(cell.astype(np.min_scalar_type(len(counts)))[dealt], kind="stable")
        ]
        unit = np.arange(len(sizes), dtype=np.uint32).repeat(sizes)
        entries = Entries(cases.rows[dealt], unit, np.ones(len(unit)), len(sizes))
    else:
        entries = dealt_by_counts(cases.counts, cell, cells, sizes, random)
        entries = replace(entries, rows=cases.rows[entries.rows])
    return Units(entries, cells % samples, block, cells // samples)


def dealt_by_counts(
    counts: Array, cell: Array, cells: Array, sizes: Array, random: np.random.Generator
) -> Entries:
    """Bundles then have one size on average, and their sums the same spread."""
    left, parts = counts.astype(np.int64), []
    room = np.bincount(cells, sizes)
    for unit, (home, size) in enumerate(zip(cells, sizes, strict=True)):
        rows = np.flatnonzero(cell == home)
        taken = random.binomial(left[rows], min(size / room[home], 1.0))
        left[rows] -= taken
        room[home] -= size
        parts.append(
            (
                rows[taken > 0],
                np.full(np.count_nonzero(taken), unit, np.uint32),
                taken[taken > 0],
            )
        )
    rows, units, weights = map(np.concatenate, zip(*parts, strict=True))
    return Entries(rows, units, weights.astype(np.float64), len(sizes))


def of_parts(study: Study, cases: Cases, random: np.random.Generator) -> Units:
    """Each part is the mean of its rows."""
    design, blocks = study.design, blocks_of(study.design)
    assert cases.cluster is not None
    assert design.base_weights is not None
    labels = cases.sample_rank[cases.labels] if design.along is None else 0 * cases.labels
    parts = Parts.of(
        cases.cluster, labels, None if blocks is None else blocks[cases.rows], cases.counts
    )
    dealt, counts, rows = np.arange(len(cases)), cases.counts, parts.even_rows()
    if rows is not None:
        dealt, counts = repeats_apart(counts, MOST_LOOSE, random)
    weights = counts * design.base_weights[cases.rows[dealt]]
    entries = Entries.of(cases.rows[dealt], parts.of_row[dealt], weights, len(parts.label))
    if rows is not None:
        entries = entries.keeping(entries.places < rows[entries.unit])
    typical = float(np.median(parts.rows if rows is None else rows))
    units = Units(entries, parts.label, parts.block, parts.block, typical, parts.paired)
    return units if design.along is None else _with_shapes(units, study)


def _with_shapes(units: Units, study: Study) -> Units:
    """Each unit's label becomes its rows' mean of every contrast."""
    contrasts, entries = study.contrasts, units.entries
    level = contrasts.level[entries.rows]
    sums = [
        np.bincount(entries.unit, entries.weights * shape[level]) for shape in contrasts.table.T
    ]
    means = np.round(np.column_stack(sums) / entries.sizes[:, None], 12)
    shapes, label = np.unique(means, axis=0, return_inverse=True)
    return replace(units, label=label.ravel(), shapes=shapes)


def bundled_along(study: Study, cases: Cases, stratum: Array, random: np.random.Generator) -> Units:
    """Independent rows, each with its neighbours along the column and in its stratum. Bundles of
    one size are exchangeable, and a stratum's have at most two sizes."""
    dealt, counts = repeats_apart(cases.counts, MOST_ALONG, random)
    rows, stratum = cases.rows[dealt], numbered(stratum[dealt])
    order = np.lexsort((study.contrasts.level[rows], stratum))
    rows, counts, stratum = rows[order], counts[order], stratum[order]
    sizes = np.bincount(stratum)
    wanted = np.maximum(MOST_ALONG * sizes // len(rows), FEWEST_BUNDLES * 2)
    bundles = sizes if len(rows) <= 2 * MOST_ALONG else np.minimum(sizes, wanted)
    unit = numbered(stratum, places_within(stratum) * bundles[stratum] // sizes[stratum])
    entries, group = (
        Entries(rows, unit.astype(np.uint32), counts, int(unit[-1]) + 1),
        one_each(unit, stratum),
    )
    block = numbered(group, np.bincount(unit))
    return _with_shapes(Units(entries, 0 * block, block, group), study)
