"""Cells as features of a design's units: of one column, of the trees' first levels, and
clusters."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._design.column_features import Pieces, pieces_of
from .._design.flipped import Flipped
from .._design.study import Study
from .._design.units import Units
from .._types import Array, Floats, Mask
from .smooth import Block, Use, of_columns, squared_distances

# Subjects with this many rows each have their shares compared as log odds, and in clusters.
MANY_ROWS = 30
MOST_COLUMNS = 200
MOST_SPLITS = 1200
# Of a design with very many units, all features together have no more values than this.
MOST_VALUES = 2e7
CLUSTERS = (8, 25, 80, 200)
MOST_STATES = 25
CLUSTERED_ROWS = 8000
ROUNDS = 6


def has_shares(units: Units | Flipped) -> bool:
    return units.rows_each >= MANY_ROWS


def _log_odds(units: Units, inside: Array, outside: Array, uses: list[Use]) -> Block:
    """From each unit's shares on either side of a split."""
    inside, outside = (own.clip(0) * units.rows_each + 0.5 for own in (inside, outside))
    counting = 1 / inside.mean(axis=0) + 1 / outside.mean(axis=0)
    return Block(units.centred(np.log(inside / outside)).astype(np.float32), uses, counting)


def column_sums(study: Study, units: Units | Flipped, place: int) -> tuple[Pieces, Floats]:
    """Centred sums of all rows, by unit and piece of one column."""
    if isinstance(units, Units) and units.tallied is not None:
        pieces, sums = units.tallied[place]
        return pieces, units.centred(sums.astype(np.float64))
    pieces = pieces_of(study.columns, place)
    return pieces, units.table(pieces.of_code.take(study.columns.coded[place].codes), pieces.width)


def _shares_of_cells(study: Study, units: Units) -> list[Block]:
    insides, priors = [], []
    for place, coded in enumerate(study.columns.coded[: study.compared]):
        pieces = pieces_of(study.columns, place)
        table = units.entries.tally(pieces.of_code[coded.codes[units.entries.rows]], pieces.width)
        insides.append(pieces.cells.summed(table).astype(np.float32))
        priors.append(pieces.cells.prior)
    inside, uses = np.hstack(insides), [Use("one cell", "sparse", np.concatenate(priors))]
    return [_log_odds(units, inside, 1 - inside, uses)]


def _of_all_rows(study: Study, units: Units | Flipped, cells: bool, smooth: bool) -> list[Block]:
    insides, priors, moments = [], [], []
    for place in range(study.compared):
        pieces, table = column_sums(study, units, place)
        if cells:
            insides.append(pieces.cells.summed(table).astype(np.float32))
            priors.append(pieces.cells.prior)
        if smooth and pieces.smooth is not None:
            moments.append((table @ pieces.smooth).astype(np.float32))
    blocks = []
    if cells:
        blocks.append(
            Block(np.hstack(insides), [Use("one cell", "sparse", np.concatenate(priors))])
        )
    for name, moment in (("shift", 0), ("spread", 2)) if moments else ():
        values = np.column_stack([own[:, moment] for own in moments])
        blocks += of_columns(name, values, len(moments), study.random("folding"))
    return blocks


def _halves(study: Study, rows: Array, cuts: tuple[float, ...]) -> list[list[Mask]]:
    """For each column, some ways to split the rows in two."""
    columns, found = study.columns, []
    for place, coded in enumerate(columns.coded):
        span = columns.span(place)
        if coded.ordered:
            tables = [columns.ranks[span] > cut for cut in cuts]
        else:
            common = np.argsort(-columns.pooled[span], kind="stable")[
                : np.count_nonzero(columns.pooled[span])
            ]
            tables = [
                np.arange(coded.values + 1) == code
                for code in common[: 1 if len(common) == 2 else 2 * len(cuts)]
            ]
        found.append([table[coded.codes[rows]] for table in tables])
    return found


