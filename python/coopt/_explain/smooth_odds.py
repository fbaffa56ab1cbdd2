"""Linear and quadratic log odds, which trees would need far more rows to learn.

Several shrunken fits are made from the sides' moments, and combined by how they do on rows that
they have not seen.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._blas import each
from .._design.columns import Columns
from .._evidence.whitening import whitening
from .._types import Array, Floats, Mask
from .logistic import fit_logistic
from .odds_model import SmoothFit

# Features that are whitened together, and columns whose products are fitted. The work grows with
# the square of each.
MOST_WHITENED = 1000
MOST_QUADRATIC = 64
# In nats, for each fit that joins the combination.
FIT_PRICE = 2.0
# Keeps the combination's slopes finite where a fit parts the sides entirely.
RIDGE = 0.05


class Moments(NamedTuple):
    """Sums by side: (2,), (2,), (2, features), (2, ordered) and (2, paired, paired)."""

    weight: Floats
    squared_weight: Floats
    linear: Array
    squares: Array
    products: Floats


class Fits(NamedTuple):
    """(fits, features), (fits, ordered), (fits, paired, paired), and a centre for each of all."""

    linear: Array
    squares: Array
    products: Array
    centres: Floats


class Start(NamedTuple):
    """What one fold's trees start from."""

    # (cases,): log odds from fits that saw neither the case nor the fold.
    odds: Array
    # At the fold's own cases, in case nothing else is found.
    guess: Floats
    fit: SmoothFit


def _shrunk(estimates: Floats, noise: Floats, centre: Floats | float = 0.0) -> Floats:
    """James and Stein's for each line, and never quite to the centre, as any guess beats none."""
    spread = (np.square(estimates - centre) / noise).sum(axis=1, keepdims=True)
    kept = np.maximum(1 - (estimates.shape[1] - 2) / (spread + 1e-9), 0.02)
    return np.asarray(centre + (estimates - centre) * kept)


def _to_mean(estimates: Floats, noise: Floats) -> Floats:
    return _shrunk(estimates, noise, estimates.mean(axis=1, keepdims=True))


def _sparse(estimates: Floats, noise: Floats) -> Floats:
    """Keeps those that stand out from so many in their line."""
    odds = np.square(estimates) / noise / 2 - math.log(estimates.shape[1]) - 1.5
    return np.asarray(estimates * (0.5 + 0.5 * np.tanh(odds / 2)))


def _forms(tighter: Floats, noise: Floats, second_share: float) -> Floats:
    """By line and kind of fit: the quadratic form of the gap in the sides' products."""
    lines, side = tighter.shape[:2]
    if side < 2:
        return np.zeros((lines, 0, side, side))
    gaps, noise = tighter.reshape(lines, -1), noise * (1 + np.eye(side)).ravel()
    kept = np.stack([_shrunk(gaps, noise), _sparse(gaps, noise)], axis=1)
    values, vectors = np.linalg.eigh(kept.reshape(lines, 2, side, side))
    # The pooled moments are those of the identity, and the sides' lie either side of it.
    first, second = 1 - second_share * values, 1 + (1 - second_share) * values
    scales = 0.5 / first.clip(0.03) - 0.5 / second.clip(0.03)
    return np.asarray(vectors * scales[..., None, :] @ vectors.swapaxes(-1, -2))


