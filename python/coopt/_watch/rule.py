"""From a feature's past to the band that its next value should lie in.

A value moves for two reasons. Its rows are a sample, which gives a known and nearly normal noise.
And the world moves, by as much as the past shows, with far heavier tails. The band allows for both.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._types import Array, Floats, Mask

# The constants here were chosen on the streams of benches/drift.py that are not held out.
# The weights of the latest windows in a feature's recent level, newest first.
RECENT = (0.4, 0.3, 0.2, 0.1)
# The world's steps pass x times their root mean square with a chance of about TAIL / x ** 4, twice
# that of Student's t with 4 degrees of freedom.
TAIL = 3.0
# Sampling noise gets this part of the level, so that a steady stream hardly ever alarms.
SAMPLING_PART = 0.15
# The band reaches past the usual range by this part of the allowance for the world's steps.
BEYOND = 0.6
# Few windows can hide steps as large as the noise, and can understate those that they show. So the
# steps' variance gains DOUBT / windows of the noise, and is then 1 + FEW / windows times as large.
DOUBT, FEW = 0.5, 2.0
# The largest squared step counts as at most this many times the second largest.
CAP = 4.0
# Counts that vary less than samples do are taken to have exp(CALM_DOUBT / windows + 1) times the
# variance that was seen, which chance understates less than once in 10,000 streams; and never less
# than the second share of a sample's.
CALM_DOUBT, LEAST_NOISE = 30.0, 0.1
# Akaike's price for each effect of a season.
PENALTY = 2.0
# At most this share of steady streams is taken for moving ones.
UNSTEADY = 0.01
# Fewer windows than this show nothing of a feature's steps.
FEWEST_SEEN = 3


class Band(NamedTuple):
    """Each is (features,), and NaN where there is too little history."""

    expected: Floats
    low: Floats
    high: Floats


def _mean(values: Floats, known: Mask) -> Floats:
    mean: Floats = np.where(known, values, 0).sum(axis=0) / known.sum(axis=0).clip(1)
    return mean


def _effects(values: Floats, known: Mask, groups: Array) -> tuple[Floats, Floats]:
    """(groups + 1, features): each group's mean less that of all, with 0 for an unknown group.
    And (features,): how many groups have one."""
    members = (groups == np.arange(groups.max() + 1)[:, None]).astype(np.float64)
    counts = members @ known
    sums = members @ np.where(known, values - _mean(values, known), 0)
    effects = np.where(counts > 1, sums / counts.clip(1), 0)
    return np.vstack([effects, np.zeros(values.shape[1])]), (counts > 1).sum(axis=0).clip(1)


def _forecasts(values: Floats, known: Mask) -> list[tuple[Floats, Floats]]:
    """Each window and the next from those before it, by their mean and by the latest few. With
    each is its variance in units of one window's. All are (windows + 1, features)."""
    start = np.zeros((1, values.shape[1]))
    counts = np.vstack([start, known.cumsum(axis=0)]).clip(1)
    mean = np.vstack([start, values.cumsum(axis=0)]) / counts
    sums, weights, squares = np.zeros((3, *mean.shape))
    for lag, weight in enumerate(RECENT[: len(values)], 1):
        stop = len(values) + 1 - lag
        sums[lag:] += weight * values[:stop]
        weights[lag:] += weight * known[:stop]
        squares[lag:] += weight**2 * known[:stop]
    weights = weights.clip(1e-9)
    return [(mean, 1 / counts), (sums / weights, squares / weights**2)]


@dataclass(frozen=True)
class Fit:
    """Each feature by the forecast that has served it best. Each is (features,) unless stated."""

    # (windows + 1, features): what the season adds, to each past window and to the next.
    effects: Floats
    # The rest are without the season's effect.
    level: Floats
    lowest: Floats
    highest: Floats
    # Variances: of a past window's sampling, of the level in units of that, and of the steps.
    noise: Floats
    leverage: Floats
    movement: Floats
    # The forecasts' squared error, in units of what sampling would give.
    seen_noise: Floats
    seen: Array
    # Which of the seasons' groupings was taken.
    grouping: Array

    def band(
        self,
        noises: Floats,
        budgets: Floats,
        window: int = -1,
        vanished: Mask | bool = False,
        may_be_fixed: Mask | bool = False,
    ) -> Band:
        """For a window with these sampling variances, at these chances of a false alarm. The
        world's rare large steps seldom end at nothing, so they do not excuse what has
        `vanished`. What `may_be_fixed` is a count that need not be a sample's, as in a panel."""
        # The past cannot show steps that are smaller than its own noise.
        sampling = np.maximum(noises, self.noise) + self.leverage * self.noise
        calm = (self.seen_noise * np.exp(CALM_DOUBT / self.seen.clip(1) + 1)).clip(LEAST_NOISE, 1)
        sampling = sampling * np.where(may_be_fixed, calm, 1)
        sampling = sampling * normal_reach(SAMPLING_PART * budgets) ** 2
        tail = np.where(vanished, normal_reach(budgets) ** 2, np.sqrt(TAIL / budgets))
        steps = self.movement * tail * (1 + FEW / self.seen.clip(1))
        reach, beyond = np.sqrt(sampling + steps), BEYOND * np.sqrt(steps)
        shift = np.where(self.seen >= FEWEST_SEEN, self.effects[window], np.nan)
        return Band(
            self.level + shift,
            np.minimum(self.level - reach, self.lowest - beyond) + shift,
            np.maximum(self.level + reach, self.highest + beyond) + shift,
        )


