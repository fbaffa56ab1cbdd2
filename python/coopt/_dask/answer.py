"""The test and the findings of a frame that was counted, by the code that serves rows in memory."""

from collections.abc import Mapping
from dataclasses import replace

from .._blas import serial_blas
from .._design.study import Study, Summed
from .._evidence.by_column import adjusted_pvalues
from .._evidence.pvalue import Resampling
from .._evidence.relabelling import Relabelling
from .._evidence.schemes import Resampled
from .._evidence.trees import TreeStatistic
from .._evidence.verdict import Verdict, in_bundles, tested
from .._explain.answers import Explanation
from .._explain.findings import explain, recounted
from .._reference.digest import Known
from .._reference.novelty import Novelty, novelty_in_bins
from .._run import Runner
from .._types import Name
from .counting import Counted


def summed_study(frame: Counted, seed: int) -> Study:
    tallies = frame.counts.tallies
    summed = tallies and Summed(tallies.subsample, tuple(tallies.margins))
    return Study(frame.fitted, seed, summed=summed)


def summed_novelties(study: Study, known: Mapping[Name, Known], rows: int) -> dict[Name, Novelty]:
    margins = study.summed.margins if study.summed else ()
    return {
        axis.name: novelty_in_bins(axis, counts, known.get(axis.name), rows)
        for axis, counts in zip(study.layout.axes, margins, strict=False)
    }


def summed_test(
    frame: Counted, study: Study, options: Resampling, runner: Runner
) -> tuple[Study, Verdict]:
    """The study gains its columns' p-values, since the bundles are not kept."""
    dealer, tallies, planned = frame.plan.dealer, frame.counts.tallies, options.n_resamples
    if not (dealer and dealer.pieces and tallies and study.summed):
        return study, tested(study, options, study.seed, runner)
    rows, units = dealer.units(tallies)
    thin = Study(study.fitted, study.seed, own_rows=rows)
    resampled = Resampled([units], Relabelling(units, study.seed, planned))
    with serial_blas():
        pvalues = adjusted_pvalues(thin, resampled, planned)
        verdict = in_bundles(
            TreeStatistic(study.fitted), lambda: (thin, resampled), options, runner
        )
    return replace(study, summed=replace(study.summed, pvalues=pvalues)), verdict


def summed_explanation(frame: Counted, study: Study) -> Explanation:
    has_margins = study.summed is not None and bool(study.summed.margins)
    with serial_blas():
        found = explain(study.with_rows) if has_margins else Explanation()
        return recounted(study, found, frame.rows_in)
