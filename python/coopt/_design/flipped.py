"""Units whose contributions to a score have their signs flipped, where no relabelling is exact.

A row contributes its label's residual times its feature's residual, both given the covariates. The
sum has mean 0 if either fit is right, as in Shah and Peters's generalised covariance measure.
"""

import math

import numpy as np

from .._lazy import lazy
from .._types import Array, Floats
from .bundles import MOST_DEALT, MOST_LOOSE
from .cases import Cases
from .entries import MOST_THIN, Entries
from .parts import numbered
from .propensity import Basis
from .study import Study

RIDGE = 1e-6
# Set by simulation, so that small samples with uneven weights hold the level.
UNSEEN = 1.5


class Flipped:
    """For one sample against the rest."""

    rows_each = 0.0

    def __init__(
        self, entries: Entries, squares: Floats, variances: Floats, basis: Basis | None
    ) -> None:
        """`squares` and `variances` are by row of the study: one repeat's squared contribution, and
        the variance of its label times its weight. With no basis, units need no centring."""
        self.entries, self.spread, self.freedom = entries, np.ones(entries.units), entries.units
        self.thin = entries.first(MOST_THIN, self.spread > 0)
        self.basis, self.variances = basis, variances
        own = squares[entries.rows]
        # A cell that a small sample misses by chance seems to vary little, and must not count.
        self.grain = 2 * float(own @ own / own.sum()) * (basis is not None) + 1e-12

    @lazy
    def _projection(self) -> tuple[Array, Floats, Floats]:
        """What gives a feature's coefficients from its values at the thin entries, and the units'
        sums of the terms over all entries and over the thin ones."""
        assert self.basis is not None
        entries, terms = self.entries, self.basis.at(self.thin.rows).astype(np.float64)
        weighted = terms.T * self.variances[self.thin.rows]
        gram = weighted @ terms
        fit = self.basis.inverse(gram, RIDGE * gram[0, 0]) @ weighted
        sums = thin_sums = self.thin.total(terms)
        if self.thin is not entries:
            pieces = (
                (
                    Entries(entries.rows[at], entries.unit[at], entries.weights[at], entries.units),
                    part,
                )
                for at, part in self.basis.chunks(entries.rows)
            )
            sums = np.sum([own.total(part) for own, part in pieces], axis=0)
        return fit.astype(np.float32), sums, thin_sums

    def table(self, codes: Array, width: int) -> Floats:
        table = self.entries.tally(codes[self.entries.rows], width)
        if self.basis is None:
            return table
        fit, sums, _ = self._projection
        own = codes[self.thin.rows]
        order = np.argsort(own, kind="stable")
        seen, starts = np.unique(own[order], return_index=True)
        table[:, seen] -= sums @ np.add.reduceat(fit[:, order], starts, axis=1)
        return table

    def total(self, features: Array) -> Array:
        totals = self.thin.total(features)
        if self.basis is None:
            return totals
        fit, _, sums = self._projection
        return np.asarray(totals - sums.astype(np.float32) @ (fit @ features))


def _dealt(
    cases: Cases, whole: Array | None, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Cases, their units and their repeats there. Those with the same `whole` stay together."""
    every = np.arange(len(cases))
    if whole is not None:
        return every, random.permutation(int(whole.max()) + 1)[whole] % MOST_LOOSE, cases.counts
    if cases.counts.sum() <= MOST_DEALT:
        dealt = (
            every
            if cases.counts.max() == 1
            else random.permutation(every.repeat(cases.counts.astype(np.int64)))
        )
        return dealt, np.arange(len(dealt)) % MOST_LOOSE, np.ones(len(dealt))
    # Each row's repeats go to as many units as there is room for, each with about its share.
    pieces = np.minimum(cases.counts, max(min(MOST_DEALT // len(cases), MOST_LOOSE), 1)).astype(
        np.int64
    )
    dealt = every.repeat(pieces)
    return (
        dealt,
        np.arange(len(dealt)) % MOST_LOOSE,
        random.poisson((cases.counts / pieces)[dealt]) * 1.0,
    )


def _orthogonal(residuals: Floats, variances: Floats, repeats: Floats, basis: Basis) -> Floats:
    """Takes out what the ridge and the last step of the fit left of the basis."""
    gram, sums = np.zeros((basis.size, basis.size)), np.zeros(basis.size)
    every = np.arange(len(residuals))
    for at, terms in basis.chunks(every):
        gram += terms.T * (variances * repeats)[at] @ terms
        sums += (residuals[at] * repeats[at]) @ terms
    slopes = basis.inverse(gram, RIDGE * gram[0, 0]) @ sums
    fitted: Floats = np.concatenate([terms @ slopes for _, terms in basis.chunks(every)])
    return residuals - variances * fitted


def _unseen_share(residuals: Floats, repeats: Floats, weights: Floats) -> float:
    """The share of the variance that unseen heavy rows may add. A sample that lacks them by chance
    is
    both off centre and seems precise, which no flip of signs can mimic."""

    def heaviness(squares: Floats) -> float:
        return float(repeats @ squares**2 / (repeats @ squares) ** 2)

    even = residuals / weights.clip(1e-300)
    return UNSEEN * math.sqrt(max(heaviness(residuals**2) - heaviness(even**2), 0.0))


def flipped_layers(
    study: Study, cases: Cases, whole: Array | None, random: np.random.Generator
) -> tuple[list[Flipped], float]:
    """One for each plane, and the share of a score's variance that flipping keeps. Without
    propensities, `whole` are the blocks of an exact design that has too many to permute."""
    design, labels, samples = study.design, study.rows.labels, len(study.sizes)
    assert design.own_mass is not None
    repeats = (
        np.ones(len(labels))
        if study.rows.weights is None
        else study.rows.weights.astype(np.float64)
    )
    basis, kept, propensity = None, 1.0, design.propensity
    if propensity is not None:
        parts = (
            repeats.sum() if design.cluster is None else numbered(design.cluster, labels).max() + 1
        )
        basis = Basis(study.columns, range(study.compared, len(study.columns)), int(parts))
        # Fitted residuals are smaller than true ones.
        kept = max(1 - basis.size / parts, 0.25)
    else:
        assert whole is not None
        block = np.zeros(len(labels), np.int64) if design.stratum is None else design.stratum.copy()
        block = block if design.cluster is None else numbered(design.cluster)
        table = np.bincount(
            block * samples + labels, design.own_mass * repeats, (block.max() + 1) * samples
        ).reshape(-1, samples)
        propensity = (table / table.sum(axis=1, keepdims=True))[block]
    dealt, unit, counts = _dealt(cases, whole, random)
    layers, rows, doubt = [], cases.rows[dealt], 0.0
    for sample in np.argsort(cases.sample_rank)[: 1 if samples == 2 else None]:
        own = propensity[:, sample]
        residuals, variances = (
            design.own_mass * ((labels == sample) - own),
            design.own_mass * own * (1 - own),
        )
        if basis is not None:
            residuals = _orthogonal(residuals, variances, repeats, basis)
        entries = Entries.of(rows, unit, counts * residuals[rows], int(unit.max()) + 1)
        layers.append(Flipped(entries, residuals**2, variances, basis))
        if "sampling_weights" in design.facts:
            doubt = max(doubt, _unseen_share(residuals, repeats, design.own_mass))
    return layers, kept / (1 + doubt)