def normal_reach(chances: Floats) -> Floats:
    """How many standard deviations a normal value passes, on either side, with these chances."""
    distinct, places = np.unique(chances, return_inverse=True)
    return np.array([-NormalDist().inv_cdf(max(c / 2, 1e-300)) for c in distinct])[places]


def _candidates(values: Floats, noises: Floats, known: Mask, seasons: Array) -> list[list[Floats]]:
    """For each forecast: its loss, and then the fields of a `Fit` up to `seen_noise`."""
    seen, columns = known.sum(axis=0), np.arange(values.shape[1])
    effects, groups = _effects(values, known, seasons[:-1])
    effects = effects[np.where(seasons < len(effects) - 1, seasons, -1)]
    # Each feature's known values move to the end, so that the latest few are those that it has.
    order = np.argsort(known, axis=0, kind="stable")
    plain = np.take_along_axis(np.where(known, values - effects[:-1], 0), order, 0)
    noises = np.take_along_axis(np.where(known, noises, 0), order, 0)
    known = np.take_along_axis(known, order, 0)
    ranked, trimmed = np.sort(np.where(known, plain, np.inf), axis=0), seen // 20
    lowest, highest = (
        np.where(seen > 0, ranked[at, columns], 0) for at in (trimmed, seen - 1 - trimmed)
    )
    noise = _mean(noises[-8:], known[-8:])
    stepped, steps = known & (known.cumsum(axis=0) > 1), (seen - 1).clip(1)
    # The effects were fitted to these same windows, which makes the errors look small.
    freedom = steps / (seen - groups).clip(0.5)
    found = []
    for forecast, leverage in _forecasts(plain, known):
        squares = np.where(stepped, (plain - forecast[:-1]) ** 2, 0)
        chance = _mean(noises * (1 + leverage[:-1]), stepped)
        # One wild step would otherwise deafen the feature.
        second = np.partition(squares, -2, axis=0)[-2]
        error = _mean(np.minimum(squares, CAP * np.maximum(second, chance)), stepped) * freedom
        movement = (error - chance).clip(0) + DOUBT * np.minimum(error, chance) / steps
        loss = (error + 1e-12) * (1 + PENALTY * (groups - 1) / steps)
        loss = np.where(2 * groups > seen.clip(2), np.inf, loss)
        spent = leverage[-1] + (groups - 1) / seen.clip(1)
        found.append(
            [
                loss,
                effects,
                forecast[-1],
                lowest,
                highest,
                noise,
                spent,
                movement,
                error / (chance + 1e-30),
            ]
        )
    return found


def fitted(values: Floats, noises: Floats, known: Mask, seasons: Array) -> Fit:
    """The first three are (windows, features). `seasons` is (windows + 1, groupings), with the next
    window last: its group in each way of grouping windows, or -1 if that is unknown."""
    values, noises = values.astype(np.float64), noises.astype(np.float64)
    usable = [n for n, groups in enumerate(seasons.T) if groups[-1] >= 0 or not n]
    candidates = [c for n in usable for c in _candidates(values, noises, known, seasons[:, n])]
    losses, effects, *fields = map(np.array, zip(*candidates, strict=True))
    best, columns = losses.argmin(axis=0), np.arange(values.shape[1])
    chosen = [effects[best, :, columns].T, *(field[best, columns] for field in fields)]
    return Fit(*[*chosen, known.sum(axis=0), np.array(usable)[best // 2]])


def distances(values: Floats, slacks: Floats, band: Band) -> Floats:
    """How far each value is from what was expected: 1 at the top of its band, -1 at the bottom."""
    above = (values + slacks.clip(max=0) - band.expected).clip(0) / (band.high - band.expected)
    below = (band.expected - values - slacks.clip(0)).clip(0) / (band.expected - band.low)
    found: Floats = np.nan_to_num(above - below)
    return found


def is_steady(values: Floats, noises: Floats, known: Mask) -> bool:
    """Whether these (windows, features) vary no more than samples of one table would."""
    weights = np.where(known, 1 / np.where(known, noises, 1).clip(1e-30), 0).astype(np.float64)
    values = np.where(known, values, 0)
    centres = (weights * values).sum(axis=0) / weights.sum(axis=0).clip(1e-30)
    freedom = (known.sum(axis=0) - 1).clip(1)
    ratios = (weights * (values - centres) ** 2).sum(axis=0) / freedom
    # Wilson and Hilferty: the cube root of a chi-square over its degrees of freedom is near normal.
    scores = (np.cbrt(ratios) - 1 + 2 / (9 * freedom)) / np.sqrt(2 / (9 * freedom))
    each, all_together = normal_reach(np.array([UNSTEADY / len(scores), UNSTEADY]))
    return bool(scores.max() < each and scores.sum() < all_together * np.sqrt(len(scores)))
