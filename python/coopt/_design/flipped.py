"""Units whose terms of a score have their signs flipped, where no relabelling is exact.

A row's term is its contrast's residual times its feature's residual. Their sum has mean 0 if either
fit is right, as in Shah and Peters's (2020) generalised covariance measure.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._lazy import lazy
from .._types import Array, Floats
from .bundles import repeats_apart
from .cases import Cases, kept_shares
from .column_features import Pieces, pieces_of, smooth_features
from .columns import Columns
from .covariates import bin_values
from .entries import Entries
from .least_squares import Leverage
from .linear_model import LEAST_PART, LinearModel, Part
from .parts import numbered, places_within
from .study import Study
from .unit_sums import MANY_ROWS, MOST_SAMPLED, MOST_SAMPLED_OF_SUBJECTS, SMOOTH_FREEDOM, ColumnSums

# Many contrasts are flipped in fewer bundles, so that contrasts times bundles stay below this.
MOST_TERMS = 2048
# More bundles than this gained no power.
FEWEST_BUNDLES, MOST_BUNDLES = 128, 256
# Of a large study, single columns are summed over at most this many rows times contrasts.
MOST_WEIGHTS = 5e7
# The nuisance is taken out of a column's cells if they have no more values than this.
MOST_INDICATORS = 4e6
# What these steps leave of a crossed factor in a feature only makes the test a little cautious.
FEATURE_STEPS = 3
# A sampled subject or stratum keeps this many rows, so that comparisons inside it survive.
KEPT_TOGETHER = 8
# A flip that the nuisance all but absorbs has a score near 0, and must not divide by 0.
LEAST_KEPT = 0.02
# A sample may lack this many heavy rows by chance, each with at most this share of the variance:
# a heavier one that was seen has widened the variance already. Set by benches/designs.py, weighted.
UNSEEN_ROWS, HEAVIEST_UNSEEN = 3, 0.12


class Flipped:
    """One part, between units or inside them, of all contrasts. Its rows are in unit order."""

    def __init__(
        self, model: LinearModel, parts: list[Part | None], rows: Array, bundle: Array, count: int
    ) -> None:
        """A contrast with nothing in this part has None, and scores 0."""
        self.model, self.all_rows, self.bundle, self.count = model, rows, bundle, count
        [self.projection] = {part.projection for part in parts if part}
        self.share = float(np.mean([part.share if part else 0.0 for part in parts]))
        self.residuals = [part.residual if part else np.zeros(len(rows)) for part in parts]
        # (contrasts, rows): each has length 1, with a row's repeats counted apart.
        self.weights = np.array(
            [model.weights * residual for residual in self.residuals], np.float32
        )
        self.weights /= np.sqrt(np.square(self.weights) @ (1 / model.counts))[:, None] + 1e-30
        self.spread, self.freedom = np.ones(count), count
        self.rows_each = 0.0
        if model.unit is not None:
            self.rows_each = float(np.median(np.bincount(model.unit, model.counts)))
        self.rows, self.is_sampled = rows, False
        fourth = np.square(np.square(self.weights[:2]) / model.counts) @ model.counts
        self.variance_floor = 2 * float(fourth.max()) + 1e-12

    @lazy
    def _edges(self) -> list[int]:
        return list(np.searchsorted(self.bundle, np.arange(self.count + 1)).tolist())

    @lazy
    def _leverages(self) -> list[Leverage]:
        return [self.projection.leverage(part, self.bundle, self.count) for part in self.residuals]

    def residual(self, features: Array) -> Array:
        return self.projection.residual(features, FEATURE_STEPS)

    def _summed(self, values: Array) -> Array:
        sums = np.zeros((len(self.weights), self.count, values.shape[1]), np.float32)
        if np.diff(self._edges).max() == 1:
            sums[:, self.bundle] = self.weights[:, :, None] * values
            return sums
        for place, (start, stop) in enumerate(itertools.pairwise(self._edges)):
            sums[:, place] = self.weights[:, start:stop] @ values[start:stop]
        return sums

    @lazy
    def _summed_span(self) -> Array | None:
        span = self.projection.span if len(self.rows) else None
        return None if span is None else self._summed(span)

    def total(self, features: Array) -> Array:
        features = features.astype(np.float32, copy=False)
        if self._summed_span is None:
            return self._summed(self.residual(features))
        # The same, without making the residual of every row.
        return np.asarray(
            self._summed(features) - self._summed_span @ self.projection.coordinates(features)
        )

    def counting(self, features: Array) -> Floats | None:
        if self.model.unit is None:
            return None
        shares = (self.model.weights / self.model.weights.sum()).astype(np.float32)
        return np.asarray(shares @ np.square(features - shares @ features), np.float64)

    def variances(self, squares: Floats, counting: Floats | None) -> Floats:
        if counting is not None and self.rows_each >= MANY_ROWS:
            typical = counting * np.median(squares / (counting + 1e-12))
            squares = (self.count * squares + SMOOTH_FREEDOM * typical) / (
                self.count + SMOOTH_FREEDOM
            )
        return squares + self.variance_floor

    def _cells(self, pieces: Pieces, codes: Array) -> Array:
        piece = pieces.of_code.take(codes)
        if len(piece) * pieces.width <= MOST_INDICATORS:
            return pieces.cells.summed(self.total(np.eye(pieces.width, dtype=np.float32)[piece]))
        # Of very many rows, cells are only centred. That can cost power, and never the level.
        shares = np.bincount(piece, self.model.weights, pieces.width) / self.model.weights.sum()
        tables = []
        for weights in self.weights:
            entries = Entries(piece, self.bundle, weights.astype(np.float64), self.count)
            tables.append(entries.tally(piece, pieces.width) - np.outer(entries.sizes, shares))
        return pieces.cells.summed(np.array(tables))

    def column(self, columns: Columns, place: int) -> ColumnSums:
        pieces, codes = pieces_of(columns, place), columns.coded[place].codes[self.all_rows]
        smooth = None
        if pieces.smooth is not None:
            smooth = self.total(smooth_features(columns, place).astype(np.float32).T[codes])
        return ColumnSums(pieces.cells.prior, self._cells(pieces, codes), smooth)

    def contrasts(self, drawn: Array) -> Array:
        """From signs (units, 1, flips). The nuisance takes more of a flipped contrast than of the
        true one, so each is scaled back up (De Santis, Goeman, Hemerik and others, 2025)."""
        signs = drawn[:, 0]
        taken = [
            np.square(part.shared @ signs).sum(axis=0) + part.alone.sum()
            for part in self._leverages
        ]
        # Levels that are too many to be held apart take nothing of the true contrast either.
        kept = np.where(np.ptp(signs, axis=0) == 0, 1.0, 1 - np.array(taken))
        return np.asarray(drawn * kept.clip(LEAST_KEPT).astype(np.float32) ** -0.5)

    def of_columns_only(self) -> "Flipped":
        self.rows, self.is_sampled = self.rows[:0], True
        return self


class FlippedChanges(Flipped):
    """For changes over visits. Equal changes from unequal starts are unequal in ranks and in cells,
    so only a column's own values count, and the shares of its levels and missing values."""

    def column(self, columns: Columns, place: int) -> ColumnSums:
        if not columns.ordered[place]:
            return super().column(columns, place)
        codes, values = columns.coded[place].codes[self.all_rows], np.zeros(columns.widths[place])
        values[columns.codes_of_bins(place)[:-1]] = bin_values(columns.axes[place])
        present = codes < columns.coded[place].values
        scaled = columns.standardised_column(place, values)[codes]
        missing = self.total(~present[:, None])[..., : int(not present.all())]
        if not present.all():
            # A stand-in for a missing value would look like a change.
            model = self.model.reweighted(self.model.weights * present)
            projection = model.between if self.projection is self.model.between else model.inside
            scaled = projection.residual(scaled) * present
        return ColumnSums(np.ones(missing.shape[-1]), missing, self.total(scaled[:, None]))


