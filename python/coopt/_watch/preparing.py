"""What a timeline learns from its reference before its first window, and says of that."""

from .._reference.clock import Times
from .._reference.reference import Reference
from .._text import column_label, counted, listing
from .._types import Name
from .coding import Coder, as_floats
from .counters import counters
from .history import History
from .judging import Settings
from .learning import learnt
from .past import FEWEST_WINDOWS, TINY_ROWS, past_windows, times_of_reference
from .watcher import Watcher


def set_aside(reference: Reference, settings: Settings, notes: list[str]) -> tuple[Name, ...]:
    times, coder = times_of_reference(reference), Coder(reference)
    dates = times.local() if times is not None and times.is_dated else None
    order = None if times is None else as_floats(times.column)
    places = counters(coder.coded(reference._digest.table()), coder, dates, order)
    names = tuple(coder.names[place] for place in places if coder.names[place] != settings.per)
    if names:
        verbs = "counts or tells" if len(names) == 1 else "count or tell"
        notes.append(
            f"Set aside {listing(map(column_label, names), 20)}, which only {verbs} the time."
        )
    return names


def history_of(
    watcher: Watcher, times: Times, every: int | str, notes: list[str]
) -> History | None:
    """Leaves the watcher with the baseline that goes with it."""
    length = f"{every:,} rows" if isinstance(every, int) else every
    if (past := past_windows(watcher.reference, times, every, notes)) is None:
        notes.append(
            f"The reference has under {FEWEST_WINDOWS} full windows of {length} with {TINY_ROWS} "
            "rows or more, too few for a history. So any change from it can raise an alarm, even a "
            "usual one."
        )
        return None
    usual, coder, level = watcher.usual, watcher.coder, watcher.settings.level
    watcher.baseline, history, odd = learnt(
        usual, coder, watcher.aside, watcher.per, past, every, level
    )
    watcher.odd_rows = history.odd_rows
    notes.append(
        f"The history starts from the reference's {counted(len(past), 'window')} of {length}."
    )
    if odd:
        named = (
            f"{name} ({' and '.join(column_label(coder.names[n]) for n in places) or 'its rows'})"
            for name, places in odd.items()
        )
        notes.append(f"Odd in the reference, and not taken as usual: {listing(named)}.")
    return history


def segment_notes(watcher: Watcher) -> list[str]:
    if watcher.per is None:
        return []
    baseline, label = watcher.baseline, column_label(watcher.settings.per)
    note = f"Watching {counted(len(baseline.profiles) - 1, 'segment')} of {label}, beside all rows."
    if baseline.unwatched:
        note += f" The {baseline.unwatched:,} smallest count only among all rows."
    return [note]
