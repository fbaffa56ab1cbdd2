"""Files that are written whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Text is written as UTF-8. A failure or an interrupt leaves the old file as it was."""
    given, data = Path(path), content.encode("utf-8") if isinstance(content, str) else content
    if given.exists() and not given.is_file():
        # A pipe or a device cannot be replaced, and a folder raises its own error here.
        given.write_bytes(data)
        return
    # Resolved, so that a link is written through, and the rename stays on one file system.
    target = given.resolve()
    draft = target.with_name(f".coopt-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        # The caller has never heard of the draft.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