def _sampled(study: Study, rows: Array, most: int, random: np.random.Generator) -> Array:
    """The places of about `most` of these rows, which are in random order. Subjects or strata with
    few rows are taken whole, and small samples are too."""
    design = study.design
    group = design.cluster if design.cluster is not None else design.strata
    if group is None or (count := int(group.max()) + 1) * KEPT_TOGETHER <= most:
        group = study.rows.labels if design.cluster is None else design.cluster
        group = (
            numbered(group[rows], study.rows.labels[rows])
            if design.along is None
            else numbered(group[rows])
        )
        sizes = np.bincount(group)
        return np.flatnonzero(places_within(group) < (kept_shares(sizes, most) * sizes)[group])
    group = random.permutation(count)[group[rows]]
    kept = np.flatnonzero(places_within(group) < KEPT_TOGETHER)
    last = np.searchsorted(np.cumsum(np.bincount(group[kept])), most)
    return np.asarray(kept[group[kept] <= last])


def _layers(
    study: Study, rows: Array, counts: Floats, bundle: Array, count: int
) -> Iterator[Flipped]:
    order = np.argsort(bundle, kind="stable")
    model = study.linear_model_of(rows[order], counts[order])
    parts = [model.parts(model.contrasts.values(n)) for n in range(len(model.contrasts))]
    layers, kind = [], Flipped if study.design.visits is None else FlippedChanges
    for inside in False, True:
        chosen = [next((part for part in both if part.inside == inside), None) for both in parts]
        if any(chosen):
            layers.append(kind(model, chosen, rows[order], bundle[order], count))
    total = sum(layer.share for layer in layers)
    if study.design.visits is not None and layers and layers[-1].share > total / 2:
        # Between subjects, a change would be confounded with who missed which visits.
        layers = layers[-1:]
    yield from (layer for layer in layers if layer.share > LEAST_PART * total)


