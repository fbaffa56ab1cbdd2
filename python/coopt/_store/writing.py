"""Files that are written whole or not at all."""

import os
import secrets
import stat
from contextlib import suppress
from functools import partial
from pathlib import Path


def _give_access(draft: Path, old: os.stat_result) -> None:
    """To those who could use the old file, and to no other group."""
    mode = stat.S_IMODE(old.st_mode)
    if draft.stat().st_gid != old.st_gid:
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
    if draft.stat().st_gid != old.st_gid:
        # To the old file, the members of this group were among the others.
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    draft.chmod(mode)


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
        old = target.stat() if target.exists() else None
        # Whoever opens a draft can read on after its mode has changed, so it starts private. A new
        # file gets the usual mode, less the umask.
        opener = partial(os.open, mode=0o600 & old.st_mode if old else 0o666)
        with open(draft, "xb", opener=opener) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if old:
            _give_access(draft, old)
        draft.replace(target)
    except OSError as error:
        # The caller has never heard of the draft.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
