"""What the command writes: results to standard output, the rest to standard error, and reports."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from .._answers.comparison import Comparison
from .._checks import optional
from .._text import printable
from .._watch.timeline import Timeline
from .errors import UserError


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        # Python flushes again as it exits, and would complain of the same fault.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def show(text: str) -> None:
    if sys.stdout is None:
        raise BrokenPipeError
    try:
        _write(sys.stdout, text)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UserError(f"Cannot write to standard output: {error.strerror}.") from None


def tell(kind: str, message: object) -> None:
    """A line on standard error. The result matters more, so a failure here is not one."""
    if sys.stderr is not None:
        with suppress(OSError):
            _write(sys.stderr, f"coopt: {kind}: {printable(message)}")


def check_target(flag: str, path: str, inputs: Iterable[str]) -> None:
    """Fails before the work is done, where it is plain that a file could not be written."""
    target = Path(path)
    if target.is_dir():
        raise UserError(f"Cannot write {path}: it is a folder. Give {flag} a file name.")
    if not target.parent.is_dir():
        raise UserError(f"Cannot write {path}: there is no folder {target.parent}.")
    if target.exists() and any(
        os.path.exists(given) and target.samefile(given) for given in inputs
    ):
        raise UserError(f"{flag} would overwrite the input {path}. Give it another name.")


def check_report(path: str, inputs: Iterable[str] = ()) -> None:
    check_target("--html", path, inputs)
    optional("matplotlib", "plot")


def write(writer: Callable[[str], object], path: str, what: str) -> None:
    try:
        writer(path)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror or error}.") from None
    tell("note", f"Wrote the {what} to {path}.")


def write_report(result: Comparison | Timeline, path: str) -> None:
    write(result.to_html, path, "report")


def check_outputs(arguments: argparse.Namespace, inputs: list[str], replaced: int = 0) -> None:
    """`--save` may overwrite the first inputs, if so many are to be `replaced`."""
    if arguments.html is not None:
        check_report(arguments.html, inputs)
    if arguments.save is not None:
        check_target("--save", arguments.save, inputs[replaced:])


def deliver(
    result: Comparison | Timeline,
    text: Callable[[], str],
    arguments: argparse.Namespace,
    data: Callable[[], dict[str, Any]] | None = None,
) -> None:
    """`data` takes the place of the result's own JSON."""
    if arguments.html is not None:
        write_report(result, arguments.html)
    if arguments.save is not None:
        write(result.save, arguments.save, "result")
    data = data or result.to_dict
    show(json.dumps(data(), indent=2, allow_nan=False) if arguments.json else text())