def _heavy_share(layer: Flipped) -> float:
    """The share of the variance that a typical heavy row has, beyond that with no weights."""
    counts = layer.model.counts

    def heaviness(terms: Floats) -> float:
        return float(counts @ terms**4 / ((counts @ terms**2) ** 2 + 1e-300))

    each = layer.model.weights / counts
    excess = (heaviness(each * residual) - heaviness(residual) for residual in layer.residuals)
    return math.sqrt(max(*excess, 0.0))


def unseen_rows(layers: list[Flipped]) -> Floats:
    """(contrasts, units): times a unit's squared term, the variance that unseen heavy rows would
    add if they were like its own. A sample that lacks them by chance is both off centre and seems
    precise, which no flip of signs can mimic."""
    squares = [
        [
            np.bincount(layer.bundle, row**2 / layer.model.counts, layer.count)
            for row in layer.weights
        ]
        for layer in layers
    ]
    held = np.average(squares, axis=0, weights=[layer.share for layer in layers])
    heavy = min(max(map(_heavy_share, layers)), HEAVIEST_UNSEEN)
    return np.asarray(UNSEEN_ROWS * heavy**2 / (held + 1e-12))


def flipped_layers(study: Study, cases: Cases, random: np.random.Generator) -> list[Flipped]:
    """They share their units."""
    design, contrasts = study.design, len(study.contrasts)
    most = int(np.clip(MOST_TERMS // contrasts, FEWEST_BUNDLES, MOST_BUNDLES))
    if cases.cluster is None:
        dealt, counts = repeats_apart(cases.counts, most, random)
        rows, unit = cases.rows[dealt], np.arange(len(dealt))
    else:
        rows, counts = cases.rows, cases.counts
        unit = random.permutation(int(cases.cluster.max()) + 1)[cases.cluster]
    bundle, count = (unit % most).astype(np.uint16), min(int(unit.max()) + 1, most)

    def layers_of(at_most: float) -> list[Flipped]:
        kept = (
            np.arange(len(rows))
            if len(rows) <= at_most
            else _sampled(study, rows, int(at_most), random)
        )
        return list(_layers(study, rows[kept], counts[kept], bundle[kept], count))

    has_few_units = cases.cluster is not None and count < most
    sampled = study.effort * (MOST_SAMPLED_OF_SUBJECTS if has_few_units else MOST_SAMPLED)
    layers = layers_of(sampled) if design.visits is None else []
    if len(rows) > sampled or not layers:
        layers += [layer.of_columns_only() for layer in layers_of(MOST_WEIGHTS / contrasts)]
    return layers
