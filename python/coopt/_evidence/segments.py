"""The tests of segments, each with all its resamples: of the rows inside one, and of the shares."""

from dataclasses import replace

import numpy as np

from .._binning.axes import LevelAxis
from .._design.column_features import cells_of
from .._design.columns import Columns
from .._design.study import Study
from .._design.unit_sums import MANY_ROWS, UnitSums
from .._design.units import Units
from .._input.segments import Segmenting
from .._run import INLINE, Runner
from .._types import Array, Floats
from .designed import DesignStatistic, noise_of
from .families import Noise, Sparse, log_mean
from .flipping import Flipping
from .joint import Tests, batches
from .moderated import Moments, moments_of
from .pvalue import resampled_statistics
from .rows import TIE
from .schemes import resampled
from .scores import Scored, scored, scores_of
from .shares import log_odds_of_shares
from .smooth import Block, Use

SHARE = Use("share", "sparse")


def inside_test(study: Study, resamples: int, runner: Runner) -> tuple[Tests, Moments | None]:
    """Plain rows are resampled as a design's are. Trees would cost as much for each segment as
    they do for a whole table."""
    plan = resampled(study, resamples)
    statistic, scheme = DesignStatistic(plan), plan.scheme
    values = list(resampled_statistics(statistic, scheme, scheme.enumerated or resamples, runner))
    observed, enumerated = np.array([statistic.observed]), bool(scheme.enumerated)
    facts = enumerated, scheme.least_pvalue, scheme.exact, statistic.tie
    return Tests(observed, np.array([values]), *facts), moments_of(plan)


def _share_sums(units: UnitSums, columns: Columns) -> Scored:
    """`columns` has only that of the segments."""
    if isinstance(units, Units) and units.rows_each >= MANY_ROWS:
        table = units.entries.tally(columns.coded[0].codes[units.entries.rows], columns.widths[0])
        shares = table[:, cells_of(columns, 0).start]
        block = log_odds_of_shares(units, shares, 1 - shares, [SHARE])
    else:
        block = Block(units.column(columns, 0).cells.astype(np.float32), [SHARE])
    return scored(
        block, units.spread, lambda squares: units.variances(squares, block.counting), {"share": 1}
    )


def _each_share(family: Sparse, standard: Array, noise: Noise) -> Array:
    """(segments, resamples), from standard scores (segments, contrasts, resamples)."""
    alone = replace(family, prior=np.ones(1))
    side_by_side = standard.transpose(1, 0, 2).reshape(1, standard.shape[1], -1)
    return alone.logs(side_by_side, noise).reshape(len(standard), -1)


def share_tests(
    study: Study, segmenting: Segmenting, resamples: int
) -> tuple[dict[int, int], Tests]:
    """By segment the place of its test, and the tests. A segment of very few rows has none."""
    axis = LevelAxis(segmenting.column, len(segmenting.names), False, segmenting.names, False)
    rows = replace(study.rows, bins=[segmenting.of_row])
    columns = Columns((axis,), rows, len(study.sizes), INLINE)
    plan = resampled(study, resamples)
    # Where some layers see all rows, those that see a sample add nothing.
    kept = [n for n, layer in enumerate(plan.layers) if not len(layer.rows)]
    kept = kept or list(range(len(plan.layers)))
    layers, scheme, noise = [plan.layers[n] for n in kept], plan.scheme, noise_of(plan)
    log_priors = np.log(plan.priors[kept] / plan.priors[kept].mean())[:, None, None]
    blocks = [_share_sums(layer, columns) for layer in layers]

    def logs(drawn: Array | None) -> Floats:
        """(segments, resamples). None stands for the signs as they were observed."""
        each = []
        for layer, block in zip(layers, blocks, strict=True):
            [family] = block.families
            assert isinstance(family, Sparse)
            if drawn is None:
                assert isinstance(scheme, Flipping)
                standard = scheme.unskewed(family.standard(block.values.transpose(2, 0, 1)))
            else:
                standard = family.standard(scores_of(block.values, layer.contrasts(drawn)))
            each.append(_each_share(family, standard, noise))
        return log_mean(np.array(each, np.float64) + log_priors)

    observed = logs(None if isinstance(scheme, Flipping) else scheme.observed)[:, 0]
    widest = max(len(observed), layers[0].count) * len(study.contrasts)
    each = batches(scheme.enumerated or resamples, widest)
    values = np.hstack([logs(scheme.draw(numbers, INLINE)) for numbers in each])
    tie = TIE * (1 + min(float(np.abs(observed).max()), 50))
    tests = Tests(observed, values, bool(scheme.enumerated), scheme.least_pvalue, scheme.exact, tie)
    test_of = {segment: n for n, segment in enumerate(cells_of(columns, 0).start.tolist())}
    # Of two segments, one test does for both.
    return ({0: 0, 1: 0} if len(segmenting.names) == 2 else test_of), tests
