"""Findings on a column of vectors: clusters that some samples have more of, a shift, and a spread.

Each is judged by resampling under the design, on the rows that no earlier cluster holds.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._binning.clusters import ROWS_AT_ONCE
from .._binning.vectors import VectorAxis
from .._design.study import Study
from .._design.unit_sums import UnitSums
from .._evidence.by_column import TIE
from .._evidence.families import Noise
from .._evidence.flipping import Flipping
from .._evidence.pockets import directions
from .._evidence.schemes import Resampled, resampled
from .._evidence.scores import Scores, scored, scores_of
from .._evidence.smooth import Block
from .._evidence.vectors import OF_VECTORS, Vectors, random_order
from .._run import INLINE
from .._types import Array, Floats, Mask
from .answers import Explanation, FindingSummary, Place

RESAMPLES = 299
# The chance of each kind of finding on vectors that do not differ. If nothing else is found, the
# likeliest needs only the second.
STRICT, LENIENT = 0.01, 0.05
MOST_CLUSTERS = 3
# Where a sample has less than this many times the others' share, a shift says it better.
CLEAR_RATIO = 3.0
# A cluster's centre and its radius are fitted in turn, and hardly move after this many.
ROUNDS = 4


class _Judged(NamedTuple):
    pvalue: float
    log_factor: float
    # Where one feature is meant to differ: the rows that the likeliest marks.
    rows: Array


def _judged(draws: Resampled, make: Callable[[UnitSums], list[Block]]) -> _Judged:
    """The layer of the design with the least p-value, which is raised for their number."""
    study, layers, _, scheme = draws
    count = scheme.enumerated or RESAMPLES
    drawn, noise = scheme.draw(range(count), INLINE), Noise(scheme.sample_weights)
    noise, judged = replace(noise, priors=study.contrasts.priors), []
    for units in (layer for layer in layers if len(layer.rows)):
        blocks = make(units)
        summed = (block._replace(values=units.total(block.values)) for block in blocks)
        floor = units.variance_floor
        scores = Scores(
            [scored(block, units.spread, lambda v, f=floor: v + f, OF_VECTORS) for block in summed],  # type: ignore[misc]
            noise,
        )
        if not scores.blocks:
            continue
        values, family = scores.blocks[0].values, scores.families[0]
        if isinstance(scheme, Flipping):
            observed = scores.log_of_terms(scheme.unskewed)
            standard = scheme.unskewed(family.standard(values.transpose(2, 0, 1)))
        else:
            observed = float(scores.logs(scheme.observed, 1)[0])
            standard = family.standard(scores_of(values, scheme.observed))
        reached = int(np.sum(scores.logs(units.contrasts(drawn), 1) >= observed - TIE))
        pvalue = max(reached, 1) / count if scheme.enumerated else (reached + 1) / (count + 1)
        likeliest = int(np.abs(standard).max(axis=(1, 2)).argmax())
        judged.append(_Judged(pvalue, observed, units.rows[blocks[0].values[:, likeliest] > 0]))
    best = min(judged, key=lambda one: one.pvalue, default=_Judged(1.0, 0.0, np.zeros(0, int)))
    return best._replace(pvalue=best.pvalue * max(len(judged), 1))


def _weights(study: Study) -> Floats:
    return np.ones(len(study.rows)) if study.weights is None else study.weights


def _along(study: Study, place: int, measure: Callable[[Array], Array]) -> Floats:
    """(rows,): a function of the points, without a wide copy of them all."""
    axis, standard = study.layout.axes[place], study.rows.vectors[place]
    assert isinstance(axis, VectorAxis)
    steps = range(0, len(standard), ROWS_AT_ONCE)
    return np.concatenate([measure(axis.points(standard[at : at + ROWS_AT_ONCE])) for at in steps])


def _distances(points: Array, centre: Array, angular: bool = False) -> Array:
    points = directions(points) if angular else points
    return np.asarray(np.linalg.norm(points - centre, axis=1))


def _parted(study: Study, means: Floats) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The samples with more, and with less, on either side of the widest gap."""
    order = sorted(study.balanced, key=means.__getitem__)
    cut = int(np.diff(means[order]).argmax()) + 1
    return tuple(sorted(order[cut:])), tuple(sorted(order[:cut]))


