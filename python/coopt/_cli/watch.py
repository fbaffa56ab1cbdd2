"""`coopt reference` and `coopt monitor`."""

import argparse
import os
import signal
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from .. import Reference, Timeline, monitor, reference
from .._files.options import Files
from .._input.roles import Roles, matching
from .._store.archive import is_archive
from .._store.records import load
from .._text import counted
from .._watch.accounts import WHY
from .._watch.sharing import locked
from .._watch.start import reference_for
from .._watch.tables import spelled
from .._watch.timeline import watch_of
from .errors import Status, UserError
from .inputs import files_of, working
from .output import check_outputs, check_target, deliver, show, tell, write, write_report

# The flags that a timeline keeps.
SETTINGS = ("time", "every", "per", "level", "tolerance", "alarm_on_new", "seed")


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in SETTINGS if (value := getattr(arguments, name)) is not None}


def run_reference(arguments: argparse.Namespace) -> Status:
    check_target("--save", arguments.save, arguments.files)
    with working(arguments.scheduler):
        stored = reference(
            files_of(arguments),
            columns=arguments.columns or None,
            exclude=arguments.exclude,
            time=arguments.time,
            rng=arguments.seed or 0,
        )
    write(stored.save, arguments.save, "reference")
    show(str(stored))
    return Status.DONE


def _other_flag(timeline: Timeline, arguments: argparse.Namespace) -> str | None:
    """The first flag that the timeline was not begun with."""
    settings, given, stored = timeline._settings, _settings(arguments), timeline._reference
    for flag in {"time", "per"} & set(given):
        given[flag] = spelled(given[flag], [getattr(settings, flag)])
    excluded = matching("--exclude", arguments.exclude, [*stored._digest.columns, *stored._ignored])
    return "exclude" if set(excluded) & set(stored.columns) else settings.changed_by(given)


def _start(source: Files, arguments: argparse.Namespace) -> Files | Reference | Timeline:
    if not is_archive(path := source.paths[0]):
        if not arguments.columns:
            return source
        notes: list[str] = []
        roles = Roles(columns=arguments.columns)
        chosen = reference_for(source, roles, arguments.time, arguments.seed or 0, notes)
        for note in notes:
            tell("note", note)
        return chosen
    stored: Reference | Timeline = load(path, (Reference, Timeline), "reference or timeline")
    if arguments.columns:
        raise UserError(f"{path} has its columns already. Choose them with coopt reference.")
    if isinstance(stored, Timeline) and (flag := _other_flag(stored, arguments)):
        raise UserError(
            f"The timeline {path} was begun with another --{flag.replace('_', '-')}. Leave that "
            "flag out, or begin again from the reference."
        )
    return stored


def _added(
    start: Files | Reference | Timeline,
    batches: list[Files],
    arguments: argparse.Namespace,
    executor: Any,
) -> tuple[Timeline, bool]:
    """And whether these batches raised an alarm, now or when they were first given."""
    every = start._settings.every if isinstance(start, Timeline) else arguments.every
    steps: list[Any] = batches if every else [batches]
    raised: set[Any] = set()
    for place, step in enumerate(steps, 1):
        complete = arguments.complete and place == len(steps)
        running = {"complete": complete, "threads": arguments.threads, "executor": executor}
        if isinstance(start, Timeline):
            start = start.add(step, **running)
        else:
            given = _settings(arguments)
            given["rng"] = given.pop("seed", 0)
            start = monitor(start, step, exclude=arguments.exclude, **given, **running)
        raised.update(start._raised)
    assert isinstance(start, Timeline)
    return start, not raised.isdisjoint(start.alarms)


def _unjudged(start: Any, timeline: Timeline, complete: bool) -> str | None:
    """Warns of the rows that this run left out. If it judged few or none of the new, says why."""
    after = watch_of(timeline)
    before = watch_of(start) if isinstance(start, Timeline) else None
    lost = Counter(after.left_out) - Counter(before.left_out if before else {})
    for why, rows in lost.items():
        tell("warning", f"Left out {counted(rows, 'row')} {WHY[why]}.")
    given = after.given - (before.given if before else 0) - lost["repeated"]
    if 2 * (lost["no_time"] + lost["stray"]) > given > lost["no_time"] + lost["stray"]:
        return "Most of these rows could not be put in a window"
    if before is None or after.windows != before.windows or lost["repeated"]:
        return None
    if after.given > before.given:
        return "None of these rows could be put in a window"
    return "There are no rows to complete a window with" if complete else None


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    """A scheduler stops a job with SIGTERM, which by default would leave a draft of the file."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(number: int, frame: object) -> None:
        raise SystemExit(128 + number)

    earlier = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


def run_monitor(arguments: argparse.Namespace) -> Status:
    first, *batches = files_of(arguments).apart()
    target = arguments.save
    # Held from loading to saving, so that a second job waits, and then adds to this one's file.
    with _ending_cleanly(), nullcontext() if target is None else locked(target):
        with working(arguments.scheduler) as executor:
            start = _start(first, arguments)
            check_outputs(arguments, arguments.files, replaced=isinstance(start, Timeline))
            timeline, alarmed = _added(start, batches, arguments, executor)
        if arguments.html is not None:
            write_report(timeline, arguments.html)
        if target is not None:
            paths = target, first.paths[0]
            if not (all(map(os.path.exists, paths)) and os.path.samefile(*paths)):
                timeline._stored = None
            with working(None):
                write(timeline._save, target, "result")
    shown = argparse.Namespace(**vars(arguments) | {"html": None, "save": None})
    deliver(timeline, lambda: str(timeline), shown)
    unjudged = _unjudged(start, timeline, arguments.complete)
    if arguments.fail_if_different and unjudged and not alarmed:
        raise UserError(f"{unjudged}. Check the file and its dates.")
    return Status.FAILED if arguments.fail_if_different and alarmed else Status.DONE
