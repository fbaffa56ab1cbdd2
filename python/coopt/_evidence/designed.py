"""The statistic of a study with a design: the families of features, on its units."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from .._blas import each
from .._design.contrasts import BROAD_CONTRASTS
from .._design.study import Study
from .._design.unit_sums import MANY_ROWS, SHARE_FREEDOM, UnitSums
from .._design.units import Units
from .._run import Run
from .._types import Array, Floats
from .cells import column_blocks, has_room_for_cells, split_blocks, turns_of
from .families import Noise, log_mean
from .flipping import Flipping
from .relabelling import BATCH
from .rows import CONTRAST_BYTES, TIE, WEIGHTS
from .schemes import Resampled
from .scores import SHARING_CONTRASTS, Scored, Scores, scored
from .shares import cell_odds, cluster_counts, cluster_odds, cluster_sums, pocket_odds, split_odds
from .smooth import MOST_DENSE, Block, Smooth, Use
from .vectors import OF_VECTORS, random_order, vector_makers, vector_odds

# With more samples than this, resamples are slow.
SLOW_SAMPLES = 100
# The prior weights of families: for bundles of plain rows, for a design whose units are rows or
# hold few, and for subjects of many rows. Set by benches/studies.py and benches/subjects.py.
OF_BUNDLES = WEIGHTS | {
    "bump": 3.5,
    "one shift": 16.0,
    "one cell": 10.0,
    "split 2": 6.0,
    "split 3": 3.0,
}
OF_ROWS = OF_BUNDLES | {"one value": 20.0, "one spread": 4.0, "one turning shift": 10.0}
OF_SUBJECTS = {
    "shift": 0.5,
    "whitened shift": 0.5,
    "one shift": 3.0,
    "one value": 2.0,
    "one turning shift": 1.0,
    "one spread": 0.5,
    "spread": 0.5,
    "one dependence": 0.5,
    "wide kernel": 0.5,
    "narrow kernel": 0.5,
    "one cell": 2.0,
    "split 2": 2.0,
    "split 3": 1.0,
    "one pocket": 20.0,
    **{f"one of {count} clusters": 1.0 for count in (8, 25, 80, 200)},
    **{f"{count} clusters": 0.5 for count in (8, 25, 80, 200)},
    **{f"state in {count} clusters": 1.0 for count in (8, 25)},
}
# Along a column, only these try every step. The others are wide, and try the broad shapes.
EVERY_STEP = {"one shift", "one value", "one spread", "one cell", "one dependence"}

Maker = Callable[[], list[Block]]


def value_block(study: Study, rows: Array) -> Block:
    """Ranks are spaced by chance, which hides a small change inside pairs."""
    columns = study.columns
    places = np.flatnonzero(columns.ordered[: study.compared])[:MOST_DENSE].tolist()
    values = np.empty((len(rows), len(places)), np.float32)
    for place, column in enumerate(places):
        values[:, place] = columns.clipped(column)[columns.coded[column].codes[rows]]
    return Block(values, [Use("one value", "sparse")])


def _turning(study: Study, units: UnitSums, linear: Array) -> Block:
    """Shifts that grow or reverse along a covariate, as when two arms' paths cross."""
    turns = turns_of(study, units.rows)
    left = units.residual(linear[:, : MOST_DENSE // turns.shape[1]])
    values = (left[:, :, None] * turns[:, None]).reshape(len(left), -1)
    return Block(values, [Use("one turning shift", "sparse")])


def _makers(study: Study, units: UnitSums, weights: Mapping[str, float]) -> Iterator[Maker]:
    rows, cells = units.rows, has_room_for_cells(study, units)
    if not len(rows):
        yield partial(column_blocks, study, units, cells or study.design.visits is not None, True)
        return
    smooth = Smooth(
        study.columns, study.compared, rows, np.ones(len(rows)), study.random("features")
    )
    order = random_order(study, rows)
    counts = cluster_counts(len(rows)) if units.rows_each >= MANY_ROWS else ()
    if isinstance(units, Units) and units.rows_each >= MANY_ROWS:
        # Permuting allows any function of a subject's rows, and flipping only their sums.
        yield from (partial(cluster_odds, units, smooth.points, order, count) for count in counts)
        yield partial(pocket_odds, units, smooth.points, order)
        if cells:
            yield partial(cell_odds, study, units)
        yield from (partial(split_odds, study, units, depth) for depth in (1, 2))
    else:
        yield from (partial(cluster_sums, units, smooth.points, order, count) for count in counts)
        if cells or units.is_sampled:
            yield partial(column_blocks, study, units, cells, units.is_sampled)
        yield from (partial(split_blocks, study, units, depth) for depth in (1, 2))

    def summed(make: Callable[[], Block]) -> list[Block]:
        values, uses, _ = make()
        return [Block(units.total(values), uses, units.counting(values))] if values.size else []

    of_rows = [*smooth.blocks(order, weights), *vector_makers(study, rows, order)]
    if "one value" in weights:
        of_rows.append(partial(value_block, study, rows))
    if study.design.covariates:
        of_rows.append(partial(_turning, study, units, smooth.linear))
    yield from (partial(summed, make) for make in of_rows)


def _scores(study: Study, units: UnitSums, noise: Noise) -> Scores:
    weights = OF_SUBJECTS if units.rows_each >= MANY_ROWS else OF_ROWS
    weights = OF_BUNDLES if study.design.is_plain else weights
    scale = sum(weights.values()) * vector_odds(study)
    weights = weights | {name: scale * weight for name, weight in OF_VECTORS.items()}

    def finish(block: Block) -> Scored:
        made = scored(
            block, units.spread, partial(units.variances, counting=block.counting), weights
        )
        is_wide = study.design.along is not None and not EVERY_STEP & {
            use.name for use in block.uses
        }
        return replace(made, contrasts=BROAD_CONTRASTS) if is_wide else made

    threads = study.fitted.runner().workers if len(units.rows) > 500 else 1
    made = each(
        lambda make: list(map(finish, make())), list(_makers(study, units, weights)), threads
    )
    return Scores([block for blocks in made for block in blocks], noise)


def noise_of(resampled: Resampled) -> Noise:
    study, (first, *_), _, scheme = resampled
    freedom = first.freedom + SHARE_FREEDOM if first.rows_each else math.inf
    if isinstance(scheme, Flipping):
        # Variances are shared among the contrasts, and so are known better.
        freedom *= min(len(study.contrasts), SHARING_CONTRASTS)
    return Noise(scheme.sample_weights, freedom, study.contrasts.priors)


class DesignStatistic:
    batch = BATCH

    def __init__(self, resampled: Resampled) -> None:
        study, self.layers, priors, scheme = resampled
        first, noise = self.layers[0], noise_of(resampled)
        self.scores = [_scores(study, layer, noise) for layer in self.layers]
        self.log_priors = np.log(priors * len(priors))[:, None]
        self.settles_below = 0.01 if len(study.contrasts) > SLOW_SAMPLES else 0.0
        self.contrast_bytes = 4 * first.count * len(study.contrasts)
        if isinstance(scheme, Flipping):
            logs = np.array([[scores.log_of_terms(scheme.unskewed)] for scores in self.scores])
            self.observed = float(log_mean(logs + self.log_priors)[0])
        else:
            self.observed = float(self._logs(scheme.observed.astype(np.float64), 1)[0])
        self.tie = TIE * (1 + min(abs(self.observed), 50))

    def _logs(self, drawn: Array, threads: int) -> Floats:
        layers = zip(self.scores, self.layers, strict=True)
        logs = np.array([scores.logs(layer.contrasts(drawn), threads) for scores, layer in layers])
        return log_mean(logs + self.log_priors)

    def log_bound(self) -> float:
        """Markov's inequality needs the statistic's mean, which is known only for plain rows."""
        return 0.0

    def most_at_once(self, workers: int) -> int:
        return BATCH * max(int(CONTRAST_BYTES / self.contrast_bytes / BATCH), 1)

    def of(self, resamples: Array, run: Run) -> Iterable[float]:
        return self._logs(resamples, run.threads)
