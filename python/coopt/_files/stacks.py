"""Short columns end to end, since a call to polars costs as much as a thousand cells do."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

# A batch of this many cells, or columns, dwarfs the cost of a call, and its copy is still small.
MOST_CELLS = 200_000
MOST_COLUMNS = 1000


def _batches(columns: list[pl.Series]) -> Iterator[tuple[int, list[int], pl.Series]]:
    """The place of a batch's first column, the lengths of its columns, and their cells."""
    lengths, start = list(map(len, columns)), 0
    while start < len(columns):
        totals = np.cumsum(lengths[start : start + MOST_COLUMNS])
        stop = start + max(int(np.searchsorted(totals, MOST_CELLS)), 1)
        cells = pl.concat(columns[start:stop], rechunk=stop - start > 1)
        yield start, lengths[start:stop], cells
        start = stop


def mapped(columns: list[pl.Series], change: Callable[[pl.Series], pl.Series]) -> list[pl.Series]:
    """Changes each cell of columns of one type."""
    changed = []
    for _, lengths, cells in _batches(columns):
        starts = itertools.accumulate(lengths, initial=0)
        changed += list(map(change(cells).slice, starts, lengths))
    return changed


def stacked(columns: list[pl.Series]) -> Iterator[pl.DataFrame]:
    """Frames of each `cell`, and the `place` of its column."""
    for start, lengths, cells in _batches(columns):
        places = np.repeat(np.arange(start, start + len(lengths), dtype=np.uint32), lengths)
        yield pl.DataFrame({"place": places, "cell": cells})


def tally(columns: list[pl.Series], wanted: pl.Expr) -> list[dict[str, int]]:
    """For each column, how often it holds each `cell` that is wanted."""
    found: list[dict[str, int]] = [{} for _ in columns]
    for frame in stacked(columns):
        for place, cell, count in frame.filter(wanted).group_by("place", "cell").len().iter_rows():
            found[place][cell] = count
    return found
