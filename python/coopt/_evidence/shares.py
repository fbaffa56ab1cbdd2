"""Features of subjects with many rows each: their shares of cells and clusters, as log odds if
subjects are permuted, and their means within clusters."""

from collections.abc import Iterator

import numpy as np

from .._binning.clusters import CLUSTERED_ROWS, cluster_centres, nearest_centre
from .._design.column_features import pieces_of
from .._design.study import Study
from .._design.unit_sums import UnitSums
from .._design.units import Units
from .._types import Array
from .cells import MOST_SPLITS, MOST_VALUES, splits_at
from .pockets import RANK_OFFSET, neighbours, tightness_ranks
from .smooth import Block, Use

# From broad lineages to rare populations. Means are compared in clusters up to the next number.
CLUSTERS = (8, 25, 80, 200)
MOST_STATES = 25
ROWS_PER_CLUSTER = 10
# Pockets hold these shares of all rows, around this many centres. In fewer directions than the
# last, cells and splits can cut out a rare population.
POCKET_SHARES, POCKET_CENTRES, FEWEST_DIRECTIONS = (0.005, 0.01, 0.02), 300, 5


def log_odds_of_shares(units: Units, inside: Array, outside: Array, uses: list[Use]) -> Block:
    """From each unit's shares (units, splits) on either side of a split."""
    inside, outside = (shares.clip(0) * units.rows_each + 0.5 for shares in (inside, outside))
    counting = 1 / inside.mean(axis=0) + 1 / outside.mean(axis=0)
    return Block(units.centred(np.log(inside / outside)).astype(np.float32), uses, counting)


def cell_odds(study: Study, units: Units) -> list[Block]:
    insides, priors = [], []
    for place, coded in enumerate(study.columns.coded[: study.compared]):
        pieces = pieces_of(study.columns, place)
        table = units.entries.tally(pieces.of_code[coded.codes[units.entries.rows]], pieces.width)
        insides.append(pieces.cells.summed(table).astype(np.float32))
        priors.append(pieces.cells.prior)
    inside, uses = np.hstack(insides), [Use("one cell", "sparse", np.concatenate(priors))]
    return [log_odds_of_shares(units, inside, 1 - inside, uses)]


def split_odds(study: Study, units: Units, depth: int) -> list[Block]:
    def shares(marks: Array) -> Array:
        return units.sampled.total(
            marks.reshape(-1, len(units.rows)).T.astype(np.float32, order="C")
        )

    most, insides, wholes = min(MOST_SPLITS, MOST_VALUES / units.count), [], []
    for nodes, inside in splits_at(study, units.rows, depth, most):
        insides.append(shares(inside))
        wholes.append(shares(nodes).repeat(inside.shape[1], axis=1))
    if not insides:
        return []
    held, uses = np.hstack(insides), [Use(f"split {depth + 1}", "sparse")]
    return [log_odds_of_shares(units, held, np.hstack(wholes) - held, uses)]


def _clusters(points: Array, order: Array, count: int) -> tuple[Array, Array]:
    """Each point's cluster, and its offset (points, directions) from the centre. `order` is
    random."""
    centres = cluster_centres(points[order[:CLUSTERED_ROWS]], count)
    nearest = nearest_centre(points, centres)
    return nearest, points - centres[nearest]


def _uses(count: int) -> tuple[list[Use], list[Use]]:
    abundance = [Use(f"one of {count} clusters", "sparse"), Use(f"{count} clusters", "dense")]
    return abundance, [Use(f"state in {count} clusters", "sparse")]


def cluster_counts(rows: int) -> Iterator[int]:
    return (count for count in CLUSTERS if ROWS_PER_CLUSTER * count <= rows)


def cluster_odds(units: Units, points: Array, order: Array, count: int) -> list[Block]:
    """Each cluster's share of a subject, and its mean in each direction there."""
    (nearest, offsets), rows = _clusters(points, order, count), units.sampled
    shares, (abundance, state) = rows.tally(nearest.astype(np.uint16), count), _uses(count)
    blocks = [log_odds_of_shares(units, shares, 1 - shares, abundance)]
    if count <= MOST_STATES:
        cells = rows.unit.astype(np.intp) * count + nearest
        sums = np.array([np.bincount(cells, way * rows.weights, shares.size) for way in offsets.T])
        held = shares.ravel() * units.rows_each + 2
        means = (sums * units.rows_each / held).T.reshape(len(shares), -1)
        squares = np.array([np.bincount(nearest, way**2, count) for way in offsets.T]).T
        spreads = squares / (np.bincount(nearest, minlength=count)[:, None] + 1)
        counting = (spreads / held.reshape(shares.shape).mean(axis=0)[:, None]).ravel()
        blocks.append(Block(units.centred(means).astype(np.float32), state, counting))
    return blocks


def pocket_odds(units: Units, points: Array, order: Array) -> list[Block]:
    """Each subject's share of pockets, of which the tightest are the likeliest to differ."""
    sizes = [
        size for share in POCKET_SHARES if (size := int(share * len(points))) >= ROWS_PER_CLUSTER
    ]
    if not sizes or points.shape[1] < FEWEST_DIRECTIONS:
        return []
    rows, points = units.sampled, points[order]
    near, squares = neighbours(points, points[:POCKET_CENTRES], 2 * sizes[-1])
    members = order[near[:, : sizes[-1]]]
    cells = rows.unit[members].astype(np.intp) + units.count * np.arange(len(members))[:, None]
    weights, length = rows.weights[members], units.count * len(members)
    sums = [
        np.bincount(cells[:, :size].ravel(), weights[:, :size].ravel(), length) for size in sizes
    ]
    shares = np.concatenate(sums).reshape(-1, units.count).T
    prior = 1 / (np.concatenate([tightness_ranks(squares, size) for size in sizes]) + RANK_OFFSET)
    return [log_odds_of_shares(units, shares, 1 - shares, [Use("one pocket", "sparse", prior)])]


def cluster_sums(units: UnitSums, points: Array, order: Array, count: int) -> list[Block]:
    """The same as sums of rows, from which a nuisance can be taken."""
    (nearest, offsets), (abundance, state) = _clusters(points, order, count), _uses(count)
    members = np.eye(count, dtype=np.float32)[nearest]
    made = [(members, abundance)]
    if count <= MOST_STATES and members.size * offsets.shape[1] <= MOST_VALUES:
        made.append(((members[:, :, None] * offsets[:, None]).reshape(len(points), -1), state))
    return [Block(units.total(values), uses, units.counting(values)) for values, uses in made]
