"""The statistic of a study with a design: the families of features, on its units."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from .. import _core
from .._blas import each
from .._design.flipped import Flipped
from .._design.study import Study
from .._design.units import Units
from .._run import Run
from .._types import Array, Floats
from .cells import cell_blocks, has_shares
from .families import Noise, log_mean
from .flipping import Flipping
from .relabelling import BATCH
from .rows import CONTRAST_BYTES, TIE, WEIGHTS
from .schemes import Resampled
from .scores import Scored, Scores, scored
from .smooth import Block, Smooth

# A feature's variance among subjects is pulled toward the typical one with this much freedom.
PRIOR_FREEDOM = 20
# With more samples than this, resamples are slow.
SLOW_SAMPLES = 100
# The prior weights of families, where units are rows or hold few.
OF_ROWS = WEIGHTS | {"one shift": 16.0, "one cell": 10.0, "split 2": 6.0, "split 3": 3.0}
OF_SUBJECTS = {
    "shift": 0.5,
    "whitened shift": 0.5,
    "one shift": 2.0,
    "one spread": 0.5,
    "spread": 0.5,
    "one dependence": 0.5,
    "wide kernel": 0.5,
    "narrow kernel": 0.5,
    "one cell": 2.0,
    "split 2": 2.0,
    "split 3": 1.0,
    "one of 8 clusters": 1.0,
    "one of 25 clusters": 1.0,
    "one of 80 clusters": 1.0,
    "one of 200 clusters": 1.0,
    "8 clusters": 0.5,
    "25 clusters": 0.5,
    "80 clusters": 0.5,
    "200 clusters": 0.5,
    "state in 8 clusters": 1.0,
    "state in 25 clusters": 1.0,
}


def _moderated(units: Units | Flipped, counting: Floats | None, squares: Floats) -> Floats:
    """Few subjects give noisy variances, and the smallest of many would pass for evidence."""
    if not has_shares(units):
        return squares + units.grain
    own = squares / units.freedom
    typical: Floats | float
    if counting is None:
        typical, weight = float(np.median(own)), 4.0
    else:
        typical, weight = counting + max(float(np.median(own - counting)), 0.0), PRIOR_FREEDOM
    return np.asarray(
        (squares + weight * typical) * units.freedom / (units.freedom + weight) + 1e-12
    )


def _scores(study: Study, units: Units | Flipped, noise: Noise) -> Scores:
    rows, weights = units.thin.rows, OF_SUBJECTS if has_shares(units) else OF_ROWS
    smooth = Smooth(
        study.columns, study.compared, rows, np.ones(len(rows)), study.random("features")
    )
    # By the rows' bins alone, since the units' order follows their labels.
    codes = [own.codes[rows] for own in study.columns.coded]
    order = np.argsort(
        _core.hashes(codes, rows=len(rows), seed=study.seed + 1, run=study.run()), kind="stable"
    )

    def summed(make: Callable[[], Block]) -> list[Block]:
        block = make()
        return [block._replace(values=units.total(block.values))]

    def finish(make: Callable[[], list[Block]]) -> list[Scored]:
        return [
            scored(own, units.spread, partial(_moderated, units, own.counting), weights)
            for own in make()
        ]

    makers: list[Callable[[], list[Block]]] = [
        *cell_blocks(study, units, smooth.points, order),
        *(partial(summed, make) for make in smooth.blocks(order, weights)),
    ]
    threads = study.fitted.runner().workers if len(rows) > 500 else 1
    return Scores([block for own in each(finish, makers, threads) for block in own], noise)


class DesignStatistic:
    batch = BATCH

    def __init__(self, study: Study, resampled: Resampled) -> None:
        layers, scheme = resampled
        freedom = layers[0].freedom + PRIOR_FREEDOM if layers[0].rows_each else math.inf
        self.layers = [_scores(study, own, Noise(scheme.plane_weights, freedom)) for own in layers]
        self.settles_below = 0.01 * (len(scheme.plane_weights) > SLOW_SAMPLES)
        self.contrast_bytes = scheme.observed.nbytes
        if isinstance(scheme, Flipping):
            each_layer = [own.log_of_terms(scheme.unskewed) for own in self.layers]
            self.observed = float(log_mean(np.array(each_layer)))
        else:
            self.observed = float(self._logs(scheme.observed.astype(np.float64), 1)[0])
        self.tie = TIE * (1 + min(abs(self.observed), 50))

    def _logs(self, contrasts: Array, threads: int) -> Floats:
        return log_mean(np.array([own.logs(contrasts, threads) for own in self.layers]))

    def log_bound(self) -> float:
        """Markov's inequality needs the statistic's mean, which is known only for plain rows."""
        return 0.0

    def most_at_once(self, workers: int) -> int:
        return BATCH * max(int(CONTRAST_BYTES / self.contrast_bytes / BATCH), 1)

    def of(self, resamples: Array, run: Run) -> Iterable[float]:
        return self._logs(resamples, run.threads)
