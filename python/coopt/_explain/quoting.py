"""Gives each finding of a shift its effect."""

from dataclasses import replace
from functools import cache

from .._binning.ranked import RankAxis
from .._design.study import Study
from .._effects.contrast import Contrast
from .._effects.table import clear_sign, inside_subjects, is_from_bins, mean_effect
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
        effect, inside = mean_effect(contrast, place), inside_subjects(contrast, place)
        # A pooled figure must not hide what clearly happens inside subjects.
        is_hidden = clear_sign(inside) not in (0, clear_sign(effect))
        return replace(finding, effect=inside if is_hidden else effect)

    return replace(explanation, findings=tuple(map(quoting, explanation.findings)))
