"""Independent rows, whose labels can be dealt out again in any way."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from .. import _core
from .._binning.layout import Binned
from .._run import Run


class Dealt(NamedTuple):
    """Some relabellings of the distinct rows."""

    pool: _core.Rows
    shuffles: _core.Shuffles


@dataclass
class RowShuffling:
    rows: Binned
    sizes: tuple[int, ...]
    seed: int
    pool: _core.Rows | None = None

    title = "Permuting"
    enumerated = None

    @property
    def available(self) -> bool:
        return len(self.rows) > 0

    def draw(self, numbers: range, run: Run) -> Dealt:
        if self.pool is None:
            self.pool = self.rows.distinct().core(len(self.sizes)).pooled(run)
        start, stop = numbers.start, numbers.stop
        shuffles = _core.Shuffles(
            self.pool, self.sizes, start=start, stop=stop, seed=self.seed, run=run
        )
        return Dealt(self.pool, shuffles)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"pool": None}
