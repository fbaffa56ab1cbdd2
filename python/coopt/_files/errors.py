"""What reading a file can raise."""


class FileError(ValueError):
    """A fault in a file, or in how it was asked for. Its remedy names the command's flags."""


def reason_of(error: BaseException) -> str:
    """What a library said, short enough to quote."""
    return str(error).partition("\n")[0][:200].rstrip(". ") or type(error).__name__
