"""Two jobs on one timeline's file."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def locked(path: str) -> Iterator[None]:
    """Waits until no other job holds this file, if it exists and its file system has locks."""
    while sys.platform != "win32" and os.path.isfile(path):
        import fcntl

        try:
            file = open(path, "rb")  # noqa: SIM115
        except OSError:
            break
        with file:
            with suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_EX)
            # The job that held it has put a new file in its place, which needs a lock of its own.
            if os.path.isfile(path) and os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
                yield
                return
    yield
