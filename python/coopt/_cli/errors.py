"""How the command can end."""

from enum import IntEnum


class Status(IntEnum):
    DONE = 0
    ERROR = 1
    # 2 is argparse's, for a wrong command line.
    FAILED = 3
    # As a shell reports SIGINT and SIGPIPE.
    INTERRUPTED = 130
    CLOSED_PIPE = 141


class UserError(Exception):
    """Something that the user can mend, which is shown without a traceback."""
