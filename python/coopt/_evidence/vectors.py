"""Label-blind features of a column of vectors, from the vectors themselves."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .. import _core
from .._binning.vectors import VectorAxis
from .._design.study import Study
from .._types import Array, Mask
from .pockets import pocket_marks
from .smooth import MOST_DENSE, Block, Use, folded
from .whitening import whitening

POCKET = "one vector pocket"
# The prior probabilities of a column's families. A shift in all directions needs the most, since
# its Bayes factor grows the slowest.
OF_VECTORS = {
    "vector shift": 0.1,
    "whitened vector shift": 0.6,
    "one vector shift": 0.08,
    "vector spread": 0.02,
    POCKET: 0.2,
}
# The prior odds of those against all other evidence, where there is nothing but vectors. Beside
# other columns they are even.
ODDS_ALONE = 8.0
# So many ordered columns are taken for a vector, if they are related as an embedding's are.
FEWEST_COORDINATES = 64


def vector_odds(study: Study) -> float:
    """Of each column of vectors."""
    count = len(study.rows.vectors)
    return (ODDS_ALONE if count == study.compared else 1.0) / max(count, 1)


def is_like_a_vector(standard: Array) -> bool:
    """Whether columns (rows, columns) in standard units are many, and a typical one's squared
    correlations with the others add up to over 1, beyond chance."""
    if standard.shape[1] < FEWEST_COORDINATES:
        return False
    seen = standard[:MOST_DENSE, :MOST_DENSE]
    products = seen.T @ seen
    squares = np.square(products).sum() / np.square(products.diagonal()).sum()
    return bool(squares - seen.shape[1] / len(seen) > 2)


def random_order(study: Study, rows: Array) -> Array:
    """By the rows' values alone, since their given order can follow their labels."""
    codes = [coded.codes for coded in study.columns.coded] + study.rows.identities
    hashes = _core.hashes(
        [column[rows] for column in codes], rows=len(rows), seed=study.seed + 1, run=study.run()
    )
    return np.argsort(hashes, kind="stable")


class Vectors:
    """One column's vectors at some rows. Features are 0 where they are not `counted`, which by
    default is where they are missing."""

    def __init__(self, study: Study, place: int, rows: Array, counted: Mask | None = None) -> None:
        axis = study.layout.axes[place]
        assert isinstance(axis, VectorAxis)
        self.counted = study.rows.bins[place][rows] < axis.size if counted is None else counted
        self.raw = axis.points(study.rows.vectors[place][rows])
        # (rows, directions). Folding keeps the geometry of long vectors.
        self.points = self.raw
        if self.raw.shape[1] > MOST_DENSE:
            self.points = folded(self.raw, MOST_DENSE, study.random("folding"))

    def _centred(self, features: Array) -> Array:
        shares = (self.counted / max(self.counted.sum(), 1)).astype(np.float32)
        return np.asarray((features - shares @ features) * self.counted[:, None])

    def shifts(self) -> list[Block]:
        dense = [Use("vector shift", "dense"), Use("whitened vector shift", "whitened")]
        single = [Use("one vector shift", "sparse")]
        if self.points is self.raw:
            return [Block(self._centred(self.raw), single + dense)]
        return [Block(self._centred(self.raw), single), Block(self._centred(self.points), dense)]

    def whitened(self) -> Array:
        """(rows, directions): uncorrelated features."""
        points = self._centred(self.points)
        turn = whitening(points, np.full(len(points), 1 / len(points), np.float32))
        return np.asarray(points @ turn.astype(np.float32))

    def spread(self) -> Block:
        lengths = np.linalg.norm(self._centred(self.points), axis=1, keepdims=True)
        return Block(self._centred(lengths), [Use("vector spread", "dense")])

    def pockets(self, order: Array) -> Block:
        marks = pocket_marks(self.points, order[self.counted[order]])
        return Block(self._centred(marks), [Use(POCKET, "sparse")])


def vector_makers(study: Study, rows: Array, order: Array) -> Iterator[Callable[[], Block]]:
    """As `Smooth.blocks` gives them, for all columns of vectors in a study with a design."""
    for place in study.rows.vectors:
        vectors = Vectors(study, place, rows)
        yield from (partial(Block, *block) for block in vectors.shifts())
        yield vectors.spread
        yield partial(vectors.pockets, order)
