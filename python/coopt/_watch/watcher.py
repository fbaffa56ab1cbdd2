"""What a timeline derives from its reference, and what it reads of each window before judging."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .._input.table import Table, is_dask_frame
from .._lazy import lazy
from .._reference.digest import digest_of
from .._reference.novelty import novelty_of
from .._reference.reference import Reference, changes_text, without
from .._show.words import novelty_texts
from .._text import column_label
from .._types import Array, Name
from .accounts import TELLING_ROWS, content_of, hashes_of
from .baseline import Baseline, Readings
from .cells import BINS, Cells
from .coding import Coded, Coder
from .feeds import OFFSETS
from .judging import Settings, Test
from .learning import baseline_of
from .rule import normal_reach
from .tables import in_memory, rows_of, watched_part

# The chance that a window like the reference has a feature, or a cell of either size, far
# enough out to be tested in full.
SCREEN = 0.02


class Rows(NamedTuple):
    """One window's."""

    # What `compare` is given: a table, or a large Dask frame.
    compared: Any
    # All of them, or a sample of a large Dask frame's.
    table: Table
    content: int
    # Whether another window could hardly have the same content by chance.
    is_telling: bool


class Watcher:
    def __init__(
        self,
        reference: Reference,
        settings: Settings,
        aside: Collection[Name],
        odd_rows: Array | None = None,
    ) -> None:
        self.reference, self.settings = reference, settings
        self.compared = without(reference, aside)
        self.aside = [place for place, name in enumerate(reference.columns) if name in aside]
        self.per = None if settings.per is None else reference.columns.index(settings.per)
        self.odd_rows = np.zeros(0, np.intp) if odd_rows is None else odd_rows

    @lazy
    def coder(self) -> Coder:
        return Coder(self.reference)

    @lazy
    def usual(self) -> Coded:
        return self.coder.coded(self.reference._digest.table())

    @lazy
    def baseline(self) -> Baseline:
        return baseline_of(self.usual, self.coder, self.aside, self.per, self.odd_rows)

    def rows(self, data: Any, notes: list[str]) -> Rows:
        time, frame = self.settings.time, data if is_dask_frame(data) else None
        if frame is not None:
            unwanted = {time, self.reference._time, *self.reference._ignored}
            frame = frame[[name for name in frame.columns if name not in unwanted]]
            data = digest_of(frame, list(frame.columns), self.settings.seed).table()
        table = watched_part(
            in_memory(data, "a batch")[1].without(OFFSETS), self.reference, time, notes
        )
        table = Table(dict(table.columns), len(table), table.named)
        columns = {
            n: column for n, column in table.columns.items() if n not in self.compared._ignored
        }
        compared = Table(columns, len(table), table.named)
        hashes = hashes_of(compared)
        is_telling = len(np.unique(hashes)) >= max(TELLING_ROWS, len(hashes) / 10)
        return Rows(compared if frame is None else frame, table, content_of(hashes), is_telling)

    def new_in(self, table: Table, window: Coded) -> tuple[str, ...]:
        """As `Comparison.new`, but of all rows, where `compare` may be given only some."""
        names, kinds = self.reference.columns, defaultdict[str, list[Name]](list)
        kinds["lost"], kinds["added"] = [], [name for name in table.columns if name not in names]
        for place, kind in window.absent.items():
            kinds[kind].append(names[place])
        found = list(changes_text(kinds))
        for place, name in enumerate(names):
            if place not in window.absent and place not in self.aside:
                try:
                    novel = novelty_of(table.columns[name], name, self.reference._digest)
                except (TypeError, ValueError):
                    continue
                found += novelty_texts(column_label(name), novel)
        return tuple(found)

    @lazy
    def _as_a_window(self) -> tuple[Readings, Array]:
        limits = self.baseline.limits_of(self.usual)
        return self.baseline.read(self.usual, np.nan, limits), limits

    def suspects(self, window: Coded) -> set[float | None]:
        """The segments, and None for all rows, with a feature or cell unlike the reference's."""
        baseline, (usual, limits) = self.baseline, self._as_a_window
        now = baseline.read(window, np.nan, limits)
        steps = now.values - usual.values
        steps = np.where(baseline.may_fall, steps, steps.clip(0))
        steps = np.abs(steps) - np.where(steps * now.slacks < 0, np.abs(now.slacks), 0)
        scores = steps / np.sqrt(now.noises + usual.noises + 1e-30)
        is_far = scores > normal_reach(baseline.budgets(SCREEN))
        # These two depend on the number of rows, and any rise in them is also a tie.
        is_far &= ~np.isin(baseline.kinds, ["new", "copies"])
        found = {baseline.features[place].segment for place in np.flatnonzero(is_far)}
        values = window.values[baseline.profiles[None].watched]
        return found | {None for cells in self._cells if cells.is_crowded(values, SCREEN)}

    @lazy
    def _cells(self) -> list[Cells]:
        values = self.usual.values[self.baseline.profiles[None].watched]
        return [Cells(values, size) for size in BINS]

    def test(self, rows: Any, level: float, turn: int, threads: int | None) -> Test:
        settings = self.settings
        seed = settings.seed, turn
        return Test(self.compared, rows, level, settings.tolerance, seed, threads)

    def narrowed(
        self,
        test: Test,
        table: Table,
        window: Coded,
        segment: float | None,
        places: Collection[int] = (),
    ) -> Test:
        """To one segment's rows, and to these columns, if any are given."""
        names = [self.reference.columns[n] for n in sorted(places)] or [
            name
            for n, name in enumerate(self.reference.columns)
            if n not in (*self.aside, *window.absent)
        ]
        usual = self.reference._digest.table()
        if segment is not None and self.per is not None:
            usual, table = (
                rows_of(whole, np.flatnonzero(coded.values[self.per] == segment))
                for whole, coded in ((usual, self.usual), (table, window))
            )
        reference = Reference(digest_of(usual, names, test.seed[0]), None, ())
        rows = Table({name: table.columns[name] for name in names}, len(table), table.named)
        return test._replace(reference=reference, rows=rows)
