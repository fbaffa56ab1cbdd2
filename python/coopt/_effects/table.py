"""Every column's effects."""

import math
from collections.abc import Iterator
from typing import Any, TypeGuard

import numpy as np

from .._binning.axes import Axis, LevelAxis
from .._binning.ranked import RankAxis
from .._binning.vectors import VectorAxis
from .._blas import serial_blas
from .._design.amounts import Scale, bin_ends, has_wide_bins
from .._design.study import Study
from .._text import counted, listing
from .._types import Floats
from .contrast import Contrast, Tally, contrasts_of, visit_name
from .effect import MISSING, TAIL, Effect, Effects, Measure
from .estimator import Coefficient, Estimator, Moments, Sides
from .intervals import (
    Interval,
    Precision,
    median_difference,
    share_difference,
    share_ratio,
    student,
)

# Of a column with more levels, the commonest get effects.
MOST_LEVELS = 50
MEASURES: tuple[Measure, ...] = ("mean", "median", "slope", "share", "share ratio")
# A running share that is this near a quantile's is taken to be on it.
ON_IT = 1e-9


def _has_levels(axis: Axis) -> TypeGuard[LevelAxis]:
    """The cells of a column of vectors were learnt, and are no levels that a user knows."""
    return isinstance(axis, LevelAxis) and not isinstance(axis, VectorAxis)


def level_bins(study: Study, place: int) -> list[int]:
    """The bins whose shares are effects: levels, the values of a number that has only two, and
    last the missing values."""
    axis, bins = study.layout.axes[place], []
    if _has_levels(axis):
        counts = study.columns.pooled[study.columns.span(place)][:-1][: axis.size - axis.has_rest]
        if axis.ordered and len(counts) < axis.size - axis.has_rest:
            # So many ordered levels are counted only in ranges.
            counts = counts[:0]
        commonest = np.argsort(-counts, kind="stable")[:MOST_LEVELS]
        bins = sorted(commonest[counts[commonest] > 0].tolist())
    elif is_two_valued(study, place):
        bins = [0, 1]
    return [*bins, axis.size] if axis.has_missing else bins


def is_two_valued(study: Study, place: int) -> bool:
    axis = study.layout.axes[place]
    return isinstance(axis, RankAxis) and axis.size == 2 and not has_wide_bins(axis)


def level_name(study: Study, place: int, code: int) -> Any:
    axis = study.layout.axes[place]
    if code == axis.size:
        return MISSING
    if isinstance(axis, LevelAxis):
        return axis.levels[code]
    assert isinstance(axis, RankAxis)
    value = axis.ranks.lowest[code]
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 2**53 else float(value)
    return value.item() if isinstance(value, np.integer) else value


def share_coefficient(estimator: Estimator, moments: Moments) -> Coefficient:
    """A slope of shares, or a difference in their changes. A rare level seems too certain without
    one more row of it in each cell; a slope's one cell has two ends."""
    found = estimator.coefficient(moments)
    rows = 1 if estimator.cell.any() else 2
    return found._replace(variance=found.variance + rows * estimator.one_more_row())


