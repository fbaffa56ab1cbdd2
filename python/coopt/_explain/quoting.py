"""Gives each finding of a shift its effect."""

from dataclasses import replace
from functools import cache

from .._binning.ranked import RankAxis
from .._design.study import Study
from .._effects.contrast import Contrast
from .._effects.table import ColumnEffects, is_from_bins
from .answers import Explanation, FindingSummary


def with_effects(study: Study, explanation: Explanation) -> Explanation:
    """A trend quotes its slope. Any other shift quotes the difference in means between the first
    sample on either side of it, unless that would be approximate, for which it has no room."""

    @cache
    def contrast_of(*samples: int) -> Contrast:
        return Contrast(study, *samples)

    def quoting(finding: FindingSummary) -> FindingSummary:
        place = finding.places[0]
        is_number = isinstance(study.layout.axes[place], RankAxis) and study.data.ranked
        if finding.kind != "shift" or not is_number or is_from_bins(study, place):
            return finding
        if finding.among is not None:
            # The column's effect is over all rows, and would be read as the gate's.
            return finding
        samples = () if finding.course == "trend" else sorted([finding.more[0], finding.less[0]])
        contrast = contrast_of(*samples)
        estimator, tally = contrast.of_values(place)
        means = (
            ColumnEffects(contrast, place).mean(estimator, tally) if estimator.is_defined else ()
        )
        return replace(finding, effect=next(iter(means), None))

    return replace(explanation, findings=tuple(map(quoting, explanation.findings)))
