"""Opens a file, and picks its reader by its first bytes, since names lie and pipes have none."""

import gzip
import sys
import zlib
from pathlib import Path

from ..._text import printable
from ..errors import FileError
from ..options import Files
from .decoding import decode
from .delimited import read_delimited
from .fcs import read_fcs
from .parquet import read_parquet
from .source import Source
from .workbook import read_workbook

UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain xlsx or CSV",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"%PDF-": "a PDF document. Save the table as CSV",
}
ZIP_START = b"PK\x03\x04"
FCS_VERSIONS = (b"FCS2.", b"FCS3.")
# With the byte that follows the magic word, since PAR1 could also be the name of a column.
PARQUET_STARTS = (b"PAR1\x15", b"PAR1\x19")


def contents(path: str, title: str) -> bytes:
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise FileError("Nothing is piped to standard input. Pipe a table in, or name a file.")
    if path != "-" and Path(path).is_dir():
        raise FileError(f"{title} is a folder. Name the files in it.")
    try:
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read {title}: {error.strerror}.") from None
    try:
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, zlib.error) as error:
        raise FileError(f"{title} is a damaged gzip file ({error}). Copy it again.") from None
    if not data:
        raise FileError(f"{title} is empty.")
    return data


def check_readable(data: bytes, title: str) -> None:
    for start, what in UNREAD.items():
        if data.startswith(start):
            raise FileError(f"{title} is {what}.")


def read_file(files: Files, place: int) -> Source:
    path, reading, notes = files.paths[place], files.reading, files.notes
    sheet = reading.sheet[place % len(reading.sheet)] if reading.sheet else None
    dataset = reading.dataset[place % len(reading.dataset)] if reading.dataset else None
    title = "standard input" if path == "-" else printable(path)
    data, suffix = contents(path, title), Path(path).suffix.lower()
    check_readable(data, title)
    if data.startswith(ZIP_START) or suffix == ".xlsx":
        source = read_workbook(data, title, sheet, reading, notes)
    elif data.startswith(PARQUET_STARTS) or suffix == ".parquet":
        source = read_parquet(data, title, notes)
    elif data.startswith(FCS_VERSIONS) or suffix == ".fcs":
        source = read_fcs(data, title, dataset, notes)
    else:
        data = decode(data, title, reading.encoding, notes)
        source = read_delimited(data, title, reading, files.most_rows is None, notes)
    if source.lines.is_empty():
        raise FileError(f"{title} has no rows of data.")
    return source
