"""Where rows stood in the input, which is the one table, or sample after sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from .._store.records import record
from .._types import Array

UNKNOWN = -1


@record("input positions")
@dataclass(frozen=True, eq=False)
class InputPositions:
    # The rows of the whole input.
    total: int
    # (rows,), or None if the rows are all of the input's, in its order.
    listed: Array | None = None

    def positions(self) -> Array:
        return np.arange(self.total) if self.listed is None else self.listed

    def take(self, rows: Array | None) -> "InputPositions":
        return self if rows is None else InputPositions(self.total, self.positions()[rows])

    def after_a_reference(self, kept: int, rows: int) -> "InputPositions":
        """The first `kept` rows were random ones of a table of `rows`, at places unknown."""
        if kept == rows:
            return self
        read = self.positions()
        positions = np.where(read < kept, UNKNOWN, read - kept + rows)
        return InputPositions(self.total - kept + rows, positions)


def end_to_end(parts: Sequence[InputPositions]) -> InputPositions:
    *starts, total = accumulate((part.total for part in parts), initial=0)
    positions = [part.positions() + start for part, start in zip(parts, starts, strict=True)]
    return InputPositions(total, np.concatenate(positions))


def unknown_order(what: str, instead: str) -> ValueError:
    return ValueError(
        f"{what} needs the order of the input's rows, which is not kept for a large Dask frame or "
        f"folder of files, nor in a result that an earlier release stored. {instead}"
    )
