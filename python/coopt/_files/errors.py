"""What reading a file can raise."""


class FileError(ValueError):
    """A fault in a file, or in how it was asked for. Its remedy names the command's flags."""
