"""The history that a reference's own windows give."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._types import Array, Floats, Mask
from .baseline import Baseline, Readings
from .coding import Coded, Coder
from .history import DRAWN, LASTING, MEMORY, History
from .rule import distances, fitted

# One in so many of the reference's windows can be odd in the same way, and still be found.
ONE_ODD_IN = 12


class Past(NamedTuple):
    """One of the reference's windows."""

    name: str
    # Of the rows that the reference holds.
    rows: Array
    # How many it had in all, or NaN if that says nothing.
    size: float
    season: Array


class Learnt(NamedTuple):
    baseline: Baseline
    history: History
    # By the name of each odd window: the place of its oddest feature.
    odd: dict[str, tuple[int, ...]]


def baseline_of(
    usual: Coded, coder: Coder, aside: list[int], per: int | None, odd_rows: Array
) -> Baseline:
    return Baseline(
        usual.take(np.delete(np.arange(usual.values.shape[1]), odd_rows)), coder, aside, per
    )


def _limits(baseline: Baseline, windows: list[Coded]) -> Floats:
    """The second most extreme of the windows' extremes, which no one bad window can stretch."""
    outward = np.array([baseline.limits_of(window) for window in windows]) * [1, -1]
    ordered = np.sort(outward, axis=0)
    limits: Floats = np.where(np.isnan(ordered[1]), ordered[0], ordered[1]) * [1, -1]
    return limits


def _read(
    baseline: Baseline, usual: Coded, past: list[Past], outside: Mask
) -> tuple[Readings, Floats]:
    """Readings of (windows, features), and the limits. Windows `outside` are not in the
    baseline."""
    windows = [usual.take(window.rows) for window in past]
    limits = _limits(baseline, [w for w, out in zip(windows, outside, strict=True) if not out])
    lines = [
        baseline.read(rows, window.size, limits, not out)
        for rows, window, out in zip(windows, past, outside, strict=True)
    ]
    return Readings(*np.array(lines).swapaxes(0, 1)), limits


def _oddness(baseline: Baseline, readings: Readings, seasons: Array, level: float) -> Floats:
    """(windows, features): how far outside the others' band each feature's most extreme values
    are, where 1 is its edge."""
    (values, noises, slacks), budgets = readings, baseline.budgets(level)
    known, places = ~np.isnan(values), np.arange(values.shape[1])
    seasons, oddness = np.vstack([seasons, seasons[-1]]), np.zeros(values.shape)
    others = known.copy()
    for _ in range(1 + len(values) // ONE_ODD_IN):
        fit = fitted(values, noises, others, seasons)
        plain = np.where(others, values - fit.effects[:-1], 0)
        away = np.abs(plain - plain.sum(axis=0) / fit.seen.clip(1)) / np.sqrt(
            noises + fit.noise + fit.movement + 1e-12
        )
        others[np.where(others, away, -1).argmax(axis=0), places] = False
    fit = fitted(values, noises, others, seasons)
    for window in np.flatnonzero((known & ~others).any(axis=1)).tolist():
        # Its level then is unknown, so it must be far from both ends of the range.
        ends = (replace(fit, level=end) for end in (fit.lowest, fit.highest))
        bands = (end.band(noises[window], budgets, window) for end in ends)
        under, over = (distances(values[window], slacks[window], band) for band in bands)
        oddness[window] = np.maximum(-under * baseline.may_fall, over * baseline.may_rise)
    return oddness * (known & ~others)


def learnt(
    usual: Coded,
    coder: Coder,
    aside: list[int],
    per: int | None,
    past: list[Past],
    every: int | str,
    level: float,
) -> Learnt:
    """A window that would have alarmed teaches nothing of the columns in which it is odd."""
    past, odd_rows = past[-MEMORY:], np.zeros(0, np.intp)
    seasons = np.array([window.season for window in past])
    baseline = Baseline(usual, coder, aside, per)
    readings, limits = _read(baseline, usual, past, np.zeros(len(past), bool))
    oddness, first = _oddness(baseline, readings, seasons, level), baseline.features
    odd = {n: np.flatnonzero(line > 1) for n, line in enumerate(oddness) if line.max() > 1}
    # Where most windows are odd in some way, only the oddest can be left out of the baseline.
    outside = np.zeros(len(past), bool)
    outside[sorted(odd, key=lambda n: -oddness[n].max())[: len(past) // 3]] = True
    rows = [past[n].rows for n in np.flatnonzero(outside)]
    if 0 < sum(map(len, rows)) < 0.9 * usual.values.shape[1]:
        odd_rows = np.concatenate(rows)
        baseline = baseline_of(usual, coder, aside, per, odd_rows)
        readings, limits = _read(baseline, usual, past, outside)
    known = ~np.isnan(readings.values)
    for window, places in odd.items():
        known[window] &= ~baseline.touched_by([first[place] for place in places])
    fit = fitted(readings.values, readings.noises, known, np.vstack([seasons, seasons[-1]]))
    budgets, width = baseline.budgets(level), len(baseline.features)
    drawn = [
        (readings.values[n], *fit.band(readings.noises[n], budgets, n)[1:])
        for n in range(len(past))[-DRAWN:]
    ]
    history = History(
        features=baseline.names,
        every=every,
        odd_rows=odd_rows,
        limits=limits,
        values=readings.values.astype(np.float32),
        noises=readings.noises.astype(np.float32),
        learnt=known,
        seasons=seasons,
        names=tuple(window.name for window in past[-DRAWN:]),
        drawn=np.array(drawn, np.float32),
        streaks=np.zeros(width, np.int64),
        missed=(),
        misses=np.full((LASTING, width), np.nan),
    )
    columns = {past[n].name: first[int(oddness[n].argmax())].columns for n in odd}
    return Learnt(baseline, history, columns)
