"""How likely each sample is, given the covariates."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._types import Array, Floats
from .columns import Columns

# There is a term for about this many independent units, and no more than the next in all.
UNITS_PER_TERM = 15
MOST_TERMS = 160
MOST_KNOTS = 24
MOST_LEVELS = 300
CHUNK = 1 << 15
FITTED_ROWS = 30_000
RIDGE = 0.3


class Basis:
    """Functions of the covariates: levels, broken lines, and products of the leading terms."""

    def __init__(self, columns: Columns, places: range, units: int) -> None:
        self.codes = [columns.coded[place].codes for place in places]
        budget = min(max(units // UNITS_PER_TERM, 4), MOST_TERMS)
        lines = int(columns.ordered[list(places)].sum())
        knots = int(np.clip(min(budget / 2 / max(lines, 1), units ** (1 / 3) / 1.5), 1, MOST_KNOTS))
        # For each covariate, its terms by code. Those that matter most come first.
        self.tables = [self._terms(columns, place, knots) for place in places]
        pairs = itertools.combinations(enumerate(self.tables), 2)
        products = [
            (i + j, (a, i), (b, j))
            for (a, first), (b, second) in pairs
            for i, j in itertools.product(
                range(min(first.shape[1], 8)), range(min(second.shape[1], 8))
            )
        ]
        room = max(budget - sum(table.shape[1] for table in self.tables), 0)
        self.products = [own[1:] for own in sorted(products)[:room]]
        self.size = 1 + sum(table.shape[1] for table in self.tables) + len(self.products)

    @staticmethod
    def _terms(columns: Columns, place: int, knots: int) -> Array:
        """Orthonormal over the pooled rows, so that each adds what the earlier ones lack."""
        span = columns.span(place)
        shares = columns.pooled[span] / columns.rows
        if columns.ordered[place]:
            scores, ranks = columns.scores[span], columns.ranks[span]
            bends = np.interp(np.linspace(0, 1, knots + 2)[1:-1], ranks[:-1], scores[:-1])
            bent = [(scores - bend).clip(0) for bend in bends[np.argsort(np.abs(bends))]]
            terms: list[Array] = [
                scores,
                scores**2,
                ~columns.present[span],
                columns.clipped(place),
                *bent,
            ]
        else:
            held = np.argsort(-shares, kind="stable")[1 : np.count_nonzero(shares)]
            terms = [np.arange(len(shares)) == code for code in held]
        kept = np.ones((1, len(shares)))
        for term in terms:
            left = term - (kept @ (shares * term)) @ kept
            if (length := float(shares @ left**2)) > 1e-4 * float(shares @ np.square(term * 1.0)):
                kept = np.vstack([kept, left / length**0.5])
        return kept[1:].T.astype(np.float32)

    def at(self, rows: Array) -> Array:
        """By row and term."""
        own = [table[codes[rows]] for table, codes in zip(self.tables, self.codes, strict=True)]
        products = [own[a][:, i] * own[b][:, j] for (a, i), (b, j) in self.products]
        return np.column_stack([np.ones(len(rows), np.float32), *own, *products])

    def chunks(self, rows: Array) -> Iterator[tuple[slice, Floats]]:
        for start in range(0, len(rows), CHUNK):
            own = slice(start, start + CHUNK)
            yield own, self.at(rows[own]).astype(np.float64)

    def inverse(self, gram: Floats, ridge: float) -> Array:
        return np.linalg.inv(
            gram + ridge * np.diag(np.arange(self.size) > 0) + 1e-12 * np.eye(self.size)
        )


def _chances(odds: Floats) -> Floats:
    chances = np.exp(odds - odds.max(axis=1, keepdims=True))
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def propensities(basis: Basis, labels: Array, weights: Floats, chosen: Array) -> Floats:
    """By row and sample, from a logistic model fitted on the `chosen` rows and corrected on all.
    `weights` count as independent rows do."""
    samples = int(labels.max()) + 1
    terms, own = basis.at(chosen).astype(np.float64), weights[chosen]
    seen, penalised = np.eye(samples)[labels[chosen]], (np.arange(basis.size) > 0)[:, None]

    def step(chances: Floats, gradient: Floats) -> Floats:
        # Each sample's own Newton step, shortened since their odds move against each other.
        curvatures = (chances * (1 - chances) * own[:, None]).T[: 1 if samples == 2 else None]
        inverses = [basis.inverse(terms.T * curvature @ terms, RIDGE) for curvature in curvatures]
        moves = np.column_stack(
            [inverses[g % len(inverses)] @ gradient[:, g] for g in range(samples)]
        )
        return np.asarray(moves * (1 - 1 / samples))

    def merit(slopes: Floats) -> float:
        chances = (_chances(terms @ slopes) * seen).sum(axis=1)
        return float(own @ np.log(chances + 1e-300) - RIDGE * (np.square(slopes) * penalised).sum())

    slopes = np.zeros((basis.size, samples))
    slopes[0] = np.log(own @ seen + 1e-9)
    best = merit(slopes)
    for _ in range(60):
        chances = _chances(terms @ slopes)
        move = step(chances, terms.T * own @ (seen - chances) - 2 * RIDGE * slopes * penalised)
        tried = ((each, merit(each)) for each in (slopes + move / 2**n for n in range(6)))
        slopes, now = next((each for each in tried if each[1] > best), (slopes, best))
        if now - best < 1e-3:
            break
        best = now
    every = np.arange(len(labels))
    for _ in range(2 * (len(chosen) < len(labels))):
        gradient = sum(
            part.T * weights[at] @ (np.eye(samples)[labels[at]] - _chances(part @ slopes))
            for at, part in basis.chunks(every)
        )
        slopes += step(_chances(terms @ slopes), gradient * (own.sum() / weights.sum()))
    return np.concatenate([_chances(part @ slopes) for _, part in basis.chunks(every)])
