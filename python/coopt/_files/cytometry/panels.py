"""Matches detectors by what they measure. Importing this needs no extra."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..._text import listing, printable
from ..values.spelling import name_key

# The area, height or width of a pulse.
PULSE = re.compile(r"[-_. ]([AHW])$")


class Panel(NamedTuple):
    title: str
    names: Sequence[str]
    markers: Mapping[str, str]


def _key(name: str, marker: str) -> tuple[str, str]:
    pulse = PULSE.search(name)
    return name_key(marker), pulse[1] if pulse else ""


def _telling(panel: Panel) -> dict[tuple[str, str], str]:
    """Detectors by their markers, where those tell them apart."""
    keys = {name: _key(name, marker) for name, marker in panel.markers.items()}
    counts = Counter(keys.values())
    return {key: name for name, key in keys.items() if counts[key] == 1}


def match_panels(panels: list[Panel], notes: list[str]) -> list[Panel]:
    """Each marker goes under the name of its detector in the first panel that has it."""
    homes: dict[tuple[str, str], str] = {}
    matched, moved = [], defaultdict(list)
    for panel in panels:
        detectors = _telling(panel)
        moves = {
            name: homes[key]
            for key, name in detectors.items()
            if key in homes and name_key(homes[key]) != name_key(name)
        }
        # Earlier panels may have had several markers on one detector, and only one can go there.
        claims = Counter(map(name_key, moves.values()))
        moves = {name: home for name, home in moves.items() if claims[name_key(home)] == 1}
        if moves:
            told = (f"{panel.markers[name]} on {name} with {home}" for name, home in moves.items())
            moved[listing(map(printable, told))].append(panel.title)
        taken = set(map(name_key, moves.values()))
        for name in panel.names if moves else ():
            if name not in moves and name_key(name) in taken:
                moves[name] = f"{name} ({panel.markers.get(name, 'no marker')})"
        homes = {key: moves.get(name, name) for key, name in detectors.items()} | homes
        markers = {moves.get(name, name): marker for name, marker in panel.markers.items()}
        matched.append(Panel(panel.title, [moves.get(n, n) for n in panel.names], markers))
    notes += [
        f"Matched detectors by marker in {listing(titles)}: {moves}. Another dye or detector can "
        "itself make a marker differ."
        for moves, titles in moved.items()
    ]
    return matched


def shared_markers(names: Sequence[str], panels: list[Panel], notes: list[str]) -> dict[str, str]:
    """The marker of each of these detectors, unless the panels disagree on it."""
    seen: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
    for panel in panels:
        for name, marker in panel.markers.items():
            seen[name_key(name)].setdefault(name_key(marker), (marker, panel.title))
    markers = {}
    for name in names if seen else ():
        measured = list(seen[name_key(name)].values())
        if len(measured) == 1:
            markers[name] = measured[0][0]
        elif measured:
            measures = listing(f"{marker!r} in {title}" for marker, title in measured)
            notes.append(f"Compared {name!r} as one column, though it measures {measures}.")
    return markers


def detectors_of(wanted: str, markers: Sequence[tuple[str, str]]) -> list[str]:
    """Of these detectors and markers, the detectors that a marker or a printed label stands for."""
    key = name_key(wanted)
    fitting = (n for n, marker in markers if key in (name_key(marker), name_key(f"{n} ({marker})")))
    return list(dict.fromkeys(fitting))
