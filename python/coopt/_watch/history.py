"""Each feature's past, and what one more window does to it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._store.records import record
from .._types import Array, Floats, Mask
from .baseline import Baseline, Readings
from .rule import Band, Fit, distances, fitted
from .windows import DAY, HOUR

# A year of days and a little more. Beyond it, a window costs the same however old the timeline is.
MEMORY = 400
# The bands and names of so many windows are kept, for the report.
DRAWN = 30
# A change alarms so many times in a row, and is then the feature's new level.
LASTING = 3
# A feature that alarmed goes on doing so until it is back inside this part of its band, and one
# that was this far out all along has changed with it. Else a change near the edge would flicker.
STILL_OUT = 0.5
# A count or a spread has collapsed when it is this many times less than it ever was.
COLLAPSE = 2.5


@record("lasting change")
@dataclass(frozen=True)
class Change:
    since: str
    # On the feature's scale: how far it moved, from where, and its usual values until then.
    step: float
    before: float
    usual: tuple[float, float]
    # Whether it raised an alarm, and did not just move with one that did.
    alarmed: bool


@record("history")
@dataclass(frozen=True)
class History:
    # The features in words, by which a later release can tell if it follows the same.
    features: tuple[str, ...]
    # The length of a window, as `every` gives it.
    every: int | str
    # The reference's rows that lie in odd windows, which the baseline leaves out.
    odd_rows: Array
    # (profiles, columns, 2): the lowest and highest usual values.
    limits: Floats
    # (windows, features): the readings, and whether the rule learns from each.
    values: Floats
    noises: Floats
    learnt: Mask
    # (windows, groupings), from `seasons_of`.
    seasons: Array
    # Of the latest windows: their names, and (windows, 3, features) their values and bands.
    names: tuple[str, ...]
    drawn: Floats
    # (features,): the alarms in a row.
    streaks: Array
    # Of the latest windows with rows: their names, and (LASTING, features) each value less the
    # expected one.
    missed: tuple[str, ...]
    misses: Floats
    # By the place of the feature.
    changes: dict[int, Change] = field(default_factory=dict)


def seasons_of(start: float, length: float) -> Array:
    """A window's group in each way of grouping windows, or -1. Its `start` is in seconds from 1970
    by the local clock, and NaN if that is unknown."""
    if np.isnan(start) or length > DAY:
        return np.array([0, -1, -1, -1])
    # 1970 began on a Thursday.
    weekday, hour = int(start // DAY + 3) % 7, int(start % DAY // HOUR)
    return np.array([0, hour if length < DAY else -1, 2 * hour + (weekday > 4), 7 * hour + weekday])


class Look(NamedTuple):
    """One window beside the history, before anything is learnt from it."""

    history: History
    readings: Readings
    season: Array
    fit: Fit
    band: Band
    # (features,): as `rule.distances`, and 0 on a side that is no news.
    distances: Floats

    @property
    def out(self) -> Mask:
        history, reach = self.history, np.abs(self.distances)
        same_side = self.distances * np.nan_to_num(history.misses[-1]) > 0
        out: Mask = (reach > 1) | ((history.streaks > 0) & same_side & (reach > STILL_OUT))
        return out

    def usual(self, place: int) -> tuple[float, float]:
        """The range of nine in ten of a feature's past values, in windows of this one's season."""
        history, grouping = self.history, self.fit.grouping[place]
        known = history.learnt[:, place]
        alike = known & (history.seasons[:, grouping] == self.season[grouping])
        values = np.sort(history.values[alike if alike.sum() > 1 else known, place])
        return float(values[len(values) // 20]), float(values[-1 - len(values) // 20])


def _vanished(least: Floats, baseline: Baseline, readings: Readings) -> tuple[Mask, Mask]:
    """Levels that have no rows for the first time, and counts or spreads that have collapsed."""
    is_lost = (baseline.kinds == "level") & (readings.values == 0) & (least > 0)
    is_small = readings.values < least - np.log(COLLAPSE)
    return is_lost, np.isin(baseline.kinds, ["rows", "spread"]) & is_small


def _judged(
    history: History, baseline: Baseline, readings: Readings, season: Array, level: float
) -> Look:
    seasons, budgets = np.vstack([history.seasons, season]), baseline.budgets(level)
    fit = fitted(history.values, history.noises, history.learnt, seasons)
    # The count of rows is as noisy as the usual count makes it, however few have come.
    noises = np.append(0, readings.noises[1:])
    least = np.where(history.learnt, history.values, np.inf).min(axis=0)
    is_lost, is_small = _vanished(least, baseline, readings)
    may_be_fixed = is_lost | (baseline.kinds == "rows")
    band = fit.band(noises, budgets, vanished=is_lost | is_small, may_be_fixed=may_be_fixed)
    # However a level moves, it is gone if even its lowest share so far would hardly give no rows.
    fewest = np.sin(least.clip(0, np.pi / 2)) ** 2 / (4 * noises + 1e-30)
    is_gone = is_lost & (fewest > -np.log(budgets)) & (band.expected > least / 2)
    band = band._replace(low=np.where(is_gone, np.maximum(band.low, least / 2), band.low))
    found = distances(readings.values, readings.slacks, band)
    # An excess that is no more than chance gives only tells how many rows there are.
    has_risen = baseline.may_rise & (baseline.may_fall | (readings.values > 0))
    is_news = np.where(found > 0, has_risen, baseline.may_fall)
    return Look(history, readings, season, fit, band, found * is_news)


def looked(
    history: History, baseline: Baseline, readings: Readings, season: Array, level: float
) -> Look:
    """A feature that has jumped back from a lasting change is judged as it was before."""
    look = _judged(history, baseline, readings, season, level)
    steps, changes = np.zeros(len(baseline.features), np.float32), {}
    for place, change in history.changes.items():
        value, expected = readings.values[place], look.band.expected[place]
        if (value - expected) / change.step < -0.5:
            steps[place] = change.step
        elif not (value - change.before) / change.step < 0.25:
            changes[place] = change
    if not steps.any():
        return look._replace(history=replace(history, changes=changes))
    history = replace(history, values=history.values - steps, changes=changes)
    return _judged(history, baseline, readings, season, level)


def _appended(past: Array, latest: Array, most: int) -> Array:
    return np.concatenate([past[-most + 1 :], latest[None].astype(past.dtype)])


def _settled(history: History, look: Look, lasting: Mask, broken: Mask) -> History:
    """Moves the past of the `lasting` features to their new level, and of any that moved with
    them."""
    band, misses = look.band, history.misses
    sides = np.where(misses > 0, band.high - band.expected, band.low - band.expected)
    along = (np.abs(np.sign(misses).sum(axis=0)) == LASTING) & (
        misses / sides > STILL_OUT * STILL_OUT
    ).all(axis=0)
    values, learnt, changes = history.values.copy(), history.learnt.copy(), dict(history.changes)
    streaks = history.streaks.copy()
    for place in np.flatnonzero((lasting | along) & ~broken).tolist():
        if not (step := float(np.nanmedian(misses[:, place]))):
            continue
        latest = np.flatnonzero(~np.isnan(values[:, place]))[-LASTING:]
        latest = latest[np.abs(values[latest, place] - values[-1, place]) < abs(step)]
        kept = values[latest, place]
        values[:, place] += step
        values[latest, place], learnt[latest, place] = kept, True
        alarmed = bool(streaks[place])
        change = Change(
            history.missed[0], step, float(band.expected[place]), look.usual(place), alarmed
        )
        if (earlier := changes.pop(place, None)) is not None:
            change = replace(earlier, step=earlier.step + step, alarmed=earlier.alarmed or alarmed)
        if change.step:
            changes[place] = change
        streaks[place] = 0
    return replace(history, values=values, learnt=learnt, changes=changes, streaks=streaks)


def advanced(
    look: Look, baseline: Baseline, name: str, limits: Floats, alarmed: Mask, broken: Mask
) -> History:
    """With one more window, whose bulk has these `limits`. The `alarmed` features raised an alarm,
    and the `broken` ones never become usual.

    Nothing is learnt of a column with a feature that is out, but the others go on learning, so
    that one long fault does not leave them behind the seasons.
    """
    history, (values, noises, _), band = look.history, look.readings, look.band
    out = [baseline.features[place] for place in np.flatnonzero(look.out | alarmed)]
    withheld, limits = baseline.touched_by(out), limits.copy()
    limits[:, [place for feature in out for place in feature.columns]] = np.nan
    widened = np.fmin(history.limits, limits)[..., 0], np.fmax(history.limits, limits)[..., 1]
    seen = ~np.isnan(values)
    history = replace(
        history,
        limits=np.stack(widened, axis=-1),
        values=_appended(history.values, values, MEMORY),
        noises=_appended(history.noises, noises, MEMORY),
        learnt=_appended(history.learnt, seen & ~withheld, MEMORY),
        seasons=_appended(history.seasons, look.season, MEMORY),
        names=(*history.names[-DRAWN + 1 :], name),
        drawn=_appended(history.drawn, np.array([values, band.low, band.high]), DRAWN),
    )
    if not seen[1:].any():
        return history
    history = replace(
        history,
        streaks=np.where(seen, (history.streaks + 1) * (alarmed & ~broken), history.streaks),
        missed=(*history.missed[-LASTING + 1 :], name),
        misses=_appended(history.misses, values - band.expected, LASTING),
    )
    lasting = history.streaks >= LASTING
    return _settled(history, look, lasting, broken) if lasting.any() else history
