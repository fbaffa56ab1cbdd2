"""`coopt reference` and `coopt monitor`."""

import argparse
from typing import Any

from .. import Reference, Timeline, monitor, reference
from .._files.options import Files, sample_names
from .._store.archive import is_archive
from .._store.records import load
from .errors import Status, UserError
from .inputs import files_of, working
from .output import check_outputs, check_target, deliver, show, write

# The flags that a timeline keeps.
SETTINGS = ("time", "every", "level", "tolerance", "alarm_on_new", "seed")


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: own for name in SETTINGS if (own := getattr(arguments, name)) is not None}


def _reference(source: Files, arguments: argparse.Namespace, time: str | None) -> Reference:
    columns, seed = arguments.columns or None, arguments.seed or 0
    return reference(source, columns=columns, exclude=arguments.exclude, time=time, rng=seed)


def run_reference(arguments: argparse.Namespace) -> Status:
    check_target("--save", arguments.save, arguments.files)
    with working(arguments.scheduler):
        stored = _reference(files_of(arguments), arguments, arguments.time)
    write(stored.save, arguments.save, "reference")
    show(str(stored))
    return Status.DONE


def _start(source: Files, arguments: argparse.Namespace) -> Files | Reference | Timeline:
    chooses = bool(arguments.columns or arguments.exclude)
    if not is_archive(path := source.paths[0]):
        return _reference(source, arguments, None) if chooses else source
    stored: Reference | Timeline = load(path, (Reference, Timeline), "reference or timeline")
    if chooses:
        raise UserError(f"{path} has its columns already. Choose them with coopt reference.")
    if isinstance(stored, Timeline) and (flag := stored._settings.changed_by(_settings(arguments))):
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
) -> Timeline:
    running = {"threads": arguments.threads, "executor": executor}
    every = start._settings.every if isinstance(start, Timeline) else arguments.every
    names = sample_names([own.paths[0] for own in batches])
    steps: list[Any] = batches if every else [dict(zip(names, batches, strict=True))]
    if not isinstance(start, Timeline):
        given = _settings(arguments)
        given["rng"] = given.pop("seed", 0)
        start = monitor(start, steps.pop(0), **given, **running)
    for step in steps:
        start = start.add(step, **running)
    return start


def run_monitor(arguments: argparse.Namespace) -> Status:
    first, *batches = files_of(arguments).apart()
    with working(arguments.scheduler) as executor:
        start = _start(first, arguments)
        earlier = start.alarms if isinstance(start, Timeline) else ()
        check_outputs(arguments, arguments.files, replaced=isinstance(start, Timeline))
        timeline = _added(start, batches, arguments, executor)
    deliver(timeline, lambda: str(timeline), arguments)
    failed = arguments.fail_if_different and len(timeline.alarms) > len(earlier)
    return Status.FAILED if failed else Status.DONE
