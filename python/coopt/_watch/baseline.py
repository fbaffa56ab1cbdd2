"""All features of a window: those of its rows as a whole, and of each segment."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from .._lazy import lazy
from .._types import Array, Floats, Mask
from .coding import Coded, Coder
from .features import RISING, Feature, Profile, Reading, Tally, present

# The largest segments are watched by themselves, if the reference has so many rows of them.
MOST_SEGMENTS, FEWEST_SEGMENT_ROWS = 100, 40


class Readings(NamedTuple):
    """As `Reading`. Each is (features,)."""

    values: Floats
    noises: Floats
    slacks: Floats


class Baseline:
    def __init__(self, usual: Coded, coder: Coder, aside: list[int], per: int | None) -> None:
        """`usual` has the reference's rows. `aside` and `per` are places of columns."""
        self.coder, self.per = coder, per
        watched = [n for n in range(len(coder.columns)) if n not in aside]
        self.profiles: dict[float | None, Profile] = {None: Profile(usual, coder, watched, per)}
        self.unwatched = 0
        if per is not None:
            tally = Tally(present(usual.values[per]))
            largest = np.argsort(-tally.counts, kind="stable")[:MOST_SEGMENTS]
            segments = tally.values[largest[tally.counts[largest] >= FEWEST_SEGMENT_ROWS]]
            self.unwatched = len(tally.values) - len(segments)
            others = [n for n in watched if n != per]
            for segment in segments.tolist():
                self.profiles[segment] = Profile(self.part(usual, segment), coder, others, None)
        self.features = [Feature("rows")] + [
            feature._replace(segment=segment)
            for segment, profile in self.profiles.items()
            for feature in profile.features
        ]
        self.names = tuple(str(tuple(feature)) for feature in self.features)
        self.may_fall = np.array([feature.kind not in RISING for feature in self.features])
        self.may_rise = np.array([feature.kind != "rows" for feature in self.features])
        self.kinds = np.array([feature.kind for feature in self.features])
        self.in_segment = np.array([feature.segment is not None for feature in self.features])

    def part(self, window: Coded, segment: float | None) -> Coded:
        if segment is None or self.per is None:
            return window
        return window.take(np.flatnonzero(window.values[self.per] == segment))

    def limits_of(self, window: Coded, tail: float = 0.0) -> Floats:
        """(profiles, columns, 2): the lowest and highest values but for a share of each `tail`."""
        limits = np.full((len(self.profiles), len(window.values), 2), np.nan)
        for at, segment in enumerate(self.profiles):
            ordered = np.sort(self.part(window, segment).values, axis=1)
            counts = np.count_nonzero(~np.isnan(ordered), axis=1)
            places = np.flatnonzero(counts)
            skipped: Array = np.minimum(np.ceil(tail * counts), (counts - 1) // 2).astype(int)
            limits[at, places, 0] = ordered[places, skipped[places]]
            limits[at, places, 1] = ordered[places, (counts - 1 - skipped)[places]]
        return limits

    def read(self, window: Coded, rows: float, limits: Floats, inside: bool = False) -> Readings:
        """`window` holds some or all of so many `rows`, which is NaN if they are not to be
        judged. It may be `inside` the reference.
        """
        held = window.values.shape[1]
        readings = [Reading(math.log1p(rows), held / (held + 1) ** 2, 1 / (rows + 1))]
        for (segment, profile), bounds in zip(self.profiles.items(), limits, strict=True):
            readings += profile.read(self.part(window, segment), bounds, inside)
        return Readings(*np.array(readings).T)

    def budgets(self, level: float) -> Floats:
        """(features,): each one's part of the level."""
        return level * self._parts

    @lazy
    def _parts(self) -> Floats:
        """The segments share half. Half of each half goes equally to the features, and half to
        their kinds, so that many levels or links do not deafen the count of rows."""
        groups = [(feature.segment is None, feature.kind) for feature in self.features]
        alike, features = Counter(groups), Counter(whole for whole, _ in groups)
        kinds = Counter(whole for whole, _ in alike)
        parts = [1 / features[whole] + 1 / (kinds[whole] * alike[whole, k]) for whole, k in groups]
        return np.array(parts, np.float64) / math.fsum(parts)

    def touched_by(self, features: list[Feature]) -> Mask:
        """(features,): these, and all that involve a column of theirs."""
        columns = {place for feature in features for place in feature.columns}
        chosen = set(features)
        return np.array(
            [
                feature in chosen
                or not columns.isdisjoint(feature.columns)
                or (bool(columns) and feature.kind in ("row", "copies", "fit"))
                for feature in self.features
            ]
        )
