"""How the detectors were set, which can part tubes or hide their difference. It needs no extra."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ..._text import listing, number, percent
from ..values.spelling import name_key

# A few events at the top are debris or doublets, and are in nearly every tube.
MANY_AT_CEILING = 0.01
# In a small tube, fewer than this can be that share by chance.
FEWEST_AT_CEILING = 10


@dataclass(frozen=True)
class Settings:
    events: int = 0
    # By detector: its $PnV, and how many events are at the top of its range.
    voltages: Mapping[str, float] = field(default_factory=dict)
    at_ceiling: Mapping[str, int] = field(default_factory=dict)

    def renamed(self, names: Mapping[str, str]) -> "Settings":
        return Settings(
            self.events,
            {names[name]: volts for name, volts in self.voltages.items()},
            {names[name]: count for name, count in self.at_ceiling.items()},
        )


def voltage_notes(tubes: list[tuple[str, Settings]], compared: Iterable[str]) -> list[str]:
    """`tubes` has the title of each."""
    seen: dict[str, dict[float, str]] = {}
    for title, settings in tubes:
        for name, volts in settings.voltages.items():
            seen.setdefault(name_key(name), {}).setdefault(volts, title)
    differing = []
    for name in compared if seen else ():
        if len(titles := seen.get(name_key(name), {})) > 1:
            low, high = (f"{number(v)} in {titles[v]}" for v in (min(titles), max(titles)))
            differing.append(f"{name!r} ({low}, {high})")
    if not differing:
        return []
    return [
        "The detectors' voltages differ, and that alone can make the samples differ: "
        f"{listing(differing, 3)}."
    ]


def ceiling_notes(tubes: list[tuple[str, Settings]], compared: Iterable[str]) -> list[str]:
    worst: dict[str, tuple[float, str]] = {}
    for title, settings in tubes:
        for name, count in settings.at_ceiling.items():
            if count >= max(FEWEST_AT_CEILING, MANY_AT_CEILING * settings.events):
                key, found = name_key(name), (count / settings.events, title)
                worst[key] = max(worst.get(key, found), found)
    full = [
        (name, *worst[name_key(name)]) for name in compared if worst and name_key(name) in worst
    ]
    if not full:
        return []
    told = (f"{name!r} ({percent(share)} in {title})" for name, share, title in full)
    return [
        "Many events are at the top of a detector's range, above which no difference can be "
        f"seen: {listing(told, 3)}."
    ]