def _best_radius(
    distances: Array, marked: Mask, weights: Floats, least: int
) -> tuple[float, float]:
    """Where the share of marked rows inside differs most from that outside, by the binomial
    likelihood; and that gain in nats. At most half of the unmarked rows are inside."""
    order = np.argsort(distances, kind="stable")
    inside = np.array([np.cumsum((weights * side)[order]) for side in (marked, ~marked)])
    totals = inside[:, -1:]

    def fit(table: Floats) -> Floats:
        return np.asarray((table * np.log((table + 1e-300) / (table.sum(axis=0) + 1e-300))).sum(0))

    gains, shares = fit(inside) + fit((totals - inside).clip(0)), inside / (totals + 1e-300)
    gains[(shares[0] < shares[1]) | (shares[1] > 0.5)] = -np.inf
    # Tied rows are inside together, or not at all.
    gains[:-1][np.diff(distances[order]) == 0] = -np.inf
    last = least - 1 + int(gains[least - 1 :].argmax())
    return float(distances[order[last : last + 2]].mean()), float(gains[last] - fit(totals)[0])


class _Search:
    def __init__(self, study: Study, draws: Resampled, place: int) -> None:
        self.study, self.draws, self.place = study, draws, place
        self.weights, self.labels = _weights(study), study.rows.labels
        self.totals = np.bincount(self.labels, self.weights, len(study.sizes)) + 1e-300
        # The rows that have a vector, and that no cluster holds.
        self.free: Mask = study.rows.bins[place] < study.layout.axes[place].size
        self.rows = max((layer.rows for layer in draws.layers), key=len)

    def vectors(self, rows: Array) -> Vectors:
        return Vectors(self.study, self.place, rows, self.free[rows])

    def shares(self, held: Array) -> Floats:
        sums = np.bincount(self.labels[held], self.weights[held], len(self.totals))
        return np.asarray(sums / self.totals)

    def judged(self, kind: str) -> _Judged:
        def make(units: UnitSums) -> list[Block]:
            vectors = self.vectors(units.rows)
            if kind == "cluster":
                return [vectors.pockets(random_order(self.draws.study, units.rows))]
            return vectors.shifts() if kind == "shift" else [vectors.spread()]

        return _judged(self.draws, make)

    def cluster(self, judged: _Judged) -> tuple[FindingSummary, Mask] | None:
        """The ball that grows from the likeliest pocket, and its rows, if it still stands out."""
        study, rows = self.study, np.unique(self.rows[self.free[self.rows]])
        points, more = self.vectors(rows).raw, _parted(study, self.shares(judged.rows))[0]
        marked, seed = np.isin(self.labels[rows], more), np.isin(rows, judged.rows)
        least = min(len(judged.rows) // 2 + 1, len(rows))
        weights = self.weights[rows] * (study.counts[rows].sum() / self.weights[rows].sum())
        balls = []
        for angular, space in (True, directions(points)), (False, points):
            inside = seed
            for _ in range(ROUNDS):
                centre = space[inside].mean(axis=0) if inside.any() else space[0]
                distances = _distances(space, centre)
                radius, gain = _best_radius(distances, marked, weights, least)
                inside = distances <= radius
                balls.append((gain, centre, radius, angular))
        gain, centre, radius, angular = max(balls, key=lambda ball: ball[0])
        # Around one of so many rows, some ball gains this much by chance.
        if gain < math.log(len(rows)):
            return None
        held = self.free & (
            _along(study, self.place, lambda p: _distances(p, centre, angular)) <= radius
        )
        shares = self.shares(held)
        counts = np.bincount(self.labels[held], study.counts[held], len(shares)).astype(np.int64)
        finding = FindingSummary(
            "cluster",
            (self.place,),
            judged.log_factor,
            *_parted(study, shares),
            by_subject=self.by_subject(held),
            place=Place(centre, counts, shares, np.flatnonzero(held).astype(np.uint32), angular),
        )
        return finding, held

    def by_subject(self, held: Mask) -> Floats | None:
        design, samples = self.study.design, len(self.totals)
        if not design.subjects or design.cluster is None:
            return None
        cells, length = design.cluster.astype(np.intp) * samples + self.labels, len(design.subjects)
        sums = [np.bincount(cells, self.weights * part, length * samples) for part in (held, 1)]
        with np.errstate(invalid="ignore"):
            return np.asarray(sums[0] / sums[1]).reshape(-1, samples)

    def moved(self, kind: str, judged: _Judged) -> FindingSummary:
        """A shift or a spread."""
        study, rows = self.study, self.rows[self.free[self.rows]]
        points, samples = self.vectors(rows).raw, np.arange(len(self.totals))
        shares = (self.labels[rows] == samples[:, None]) * self.weights[rows]
        sizes = shares.sum(axis=1) + 1e-300
        means = shares / sizes[:, None] @ points
        middle = sizes @ means / sizes.sum()
        if kind == "spread":
            radii = shares / sizes[:, None] @ _distances(points, means[self.labels[rows]])
            more, less = _parted(study, radii)
            ratio = radii[list(more)].mean() / (radii[list(less)].mean() + 1e-300)
            return FindingSummary(
                "spread",
                (self.place,),
                judged.log_factor,
                more,
                less,
                measure="mean distance from the middle",
                values=(float(ratio), 1.0),
                place=Place(middle),
            )
        apart = np.square(means - middle).sum(axis=1) * np.array(study.sizes)
        moved = max(study.balanced, key=apart.__getitem__) if len(samples) > 2 else 1
        less = tuple(sample for sample in study.balanced if sample != moved)
        place = Place(means[moved] - middle)
        return FindingSummary(
            "shift", (self.place,), judged.log_factor, (moved,), less, place=place
        )

    def findings(self, level: float, first_level: float) -> Iterator[FindingSummary]:
        """The first cluster need only pass `first_level`."""
        for allowed in first_level, *[level] * (MOST_CLUSTERS - 1):
            if not self.free.any() or (judged := self.judged("cluster")).pvalue > allowed:
                break
            if (grown := self.cluster(judged)) is None:
                break
            finding, held = grown
            shares = self.shares(held)
            is_clear = (
                shares[list(finding.more)].min() >= CLEAR_RATIO * shares[list(finding.less)].max()
            )
            if not is_clear and self.judged("shift").pvalue <= level:
                break
            self.free &= ~held
            yield finding
        for kind in "shift", "spread":
            is_compared = (self.shares(self.free)[self.study.balanced] > 0).all()
            if is_compared and (judged := self.judged(kind)).pvalue <= level:
                finding = self.moved(kind, judged)
                # A sample that is shifted is also further from the middle of all.
                if kind == "shift" or finding.values[0] > 1.01:
                    yield finding
                if kind == "shift":
                    break


def typical_of_vectors(study: Study, finding: FindingSummary) -> Array:
    """The rows of the samples that have more of it: of a cluster the nearest to its centre first,
    and else the furthest along the shift, or from the middle."""
    place, column = finding.place, finding.places[0]
    assert place is not None
    if finding.kind == "shift":
        order = -_along(study, column, lambda points: points @ place.point)
    else:
        order = _along(study, column, lambda points: _distances(points, place.point, place.angular))
        order *= 1 if finding.kind == "cluster" else -1
    present = np.flatnonzero(study.rows.bins[column] < study.layout.axes[column].size)
    rows = present if place.rows is None else place.rows.astype(np.intp)
    rows = rows[np.isin(study.rows.labels[rows], finding.more)]
    return np.asarray(rows[np.argsort(order[rows], kind="stable")])


def with_vector_findings(study: Study, found: Explanation) -> Explanation:
    """They take the place of any rule on the same column's label-blind clusters."""
    design = study.design
    # Across visits, what differs is a change, which the rules on clusters do say.
    if not study.rows.vectors or not design.comparable or design.doubt or design.visits:
        return found
    draws = resampled(study, RESAMPLES)
    least = min(draws.scheme.least_pvalue * (1 + 1e-9), LENIENT)
    findings, importance = list(found.findings), dict(found.importance)
    for place in study.rows.vectors:
        is_alone = all(finding.places == (place,) for finding in findings)
        strict = max(STRICT, least)
        new = list(_Search(study, draws, place).findings(strict, LENIENT if is_alone else strict))
        if not new and is_alone:
            new = list(_Search(study, draws, place).findings(LENIENT, LENIENT))[:1]
        if not new:
            continue
        missing = study.layout.axes[place].size
        coarse = [
            finding
            for finding in findings
            if finding.places == (place,)
            and finding.region
            and finding.region.box[place][-1][1] <= missing
        ]
        weaker = (n for n, f in enumerate(findings) if f in coarse or f.evidence < new[0].evidence)
        at = next(weaker, len(findings))
        evidence = [sum(max(f.evidence, 1.0) for f in part) for part in (new, findings)]
        findings[at:] = [*new, *(finding for finding in findings[at:] if finding not in coarse)]
        if not importance.get(place):
            share = evidence[0] / math.fsum(evidence) if importance else 1.0
            importance = {n: (1 - share) * old for n, old in importance.items()} | {place: share}
    return replace(found, findings=tuple(findings), importance=importance)
