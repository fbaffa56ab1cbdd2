"""The entry point, where every way of ending becomes an exit status."""

import sys
import warnings
from collections.abc import Sequence

from . import compare, demo, watch
from .arguments import parse
from .errors import Status, UserError
from .output import tell

COMMANDS = {
    "compare": compare.run,
    "reference": watch.run_reference,
    "monitor": watch.run_monitor,
    "demo": demo.run,
}


def _run(argv: Sequence[str]) -> Status:
    arguments = parse(argv)
    return COMMANDS[arguments.command](arguments)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
            return _run(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        tell("error", "Interrupted.")
        return Status.INTERRUPTED
    except BrokenPipeError:
        return Status.CLOSED_PIPE
    except MemoryError as error:
        tell("error", f"Out of memory. Compare fewer rows, or fewer --columns. {error}".strip())
    except (UserError, ImportError, OSError) as error:
        tell("error", error)
    return Status.ERROR