class SmoothOdds:
    """All that it holds is label-blind."""

    def __init__(
        self, columns: Columns, codes: list[Array], counts: Floats, vectors: list[Array]
    ) -> None:
        """`vectors` are (rows, length) each, and their numbers follow the columns' features."""
        self.linear, ordered = columns.linear(codes, counts)
        if vectors:
            self.linear = np.hstack([self.linear, *vectors], dtype=np.float32)
        self.squares = np.square(self.linear[:, :ordered])
        shares = (counts / counts.sum()).astype(np.float32)
        self.square_variance = np.maximum(
            shares @ self.squares**2 - (shares @ self.squares) ** 2, 0.1
        )
        fits = self.linear.shape[1] <= min(MOST_WHITENED, len(counts) / 2)
        self.white = whitening(self.linear, shares) if fits else None
        paired = self.linear[
            :, : ordered if ordered <= min(MOST_QUADRATIC, len(counts) / 10) else 0
        ]
        self.paired_white = whitening(paired, shares).astype(np.float32)
        self.paired = paired @ self.paired_white

    def _moments(self, rows: Array, second: Mask, weights: Floats, squares: Floats) -> Moments:
        sides = np.array([~second[rows], second[rows]])
        by_side = (sides * weights[rows]).astype(np.float32)
        paired = self.paired.take(rows, axis=0)
        return Moments(
            sides @ weights[rows],
            sides @ squares[rows],
            by_side @ self.linear.take(rows, axis=0),
            by_side @ self.squares.take(rows, axis=0),
            np.array([paired.T * side @ paired for side in by_side]),
        )

    def _fits(self, parts: list[Moments], taken: Mask, second_share: float) -> list[Fits | None]:
        """For each line of `taken`, from the parts that it marks. None if a side has no rows."""
        weight, squared, *sums = (
            np.tensordot(taken, np.array(sums, np.float64), 1) for sums in zip(*parts, strict=True)
        )
        usable = weight.min(axis=1) > 0
        weight[~usable] = squared[~usable] = 1.0
        noise = (squared / weight**2).sum(axis=1, keepdims=True)
        means = [(total.T / weight.T).T for total in sums]
        shift, wider, tighter = (mean[:, 1] - mean[:, 0] for mean in means)
        slopes = [_to_mean(shift, noise), _sparse(shift, noise)]
        if self.white is not None:
            slopes.append(_shrunk(shift @ self.white.T, noise) @ self.white.T)
        curves = np.zeros((len(taken), 0, 0))
        if wider.size:
            square_noise = noise * self.square_variance
            curves = np.stack([_to_mean(wider, square_noise), _sparse(wider, square_noise)], axis=1)
        terms = np.stack(slopes, axis=1), curves, _forms(tighter, noise, second_share)
        centres = np.hstack(
            [
                (term * mean.mean(axis=1, keepdims=True)).sum(axis=tuple(range(2, term.ndim)))
                for term, mean in zip(terms, means, strict=True)
            ]
        )
        fits = zip(*(term.astype(np.float32) for term in terms), centres, strict=True)
        return [
            Fits(*fit) if is_usable else None for fit, is_usable in zip(fits, usable, strict=True)
        ]

    def _scores(self, fits: Fits, rows: Array) -> Floats:
        """By fit and row."""
        linear, squares, paired = (
            features.take(rows, axis=0) for features in (self.linear, self.squares, self.paired)
        )
        forms = [np.einsum("ij,ij->i", paired @ form, paired)[None] for form in fits.products]
        parts = fits.linear @ linear.T, fits.squares @ squares.T, *forms
        return np.asarray(np.concatenate(parts) - fits.centres[:, None])

    def _as_one(self, fits: Fits, slopes: Floats, level: float) -> SmoothFit:
        """The sum of the fits, each times its slope."""
        kinds = fits.linear, fits.squares, fits.products
        parts = np.split(slopes, np.cumsum([len(kind) for kind in kinds[:-1]]))
        sums = (np.tensordot(part, kind, 1) for part, kind in zip(parts, kinds, strict=True))
        linear, curves, form = sums
        terms = linear, curves, self.paired_white @ form @ self.paired_white.T
        kept = (t.astype(np.float32) if t.any() else np.zeros([0] * t.ndim, "f4") for t in terms)
        return SmoothFit(level - float(slopes @ fits.centres), *kept)

    def starts(
        self,
        learnt: list[Array],
        scored: list[Array],
        second: Mask,
        weights: Floats,
        squares: Floats,
        second_share: float,
        threads: int,
    ) -> list[Start]:
        """By fold. `learnt` and `scored` have each fold's rows to learn from, and all of them."""
        folds = range(len(learnt))
        starts = [
            Start(np.zeros(len(second), np.float32), np.zeros(len(rows)), SmoothFit.flat())
            for rows in scored
        ]
        if not self.linear.shape[1]:
            return starts
        moments = each(lambda rows: self._moments(rows, second, weights, squares), learnt, threads)
        left_out = list(itertools.combinations_with_replacement(folds, 2))
        taken = np.array([[fold not in pair for fold in folds] for pair in left_out])
        without = dict(zip(left_out, self._fits(moments, taken, second_share), strict=True))

        def of_fold(fold: int) -> Start:
            start = starts[fold]
            if (fits := without[fold, fold]) is None:
                return start
            held_out = self._scores(fits, scored[fold])
            start.guess[:] = held_out[0]
            others = [(learnt[n], without[min(n, fold), max(n, fold)]) for n in folds if n != fold]
            unseen = [(rows, self._scores(fit, rows)) for rows, fit in others if fit is not None]
            if not unseen:
                return start
            rows, scores = (np.concatenate(part, axis=-1) for part in zip(*unseen, strict=True))
            slopes, level = _combined(scores, second[rows], weights[rows])
            if not slopes.any():
                return start
            start.odds[rows] = slopes @ scores + level
            start.odds[scored[fold]] = slopes @ held_out + level
            return start._replace(fit=self._as_one(fits, slopes, level))

        return each(of_fold, folds, threads)


def _combined(scores: Floats, second: Mask, weights: Floats) -> tuple[Floats, float]:
    """The slopes of the fits that earn their place, and the intercept, of a logistic model."""
    slopes, total = np.zeros(len(scores)), weights.sum()
    if not 0 < weights @ second < total * (1 - 1e-9):
        return slopes, 0.0
    centred = np.vstack([scores, second])
    centred -= (centred @ weights / total)[:, None]
    left, chosen = centred * weights @ centred.T / total, []
    floors = np.diag(left)[:-1] * 1e-4 + 1e-30
    for _ in range(3):
        explained = (
            left[-1, :-1].clip(0) ** 2 / (np.diag(left)[:-1] + floors) / (left[-1, -1] + 1e-30)
        )
        best = int(np.argmax(explained))
        # Once a fit parts the sides entirely, only rounding is left of it and of its twins.
        if total / 2 * explained[best] < FIT_PRICE or left[best, best] <= floors[best]:
            break
        chosen.append(best)
        left = left - np.outer(left[best], left[best]) / left[best, best]
    if not chosen:
        return slopes, 0.0
    scales = np.sqrt(np.square(scores[chosen]) @ weights / total)
    terms = np.vstack([scores[chosen] / scales[:, None], np.ones(len(second))])
    fitted = fit_logistic(terms, weights * second, weights, RIDGE).slopes
    slopes[chosen] = fitted[:-1] / scales
    return slopes, float(fitted[-1])
