"""What a finding measures, in groups of rows along a column or at each visit, with 95% bands."""

from dataclasses import dataclass

import numpy as np

from .._binning.axes import in_runs
from .._binning.ranked import RankAxis
from .._design.amounts import Scale, values_in_bins
from .._design.covariates import mid_ranks
from .._design.design import Ordering
from .._design.linear_model import LinearModel
from .._design.parts import numbered, one_each
from .._design.study import Study
from .._effects.effect import MISSING, TAIL
from .._effects.intervals import critical_values
from .._effects.table import level_bins, level_name
from .._text import number
from .._types import Array, Floats, Mask
from .answers import FindingSummary

# A group along a column has about this many units, within the limits on their number.
UNITS_PER_GROUP = 8
FEWEST_GROUPS, MOST_GROUPS = 3, 12
# Of more rows than this, every so many are drawn.
MOST_ROWS = 500_000


@dataclass(frozen=True)
class Curves:
    ordering: Ordering
    # What was measured, in words.
    what: str
    is_share: bool
    # (points,): each one's sample, or -1 along a column; and its bin of the ordering.
    samples: Array
    bins: Array
    # (3, points): the mean and the ends of its band, which are NaN for a single unit.
    values: Floats


def _group_means(values: Floats, group: Array, weights: Floats) -> Floats:
    return np.asarray(np.bincount(group, weights * values) / np.bincount(group, weights))


def _numbers(study: Study, place: int, rows: Array) -> Floats | None:
    """In the column's own units, unless those are times, infinite, or too large to square."""
    axis = study.layout.axes[place]
    if not isinstance(axis, RankAxis) or axis.edges.dtype.kind == "M":
        return None
    scale, steps = Scale.of(axis), study.data.amounts.steps.get(axis.name)
    values = values_in_bins(
        axis, study.rows.bins[place][rows], None if steps is None else steps[rows]
    )
    if not np.isfinite(values).all() or scale.unit + abs(scale.origin) > 1e100:
        return None
    return values * scale.unit + float(scale.origin)


def _marked(study: Study, finding: FindingSummary) -> tuple[Mask, str] | None:
    """The rows whose share a finding is of, if it is of one."""
    bins, place, effect = study.rows.bins, finding.places[0], finding.effect
    if finding.region is not None:
        box = finding.region.box
        held = np.all([in_runs(bins[column], runs) for column, runs in box.items()], axis=0)
        return np.asarray(held), f"share with {finding.region.rule}"
    if effect is None or effect.level is None:
        return None
    code = max(n for n in level_bins(study, place) if level_name(study, place, n) == effect.level)
    value = "is missing" if effect.level is MISSING else f"= {number(effect.level)}"
    return bins[place] == code, f"share with {study.layout.axes[place].label} {value}"


def _feature(
    study: Study, finding: FindingSummary, rows: Array, group: Array, weights: Floats
) -> tuple[Floats, str]:
    """Of rows that have values in the finding's columns."""

    def centred(values: Floats) -> Floats:
        return np.asarray(values - _group_means(values, group, weights)[group])

    def ranks(place: int) -> Floats:
        bins = study.rows.bins[place][rows]
        return np.asarray(mid_ranks(bins, weights)[bins])

    place, effect = finding.places[0], finding.effect
    label, values = study.layout.axes[place].label, _numbers(study, place, rows)
    if finding.kind == "dependence":
        first, second = (centred(ranks(column)) for column in finding.places)
        squares = _group_means(first**2, group, weights) * _group_means(second**2, group, weights)
        return first * second / np.sqrt(squares + 1e-24)[group], "rank correlation"
    # Far values can hide in the means a shift that the ranks show.
    is_hidden = effect and effect.at is None and (effect.low or 0) <= 0 <= (effect.high or 0)
    if values is None or is_hidden:
        values, label = 100 * ranks(place), f"percentile of {label}"
    if finding.kind == "spread":
        return np.abs(centred(values)), f"mean absolute deviation of {label}"
    return values, f"mean {label}"