class ColumnEffects:
    """One column's effects in one contrast. `level` is that of their one-sided bounds."""

    def __init__(self, contrast: Contrast, place: int, level: float = TAIL) -> None:
        self.contrast, self.place, self.tails = contrast, place, (TAIL, min(level, 0.5))
        self.study, self.axis = contrast.study, contrast.study.layout.axes[place]

    def _effects(self, measure: Measure, levels: list[Any], found: Interval) -> Iterator[Effect]:
        contrast, names = self.contrast, self.study.samples
        at, sample, against = visit_name(self.study, contrast.visit), None, None
        if contrast.sample is None or contrast.against is None:
            measure, found = "slope", found.times(1 / contrast.per)
        else:
            sample, against = names[contrast.sample], names[contrast.against]
        rows = zip(levels, found.estimate.tolist(), *(e.T.tolist() for e in found[1:]), strict=True)
        for level, estimate, (low, least), (high, most) in rows:
            is_sound = (lambda x: not math.isnan(x)) if measure == "share ratio" else math.isfinite
            if is_sound(estimate):
                if not (is_sound(low) and is_sound(high)):
                    low = high = None
                bounds = (least, most) if is_sound(least) and is_sound(most) else None
                name = self.axis.name
                yield Effect(
                    name,
                    measure,
                    level,
                    at,
                    sample,
                    against,
                    estimate,
                    low,
                    high,
                    bounds,
                    contrast.is_inside,
                )

    def _precision(self, estimator: Estimator, moments: Moments) -> tuple[Sides, Precision]:
        found, sides = estimator.coefficient(moments), estimator.sides(moments)
        rows, is_binomial = estimator.side_sizes(), self.contrast.is_binomial
        return sides, Precision.of(found, sides, rows, self.tails, is_binomial)

    def _share(self, estimator: Estimator, moments: Moments) -> Interval:
        if self.contrast.is_of_two_sides:
            return share_difference(*self._precision(estimator, moments))
        return student(share_coefficient(estimator, moments), self.tails)

    def mean(self, estimator: Estimator, tally: Tally) -> Iterator[Effect]:
        assert isinstance(self.axis, RankAxis)
        if (moments := self.contrast.value_moments(self.place, tally)) is None:
            return
        if is_two_valued(self.study, self.place):
            # It is a share in disguise, and may be a rare one.
            found = self._share(estimator, self.contrast.moments(tally, 1.0 * (tally.bins == 1)))
            found = found.times(float(np.diff(bin_ends(self.axis)[0])[0]))
        else:
            found = student(estimator.coefficient(moments), self.tails)
        yield from self._effects("mean", [None], found.times(Scale.of(self.axis).unit))

    def _exact_medians(self) -> Floats | None:
        assert isinstance(self.axis, RankAxis)
        exact, contrast = self.study.data.exact.get(self.place), self.contrast
        if exact is None or not self.study.design.is_plain:
            return None
        medians = [exact.medians[sample] for sample in contrast.pair]
        return Scale.of(self.axis).standard(np.array(medians))

    def median(self, estimator: Estimator, tally: Tally) -> Iterator[Effect]:
        assert isinstance(self.axis, RankAxis)
        (low, width), side = bin_ends(self.axis), estimator.cell[tally.group]
        weights = (estimator.per_row[tally.group] * (2 * side - 1)).clip(0) * tally.counts
        shares = np.bincount(side * len(low) + tally.bins, weights, 2 * len(low)).reshape(2, -1)
        shares = shares / shares.sum(axis=1, keepdims=True)
        below = shares.cumsum(axis=1)

        def around(side: int, share: float) -> list[int]:
            """The bin of a quantile, twice, or the two that it lies between."""
            places = np.searchsorted(below[side], [share - ON_IT, share + ON_IT])
            return [min(place, self.axis.size - 1) for place in places.tolist()]

        def quantile(side: int, share: float) -> float:
            ends = (
                float(low[n])
                + float(width[n])
                * min(max(1 - (below[side, n] - share) / max(shares[side, n], 1e-300), 0.0), 1.0)
                for n in around(side, share)
            )
            return float(sum(ends) / 2)

        middles = np.array([sum(around(n, 0.5)) / 2 for n in (0, 1)])
        above = self.contrast.moments(tally, np.sign(tally.bins - middles[side]) / 2)
        with np.errstate(invalid="ignore"):
            medians = self._exact_medians()
            medians = np.array([quantile(0, 0.5), quantile(1, 0.5)]) if medians is None else medians
            found = median_difference(medians, quantile, self._precision(estimator, above)[1])
        yield from self._effects("median", [None], found.times(Scale.of(self.axis).unit))

    def shares(self) -> Iterator[Effect]:
        bins, estimator = level_bins(self.study, self.place), self.contrast.of_all_rows
        for chosen, moments in self.contrast.share_moments(self.place, bins) if bins else ():
            levels = [level_name(self.study, self.place, code) for code in chosen]
            if self.contrast.is_of_two_sides:
                known = self._precision(estimator, moments)
                yield from self._effects("share", levels, share_difference(*known))
                yield from self._effects("share ratio", levels, share_ratio(*known))
            else:
                yield from self._effects("share", levels, self._share(estimator, moments))

    def __iter__(self) -> Iterator[Effect]:
        if isinstance(self.axis, RankAxis):
            estimator, tally = self.contrast.of_values(self.place)
            if estimator.is_defined:
                yield from self.mean(estimator, tally)
                if self.contrast.is_of_two_sides and not is_two_valued(self.study, self.place):
                    yield from self.median(estimator, tally)
        yield from self.shares()


def mean_effect(contrast: Contrast, place: int) -> Effect | None:
    """A number's difference in means, or its slope."""
    estimator, tally = contrast.of_values(place)
    means = ColumnEffects(contrast, place).mean(estimator, tally) if estimator.is_defined else ()
    return next(iter(means), None)


