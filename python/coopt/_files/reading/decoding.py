"""Bytes as UTF-8 whose lines end in LF or CRLF."""

import codecs
import re

import numpy as np

from ..errors import FileError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")
UNDECODED = re.compile("[\udc80-\udcff]+")
# Western words seldom have this many accented letters in a row, and other scripts nearly always do.
FOREIGN_RUN = 4
# Bytes that are looked at together: few enough to stay in the processor's cache.
PIECE = 1 << 18


def _marked(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = (head[start::2].count(0) / len(head) for start in (0, 1))
    if max(even, odd) > 0.35 and min(even, odd) < 0.02:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _strictly(data: bytes, title: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise FileError(
            f"{title}, line {line}: the text is not {encoding}, or is cut short. "
            "Pass the right --encoding, or save the file as UTF-8."
        ) from None


def _western(data: bytes, title: str, notes: list[str]) -> str:
    """Keeps what is valid UTF-8, since files that were edited on two systems hold both."""

    def mend(run: re.Match[str]) -> str:
        letters = run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        if len(letters) >= FOREIGN_RUN or "\ufffd" in letters:
            line = run.string.count("\n", 0, run.start()) + 1
            raise FileError(
                f"{title}, line {line}: the text is neither UTF-8 nor Western European. Name its "
                "code page with --encoding, such as cp1250, cp1251, gbk or shift_jis."
            )
        return letters

    notes.append(f"{title} is not UTF-8, and was read as Windows-1252; --encoding names another.")
    return UNDECODED.sub(mend, data.decode("utf-8", "surrogateescape"))


def _is_utf8(data: bytes) -> bool:
    """In pieces, since the text of a large file would take up to four times its room."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), PIECE):
            decoder.decode(data[start : start + PIECE], start + PIECE >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _foreign(data: bytes, title: str, encoding: str | None, notes: list[str]) -> str | None:
    """The text, unless it is UTF-8 already."""
    if marked := _marked(data):
        return _strictly(data, title, marked)
    head = data[:4096]
    if encoding is None and len(CONTROL.findall(head)) > 2 + len(head) / 20:
        raise FileError(
            f"{title} is binary, and not Parquet, xlsx or FCS. If it is text, pass --encoding."
        )
    if encoding is not None and data.isascii():
        return _strictly(data, title, encoding)
    # Other encodings are next to never valid UTF-8, so one --encoding serves a mix of files.
    if _is_utf8(data):
        return None
    return _strictly(data, title, encoding) if encoding else _western(data, title, notes)


def _has_lone_returns(data: bytes) -> bool:
    if b"\r" not in data:
        return False
    codes = np.frombuffer(data, np.uint8)
    pieces = (codes[start : start + PIECE + 1] for start in range(0, len(codes), PIECE))
    return data.endswith(b"\r") or any(
        ((piece[:-1] == 13) & (piece[1:] != 10)).any() for piece in pieces
    )


def decode(data: bytes, title: str, encoding: str | None, notes: list[str]) -> bytes:
    if (text := _foreign(data, title, encoding, notes)) is not None:
        data = text.encode(errors="replace")
    # Joined files have marks in the middle, fixed-width exports pad with NUL, and DOS ends in ^Z.
    for litter in codecs.BOM_UTF8, b"\x00", b"\x1a":
        if litter[:1] in data:
            data = data.replace(litter, b"")
    if _has_lone_returns(data):
        # A file that was converted twice ends its lines in CR CR LF.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data
