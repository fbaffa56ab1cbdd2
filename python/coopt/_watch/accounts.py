"""Accounts of rows: each that was given is in a window, or is left out for a reason."""

import hashlib
import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._input.column import Column
from .._input.hashing import row_hashes
from .._input.table import Table
from .._store.records import record
from .._text import counted
from .._types import Array, Name
from .coding import as_floats

WHY = {
    "no_time": "with no time",
    "late": "that came after their window was judged, for the first time or again",
    "stray": "with a stray date, apart from the others",
    "repeated": "that had been given before",
    "not_kept": "of an unfinished window that was too large to keep",
}
# So many distinct rows do not come again by chance.
TELLING_ROWS = 20
COINCIDENCE = 1e-4


@record("receipt")
@dataclass(frozen=True)
class Receipt:
    """Of one batch."""

    name: Name | None
    rows: int
    content: int
    # The places of the windows that it finished: from, and up to.
    windows: tuple[int, int] = (0, 0)


@record("accounts")
@dataclass(frozen=True)
class Accounts:
    given: int = 0
    left_out: dict[str, int] = field(default_factory=dict)
    receipts: tuple[Receipt, ...] = ()

    def plus(self, given: int, left_out: dict[str, int], *receipts: Receipt) -> "Accounts":
        totals = {why: self.left_out.get(why, 0) + left_out.get(why, 0) for why in WHY}
        kept = {why: int(rows) for why, rows in totals.items() if rows}
        return Accounts(self.given + given, kept, self.receipts + receipts)

    def receipt_of(self, rows: int, content: int) -> Receipt | None:
        same = (
            old for old in reversed(self.receipts) if (old.rows, old.content) == (rows, content)
        )
        return next(same, None) if rows else None

    def longest_start(self, hashes: Array) -> int:
        """The rows of the longest earlier batch that these start with, as a growing file does."""
        sums = hashes.cumsum()
        fitting = (r for r in self.receipts if 0 < r.rows <= len(sums))
        rows = max((r.rows for r in fitting if int(sums[r.rows - 1]) == r.content), default=0)
        return rows if len(np.unique(hashes[:rows])) >= TELLING_ROWS else 0

    def notes(self) -> list[str]:
        return [
            f"Left out {counted(rows, 'row')} {WHY[why]}." for why, rows in self.left_out.items()
        ]


def _plain(column: Column) -> Column:
    """One value hashes alike as an integer or a float, and in any unit of time."""
    if column.kind == "time":
        return Column("number", as_floats(column))
    if column.kind == "category":
        return (
            column.compact()
            if len(column.levels) <= len(column)
            else replace(column, ordered=False).compact()
        )
    values = column.values
    is_long = values.dtype.kind in "iu" and np.abs(values).max(initial=0) > 2**53
    if column.kind == "vector" or values.dtype == object or is_long:
        return column
    return Column("number", np.where(np.isnan(values), np.nan, values.astype(np.float64)))


def hashes_of(table: Table) -> Array:
    """Of each row, whatever the order of the columns."""
    names = sorted(table.columns, key=repr)
    hashes = row_hashes((_plain(table.columns[name]) for name in names), len(table))
    salt = int.from_bytes(hashlib.sha256(ascii(names).encode()).digest()[:8], "little")
    # Mixed twice more, since sums of these must not cancel.
    return row_hashes(
        [Column("number", hashes), Column("number", hashes ^ np.uint64(salt))], len(table)
    )


def content_of(hashes: Array) -> int:
    """Of the rows as a whole, in any order."""
    return int(hashes.sum(dtype=np.uint64))


def come_again(waiting: Array, given: Array, overlaps: bool) -> bool:
    """Whether the `given` rows hold all that are `waiting`, and not by chance, as rows of a few
    labels do. Both are hashes. A batch that `overlaps` a whole closed window needs no more proof.
    """
    distinct, counts = np.unique(given, return_counts=True)
    wanted, needed = np.unique(waiting, return_counts=True)
    if not len(given) or not len(waiting):
        return False
    near = np.searchsorted(distinct, wanted).clip(max=len(distinct) - 1)
    if not ((distinct[near] == wanted) & (counts[near] >= needed)).all():
        return False
    # Good and Turing: a new row is among these about as often as one of them has a twin.
    chance = (counts[counts > 1].sum() + 1) / (len(given) + 1)
    return overlaps or len(wanted) * math.log(chance) < math.log(COINCIDENCE)
