"""Cells as features of a design's units: of one column, and of the trees' first levels."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._design.covariates import mid_ranks
from .._design.study import Study
from .._design.unit_sums import UnitSums
from .._types import Array, Mask
from .smooth import Block, Use, of_columns

# Beyond these, the cells of single columns and the splits of one depth are too many to be worth
# their prior weight.
MOST_COLUMNS = 200
MOST_SPLITS = 1200
# All features of one kind have no more values than this, which bounds the memory.
MOST_VALUES = 2e7
# About as many cells as an ordered column has.
CELLS_EACH = 20
# A shift may turn with this many covariates.
MOST_TURNS = 6


def has_room_for_cells(study: Study, units: UnitSums) -> bool:
    return study.compared <= min(MOST_COLUMNS, 2 * MOST_VALUES / units.count / CELLS_EACH)


def column_blocks(study: Study, units: UnitSums, cells: bool, smooth: bool) -> list[Block]:
    """The features of single columns, which see all rows."""
    sums = [units.column(study.columns, place) for place in range(study.compared)]
    blocks = []
    if cells:
        values = np.concatenate([column.cells for column in sums], axis=-1, dtype=np.float32)
        prior = np.concatenate([column.prior for column in sums])
        blocks.append(Block(values, [Use("one cell", "sparse", prior)]))
    moments = [column.smooth for column in sums if smooth and column.smooth is not None]
    for moment, name in enumerate(
        ("shift", "value", "spread")[: moments[0].shape[-1]] if moments else ()
    ):
        values = np.stack([column[..., moment] for column in moments], axis=-1, dtype=np.float32)
        blocks += of_columns(name, values, len(moments), study.random("folding"))
    return blocks


def turns_of(study: Study, rows: Array) -> Array:
    """(rows, covariates): standard ranks of the first covariates, along which a shift may turn."""
    design, turns = study.design, []
    for bins in design.covariate_bins[:MOST_TURNS]:
        turn = mid_ranks(bins[rows], np.ones(len(rows)))[bins[rows]] - 0.5
        if design.cluster is not None:
            cluster = design.cluster[rows]
            inside = turn - (np.bincount(cluster, turn) / np.bincount(cluster).clip(1))[cluster]
            # A subject's own level then drops out, whichever visits it missed.
            turn = inside if inside @ inside > turn @ turn / 2 else turn
        turns.append(turn / (turn.std() + 1e-9))
    return np.column_stack(turns).astype(np.float32)


def _halves(study: Study, rows: Array, cuts: tuple[float, ...]) -> list[list[Mask]]:
    """For each column, some ways to split the rows in two."""
    columns, found = study.columns, []
    for place, coded in enumerate(columns.coded):
        span = columns.span(place)
        if coded.ordered:
            tables = [columns.ranks[span] > cut for cut in cuts]
        else:
            pooled = columns.pooled[span]
            common = np.argsort(-pooled, kind="stable")[: np.count_nonzero(pooled)]
            common = common[: 1 if len(common) == 2 else 2 * len(cuts)]
            tables = [np.arange(coded.values + 1) == code for code in common]
        found.append([table[coded.codes[rows]] for table in tables])
    return found


class Splits(NamedTuple):
    # (nodes, rows): the rows of each node; and (nodes, splits, rows): those on one side.
    nodes: Mask
    inside: Mask

    def centred(self) -> Array:
        """(rows, nodes times splits): each row's side, less its node's mean."""
        sizes = np.maximum(self.nodes.sum(axis=1), 1)[:, None]
        means = (self.inside.sum(axis=2) / sizes).astype(np.float32)
        left = self.inside - means[..., None] * self.nodes[:, None]
        return np.asarray(left.reshape(-1, self.nodes.shape[1]).T)


def splits_at(study: Study, rows: Array, depth: int, most: float) -> Iterator[Splits]:
    """The splits of the trees' nodes at this depth. A covariate may make a node, but no split."""
    count, made = len(study.columns), 0
    splits = math.comb(count - 1, depth) * 2**depth * study.compared
    if not 0 < splits <= most:
        return
    halves = _halves(study, rows, (0.2, 0.5, 0.8) if 3 ** (depth + 1) * splits <= most else (0.5,))
    for places in itertools.combinations(range(count), depth):
        others = (place for place in range(study.compared) if place not in places)
        children = [half for place in others for half in halves[place]]
        sides = ([side for half in halves[place] for side in (half, ~half)] for place in places)
        nodes = np.array([np.logical_and.reduce(path) for path in itertools.product(*sides)])
        if children and len(nodes) and made < 2 * most:
            made += len(nodes) * len(children)
            yield Splits(nodes, nodes[:, None] & np.array(children))


def split_blocks(study: Study, units: UnitSums, depth: int) -> list[Block]:
    most = min(MOST_SPLITS, MOST_VALUES / max(units.count, len(units.rows)))
    if not (parts := [splits.centred() for splits in splits_at(study, units.rows, depth, most)]):
        return []
    features = np.hstack(parts)
    uses = [Use(f"split {depth + 1}", "sparse")]
    return [Block(units.total(features), uses, units.counting(features))]