def clear_sign(effect: Effect | None) -> int:
    """0 unless its interval leaves 0 out."""
    if effect is None or effect.low is None or effect.high is None:
        return 0
    return (effect.low > 0) - (effect.high < 0)


def inside_subjects(contrast: Contrast, place: int) -> Effect | None:
    """A mean effect's counterpart inside subjects, if it is pooled."""
    return None if contrast.inside is None else mean_effect(contrast.inside, place)


def is_from_bins(study: Study, place: int) -> bool:
    """Whether a column's means have to take the middles of its bins for its values."""
    axis, amounts = study.layout.axes[place], study.data.amounts
    return has_wide_bins(axis) and axis.name not in amounts.sums and axis.name not in amounts.steps


def _notes(study: Study, effects: list[list[Effect]], contrasts: int, apart: bool) -> Iterator[str]:
    design, axes = study.design, study.layout.axes[: study.compared]
    asked = 1 if design.along else len(study.sizes) - 1
    asked *= design.visits.axis.size - 1 if design.visits else 1
    if contrasts < asked:
        what = "slope" if design.along else "comparison"
        yield (
            f"Left out {counted(asked - contrasts, what)} of {asked:,}, for want of rows that are "
            "comparable under the design."
        )
    if design.visits and not design.visits.ordered:
        yield (
            f"{design.visits.axis.label} has no order, so changes start at its first label. To "
            "start at another, make it an ordered categorical."
        )
    if apart and design.along:
        yield "Slopes are taken inside subjects, and leave out how subjects differ from each other."
    elif apart:
        yield (
            "Effects are taken inside subjects, so a subject counts only if it has rows at both "
            f"{'visits' if design.visits else 'ends of a comparison'}."
        )
    means = [sum(e.level is None and e.measure != "median" for e in found) for found in effects]
    numbers = [place for place, axis in enumerate(axes) if isinstance(axis, RankAxis)]
    said = {
        "Means are left out where values are infinite, or missing throughout a sample, in": [
            axes[place].label for place in numbers if means[place] < contrasts
        ],
        "Means are approximate, as each value stands at the middle of its bin, in": [
            axes[place].label for place in numbers if is_from_bins(study, place)
        ],
        "Vectors have no units, and so no effects, in": [
            axis.label for axis in axes if isinstance(axis, VectorAxis)
        ],
        "Counted in days:": [
            axis.label
            for axis in axes
            if isinstance(axis, RankAxis) and axis.edges.dtype.kind in "Mm"
        ],
        f"Only the {MOST_LEVELS} commonest levels have effects, in": [
            axis.label for axis in axes if _has_levels(axis) and axis.size > MOST_LEVELS
        ],
    }
    yield from (f"{note} {listing(labels)}." for note, labels in said.items() if labels)
    if any(effect.low is None for found in effects for effect in found):
        why = "the design allows no test" if design.doubt else "too few units vary"
        yield f"Some effects have no interval, since {why}."


def effects_of(study: Study, level: float) -> Effects:
    """Column after column, in the table's order."""
    if not study.compared:
        return Effects()
    if not (study.data.is_whole or study.data.margins):
        return Effects(notes=("There are no effects, since the result holds no rows.",))
    effects: list[list[Effect]] = [[] for _ in range(study.compared)]
    contrasts, apart, opposed = 0, False, []
    with serial_blas():
        for contrast in contrasts_of(study):
            if not (estimator := contrast.of_all_rows).is_defined:
                continue
            contrasts += 1
            apart |= contrast.is_inside and (estimator.leaves_units_out or not contrast.pair)
            for place, found in enumerate(effects):
                more = list(ColumnEffects(contrast, place, level))
                found += more
                is_mean = more and more[0].level is None and more[0].measure != "median"
                if is_mean and clear_sign(inside_subjects(contrast, place)) * more[0].estimate < 0:
                    opposed.append(study.layout.axes[place].label)
    ordered = (
        effect
        for found in effects
        for effect in sorted(found, key=lambda effect: MEASURES.index(effect.measure))
    )
    notes = list(_notes(study, effects, contrasts, apart))
    if opposed:
        notes.append(
            "Effects pool what lies between subjects with what changes inside them, where "
            f"{listing(dict.fromkeys(opposed))} clearly goes the other way. For the latter alone, "
            "pass the subjects as within= too."
        )
    return Effects(tuple(ordered), tuple(notes))
