"""The test of one sample against its base, by simulating from the base."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .._binning.layout import Binned
from .._input.tables import read_table
from .._run import Run
from .._trees.model import Fitted
from .trees import TIE, TIE_PER_ROW


def rows_of_base(fitted: Fitted, rows: int, rng: np.random.Generator) -> Binned:
    layout = fitted.layout
    stop = np.tile([axis.size for axis in layout.axes], (rows, 1))
    columns = read_table(layout.draw(np.zeros_like(stop), stop, rng), "base").columns
    return layout.bin(list(columns.values()), rows, fitted.runner())[0]


@dataclass
class Simulation:
    fitted: Fitted
    rng: np.random.Generator

    title = "Simulating"
    enumerated = None
    available = True

    def draw(self, numbers: range, run: Run) -> Iterator[Binned]:
        return (rows_of_base(self.fitted, self.fitted.model.sizes[0], self.rng) for _ in numbers)


class MisfitStatistic:
    batch = 1
    settles_below = 0.0

    def __init__(self, fitted: Fitted) -> None:
        self.fitted = fitted
        self.observed = fitted.root_statistic
        self.tie = TIE + TIE_PER_ROW * fitted.model.sizes[0]

    def log_bound(self) -> float:
        # Under the base, a Bayes factor against it has mean 1.
        return -self.observed

    def most_at_once(self, workers: int) -> int:
        return 1

    def of(self, resamples: Iterable[Binned], run: Run) -> Iterator[float]:
        run = self.fitted.runner().plain(brief=True) if self.fitted.model.brief else run
        for rows in resamples:
            whole, split = self.fitted.problem.solve(rows.core(1), run).log_evidence()
            yield split - whole
