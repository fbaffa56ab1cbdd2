"""What a test needs of a design's units, be their labels permuted or their signs flipped."""

from typing import NamedTuple, Protocol

import numpy as np

from .._types import Array, Floats
from .column_features import Pieces
from .columns import Columns

# Features of several columns are computed on this many rows, and on the next with subjects, whose
# shares need more. Cells and moments of single columns see all rows.
MOST_SAMPLED = 20_000
MOST_SAMPLED_OF_SUBJECTS = 60_000
# Subjects with this many rows each have shares that are worth comparing in clusters.
MANY_ROWS = 30
# The degrees of freedom that the typical variance counts for: of shares, and of other features,
# which resemble each other less. Set by benches/subjects.py, power.
SHARE_FREEDOM, SMOOTH_FREEDOM = 20, 4


class ColumnSums(NamedTuple):
    # The prior probability of each of the column's cells, and their sums.
    prior: Floats
    cells: Array
    # Those of its smooth features, if it has any.
    smooth: Array | None


class UnitSums(Protocol):
    """Sums are (units, features), or (contrasts, units, features) if each contrast has its own.
    Times a resample's contrasts, and added over units, they are the features' scores."""

    @property
    def count(self) -> int: ...
    @property
    def rows(self) -> Array:
        """The study's rows that `total` takes. It is empty if only single columns can be summed."""

    @property
    def is_sampled(self) -> bool:
        """Whether `column` sees more rows than `total` does."""

    @property
    def rows_each(self) -> float:
        """The rows of a typical subject or run, and 0 if rows are independent."""

    @property
    def spread(self) -> Floats:
        """(units,): what each adds to a score's variance, relative to a typical one."""

    @property
    def freedom(self) -> int: ...
    @property
    def variance_floor(self) -> float:
        """Added to a feature's variance. Where one sample is small, a few of its rows in a rare
        cell give a huge score by chance, which would drown all real evidence."""

    def residual(self, features: Array) -> Array:
        """Features (rows, features), less what the nuisance explains."""

    def total(self, features: Array) -> Array:
        """The sums of features (rows, features), less what the nuisance explains."""

    def counting(self, features: Array) -> Floats | None:
        """(features,): what the sums' variances would be if rows were independent, if known."""

    def variances(self, squares: Floats, counting: Floats | None) -> Floats:
        """(features,): from the sums' squares. Few subjects give noisy variances, and the least of
        many would pass for evidence, so theirs are pulled toward the typical one (Smyth, 2004)."""

    def column(self, columns: Columns, place: int) -> ColumnSums: ...
    def contrasts(self, drawn: Array) -> Array:
        """(units, contrasts, resamples), from what the scheme drew."""


def summed_pieces(pieces: Pieces, table: Floats) -> ColumnSums:
    """From sums by piece on the last axis."""
    smooth = None if pieces.smooth is None else np.asarray(table @ pieces.smooth)
    return ColumnSums(pieces.cells.prior, pieces.cells.summed(table), smooth)
