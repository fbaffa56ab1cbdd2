"""Weights that give every sample the same mix of the nuisance, for shares and sizes."""

from typing import NamedTuple

import numpy as np

from .._types import Array, Floats
from .least_squares import Projection, Terms

MOST_STEPS = 12
# A row that is fitted beyond its label keeps this much weight, so that its level stays defined.
FAINT = 1e-6
# Balance is close enough once no more than this share of the weight is astray.
SETTLED = 1e-3
# If exact balance leaves less than this share of the plain fit's weight, the terms have parted
# the samples by chance, and the plain fit serves.
COLLAPSED = 0.25
# Samples are set aside until the mix that the others share holds this much of their rows.
COMMON_ENOUGH = 0.25


def chances(member: Array, nuisance: Terms, weights: Floats) -> Floats:
    """(rows,): how likely each row was to be a `member`, from 0 to 1.

    The fit is linear, and minimises the squared hinge loss by Newton's steps (Keerthi and DeCoste,
    2005). At its minimum, weighting each row by the chance of the other label balances every term
    exactly, as overlap weights do (Li, Morgan and Zaslavsky, 2018).
    """
    label, sign = member.astype(np.float64), np.where(member, 1.0, -1.0)
    active, fits = np.ones(len(label), bool), []
    for _ in range(MOST_STEPS):
        projection = Projection(nuisance, weights * np.where(active, 1, FAINT))
        misses = sign * projection.residual(label)
        fits.append(misses.clip(0))
        # What the rows on the wrong side of their labels leave out of balance.
        astray, active = weights @ np.abs(misses * (active != (misses > 0))), misses > 0
        if weights @ fits[-1] < COLLAPSED * (weights @ fits[0]):
            return np.asarray(label - sign * fits[0])
        if astray <= SETTLED * (weights @ fits[-1]):
            break
    return np.asarray(label - sign * fits[-1])


class Balance(NamedTuple):
    # (rows,): by how much to multiply each row's weight.
    factors: Floats
    # The samples that lack too much of the others' mix to be balanced with them.
    unbalanced: tuple[int, ...] = ()


def _common_mix(table: Floats, weights: Floats) -> tuple[Floats, list[int]]:
    """From the chances (cells, samples) and the cells' weights: each cell's weight in the mix, as
    the harmonic mean of Li and Li (2019), and the samples that had to be left out of it."""
    kept = list(range(table.shape[1]))
    while True:
        held = table[:, kept] > FAINT
        mix = held.all(axis=1) / (1 / table[:, kept].clip(FAINT)).sum(axis=1)
        relevant = weights * table[:, kept].sum(axis=1) * (held.sum(axis=1) > 1)
        if len(kept) == 2 or relevant @ (mix > 0) > COMMON_ENOUGH * relevant.sum():
            return mix, [sample for sample in range(table.shape[1]) if sample not in kept]
        kept.pop(int(np.argmin(relevant @ held)))


def balance(labels: Array, samples: int, nuisance: Terms, weights: Floats) -> Balance:
    if len(nuisance.factors) <= 1 and not nuisance.curves.shape[1]:
        cell = nuisance.factors[0] if nuisance.factors else np.zeros(len(labels), np.intp)
        sums = np.bincount(cell * samples + labels, weights, (cell.max() + 1) * samples)
        totals = sums.reshape(-1, samples).sum(axis=1)
        table: Floats = sums.reshape(-1, samples) / np.maximum(totals, 1e-300)[:, None]
    elif samples == 2:
        return Balance(np.abs(labels - chances(labels == 1, nuisance, weights)))
    else:
        cell, totals = np.arange(len(labels)), weights
        fits = [chances(labels == sample, nuisance, weights) for sample in range(samples)]
        table = np.column_stack(fits).clip(0, 1)
    mix, aside = _common_mix(table, totals)
    factors = mix[cell] / table[cell, labels].clip(FAINT)
    # A sample outside the mix keeps its own rows, so that it has shares at all.
    empty = np.bincount(labels, weights * factors, samples) <= 0
    unbalanced = tuple(sorted({*aside, *np.flatnonzero(empty).tolist()}))
    return Balance(np.where(np.isin(labels, unbalanced), 1.0, factors), unbalanced)