def _splits(study: Study, units: Units | Flipped, depth: int, most: float) -> Block | None:
    """The splits of the trees' nodes at this depth. A covariate may make a node, but no split."""
    count = len(study.columns)
    splits = math.comb(count - 1, depth) * 2**depth * study.compared
    cuts = (0.2, 0.5, 0.8) if 3 ** (depth + 1) * splits <= most else (0.5,)
    if not 0 < splits <= most:
        return None
    halves = _halves(study, units.thin.rows, cuts)
    parts: list[Array] = []
    for places in itertools.combinations(range(count), depth):
        children = [
            own for place in range(study.compared) if place not in places for own in halves[place]
        ]
        sides = ([side for own in halves[place] for side in (own, ~own)] for place in places)
        nodes = np.array([np.logical_and.reduce(own) for own in itertools.product(*sides)])
        if children and len(nodes) and sum(own.shape[1] for own in parts) < 2 * most:
            inside = nodes[:, None] & np.array(children)
            parts.append(_split_features(units, nodes, inside))
    if not parts:
        return None
    uses, joined = [Use(f"split {depth + 1}", "sparse")], np.hstack(parts)
    if isinstance(units, Units) and has_shares(units):
        return _log_odds(units, joined[: len(joined) // 2], joined[len(joined) // 2 :], uses)
    return Block(units.total(joined), uses)


def _split_features(units: Units | Flipped, nodes: Mask, inside: Mask) -> Array:
    """The units' shares inside above those outside, or else each row's side less its node's
    mean."""
    rows = inside.shape[-1]
    if has_shares(units):
        shares, whole = (
            units.thin.total(own.reshape(-1, rows).T.astype(np.float32, order="C"))
            for own in (inside, nodes)
        )
        return np.vstack([shares, whole.repeat(inside.shape[1], axis=1) - shares])
    means = (inside.sum(axis=2) / np.maximum(nodes.sum(axis=1), 1)[:, None]).astype(np.float32)
    return np.asarray((inside - means[..., None] * nodes[:, None]).reshape(-1, rows).T)


def _nearest(points: Array, centres: Array) -> Array:
    steps = range(0, len(points), 4096)
    return np.concatenate(
        [squared_distances(points[at : at + 4096], centres).argmin(axis=1) for at in steps]
    )


def _clusters(units: Units, points: Array, order: Array, count: int) -> list[Block]:
    """Each cluster's share of a subject, and its mean in each direction there."""
    sample = points[order[:CLUSTERED_ROWS]]
    centres = sample[:count].copy()
    for _ in range(ROUNDS):
        nearest = _nearest(sample, centres)
        sizes = np.bincount(nearest, minlength=count)
        sums = np.array([np.bincount(nearest, own, count) for own in sample.T]).T
        centres[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
    nearest, thin = _nearest(points, centres), units.thin
    shares = thin.tally(nearest.astype(np.uint16), count)
    blocks = [
        _log_odds(
            units,
            shares,
            1 - shares,
            [Use(f"one of {count} clusters", "sparse"), Use(f"{count} clusters", "dense")],
        )
    ]
    if count <= MOST_STATES:
        offsets, cells = points - centres[nearest], thin.unit.astype(np.intp) * count + nearest
        sums = np.array([np.bincount(cells, own * thin.weights, shares.size) for own in offsets.T])
        rows = shares.ravel() * units.rows_each + 2
        means = (sums * units.rows_each / rows).T.reshape(len(shares), -1)
        spreads = np.array([np.bincount(nearest, own**2, count) for own in offsets.T]).T / (
            np.bincount(nearest, minlength=count)[:, None] + 1
        )
        counting = (spreads / rows.reshape(shares.shape).mean(axis=0)[:, None]).ravel()
        blocks.append(
            Block(
                units.centred(means).astype(np.float32),
                [Use(f"state in {count} clusters", "sparse")],
                counting,
            )
        )
    return blocks


def cell_blocks(
    study: Study, units: Units | Flipped, points: Array, order: Array
) -> Iterator[Callable[[], list[Block]]]:
    """What makes the blocks. `points` are the thin entries' coordinates, and `order` is random."""
    most = min(
        MOST_SPLITS, MOST_VALUES / max(units.entries.units, len(points) * (not has_shares(units)))
    )
    if isinstance(units, Units) and has_shares(units):
        yield from (
            partial(_clusters, units, points, order, count)
            for count in CLUSTERS
            if 10 * count <= len(points)
        )
    cells = study.compared <= min(MOST_COLUMNS, 2 * MOST_VALUES / units.entries.units / 20)
    if isinstance(units, Units) and has_shares(units):
        yield from [partial(_shares_of_cells, study, units)] * cells
    else:
        # The other smooth features see only the thin rows.
        is_tallied = isinstance(units, Units) and units.tallied is not None
        smooth = is_tallied or units.thin is not units.entries
        yield from [partial(_of_all_rows, study, units, cells, smooth)] * (cells or smooth)
    for depth in 1, 2:
        yield lambda depth=depth: list(filter(None, [_splits(study, units, depth, most)]))  # type: ignore[misc]