def _groups_along(study: Study, bins: Array, weights: Floats, units: int) -> Array:
    """Of about equal weight. None holds rows of both parts that the size compares."""
    assert study.design.along is not None
    if len(np.unique(bins)) <= MOST_GROUPS:
        return numbered(bins)
    count = np.clip(units // UNITS_PER_GROUP, FEWEST_GROUPS, MOST_GROUPS)
    labels = one_each(study.design.along.bins, study.rows.labels)
    stretch = numbered(np.cumsum(np.diff(labels, prepend=labels[0]) != 0)[bins])
    shares = np.bincount(stretch, weights) / weights.sum()
    within = (mid_ranks(bins, weights)[bins] - (shares.cumsum() - shares)[stretch]) / shares[
        stretch
    ]
    return numbered(stretch, (within * (count * shares).round().clip(1)[stretch]).astype(np.int64))


def _adjusted(model: LinearModel, values: Floats, group: Array) -> tuple[Floats, Floats]:
    """The values less the nuisance and the units' own levels, as fitted beside a mean for each
    group; and by how much that widens each group's variance."""
    indicators = 1.0 * (group[:, None] == np.arange(group.max() + 1))
    weights, parts = model.weights, model.parts(1.0 * group)
    projection = max(parts, key=lambda part: part.share).projection if parts else model.between
    left, roots = projection.residual(indicators), np.sqrt(weights)
    values_left = projection.residual(values)
    fit = np.linalg.lstsq(left * roots[:, None], values_left * roots, rcond=1e-6)[0]
    adjusted = values_left + (indicators - left) @ fit
    adjusted += weights @ (values - adjusted) / weights.sum()
    totals = weights @ indicators
    widening = totals * (1 - totals / weights.sum()) / (weights @ left**2 + 1e-9 * totals)
    return adjusted, widening.clip(1)


def _bands(
    model: LinearModel, values: Floats, group: Array, widening: Floats | float, is_share: bool
) -> Floats:
    means = _group_means(values, group, model.weights)
    shares = model.weights / np.bincount(group, model.weights)[group]
    pairs = np.array([shares * (values - means[group]), shares])
    if model.unit is None:
        owner, squares = group, pairs**2 / model.counts
    else:
        part = numbered(group, model.unit)
        owner, squares = one_each(part, group), np.square([np.bincount(part, p) for p in pairs])
    units = 1 / np.bincount(owner, squares[1])
    variances = np.asarray(np.bincount(owner, squares[0]), np.float64) * widening * model.inflation
    variances *= units / np.where(units > 1.5, units - 1, np.nan)
    if is_share:
        # One more row, or a group with none would seem certain.
        variances += np.bincount(group, shares**2 / model.counts) ** 2
    reach = critical_values((TAIL,), units - 1)[0] * np.sqrt(variances)
    bands = np.array([means, means - reach, means + reach])
    return bands.clip(0, 1) if is_share else bands


def curves_of(study: Study, finding: FindingSummary) -> Curves | None:
    """Along a column they allow for the nuisance. At visits they are of those who were seen."""
    design = study.design
    if (ordering := design.along or design.visits) is None:
        return None
    marked, rows = _marked(study, finding), np.arange(len(study.rows))
    for place in () if marked else finding.places[: 1 + (finding.kind == "dependence")]:
        rows = rows[study.rows.bins[place][rows] < study.layout.axes[place].size]
    if len(rows) > MOST_ROWS:
        rows = np.sort(study.random("curves").choice(rows, MOST_ROWS, replace=False))
    model, bins = study.linear_model_of(rows, study.counts[rows]), ordering.bins[rows]
    if design.along is None:
        group = numbered(study.rows.labels[rows], bins)
        samples = one_each(group, study.rows.labels[rows]).astype(np.int64)
    else:
        units = int(model.counts.sum()) if model.unit is None else int(model.unit.max()) + 1
        group = _groups_along(study, bins, model.weights, units)
        samples = np.full(group.max() + 1, -1)
    if marked:
        values, what = marked[0][rows].astype(np.float64), marked[1]
    else:
        values, what = _feature(study, finding, rows, group, model.weights)
    widening: Floats | float = 1.0
    if design.along is not None:
        values, widening = _adjusted(model, values, group)
        what += ", adjusted" if design.covariates else ""
    middles = _group_means(1.0 * bins, group, model.weights).round().astype(np.int64)
    bands = _bands(model, values, group, widening, marked is not None)
    return Curves(ordering, what, marked is not None, samples, middles, bands)
