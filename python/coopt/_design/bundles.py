"""Makes units: of subjects' parts, or of independent rows in bundles."""

from dataclasses import replace

import numpy as np

from .._types import Array
from .cases import Cases
from .entries import Entries
from .parts import Parts
from .study import Study
from .units import Units

# More rows than this are dealt into bundles of one size, which are as exchangeable as rows are.
MOST_LOOSE = 512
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
    for place, own in enumerate(counts):
        cells, left = place * samples + np.arange(samples), own.copy()
        for size, numbers in _bundle_sizes(own, max(most * own.sum() / counts.sum(), 16)):
            planned.append(
                np.column_stack([cells, np.tile([size, blocks], (samples, 1))]).repeat(numbers, 0)
            )
            left, blocks = left - size * numbers, blocks + 1
        planned.append(np.column_stack([cells, left, np.full(samples, -1)])[left > 0])
    units = np.concatenate(planned)
    return np.asarray(units[np.argsort(units[:, 0], kind="stable")].T)


def bundled(cases: Cases, stratum: Array, random: np.random.Generator) -> Units:
    """Independent rows, which move within their strata."""
    samples, labels = len(cases.sample_rank), cases.sample_rank[cases.labels]
    cell = stratum.astype(np.int64) * samples + labels
    counts = np.bincount(cell, cases.counts, (int(stratum.max()) + 1) * samples).astype(np.int64)
    cells, sizes, block = planned_bundles(counts.reshape(-1, samples), MOST_LOOSE)
    if counts.sum() <= MOST_DEALT or (cases.counts == 1).all():
        dealt = np.arange(len(cases), dtype=np.uint32)
        if (cases.counts > 1).any():
            dealt = random.permutation(dealt.repeat(cases.counts.astype(np.int64)))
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
    for unit, (own, size) in enumerate(zip(cells, sizes, strict=True)):
        rows = np.flatnonzero(cell == own)
        taken = random.binomial(left[rows], min(size / room[own], 1.0))
        left[rows] -= taken
        room[own] -= size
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
    design = study.design
    assert cases.cluster is not None
    assert design.own_mass is not None
    stratum = None if design.stratum is None else design.stratum[cases.rows]
    parts = Parts.of(cases.cluster, cases.sample_rank[cases.labels], stratum, cases.counts)
    dealt, counts, rows = np.arange(len(cases)), cases.counts, parts.even_rows()
    if counts.max() > 1 and counts.sum() <= MOST_DEALT:
        dealt = random.permutation(dealt.repeat(counts.astype(np.int64)))
        counts = np.ones(len(dealt))
    entries = Entries.of(
        cases.rows[dealt],
        parts.of_row[dealt],
        counts * design.own_mass[cases.rows[dealt]],
        len(parts.label),
    )
    if rows is not None:
        entries = entries.keeping(entries.places < rows[entries.unit])
    typical = float(np.median(parts.rows if rows is None else rows))
    return Units(entries, parts.label, parts.block, parts.block, typical, parts.paired)
