"""The fast path for text: polars parses the rows if each is one line with the same, proper fields.

polars pads short rows and guesses at stray quotes, so the bytes are checked first.
"""

import io
import itertools
import re
from dataclasses import dataclass
from functools import reduce

import numpy as np
import polars as pl

from ..._types import Array
from .grid import Grid

# Far beyond any real value, so that a quote that is never closed fails before it takes all memory.
LONGEST_CELL = 10_000_000
# Bytes that are checked together: few enough to stay in the processor's cache.
PIECE = 1 << 18
QUOTE, RETURN, NEWLINE = b'"\r\n'
BLANK_LINE = re.compile(rb"^\r?\n", re.MULTILINE)


@dataclass(frozen=True)
class TidyTable:
    data: bytes
    delimiter: str
    first_line: int
    rows: int
    width: int

    def read(self, numeric: dict[int, str]) -> Grid | None:
        """`numeric` has the places of columns of numbers, and how they spell a missing value.

        None if a row is too long, or such a column holds something else.
        """
        types = [pl.Float64 if place in numeric else pl.String for place in range(self.width)]
        try:
            frame = pl.read_csv(
                self.data,
                has_header=False,
                separator=self.delimiter,
                skip_lines=self.first_line - 1,
                schema={str(place): dtype for place, dtype in enumerate(types)},
                null_values={str(place): gap for place, gap in numeric.items() if gap} or None,
            )
        except pl.exceptions.PolarsError:
            return None
        if len(frame) < self.rows:
            return None
        columns = [cells.slice(0, self.rows).alias("") for cells in frame.get_columns()]
        last = self.first_line + self.rows
        return Grid(columns, pl.int_range(self.first_line, last, dtype=pl.UInt32, eager=True))


def _quoted_marks(piece: Array, mark: int) -> int | None:
    """How many delimiters stand in quotes. None unless all quotes enclose fields of one line."""

    def where(*codes: int) -> int:
        """One bit for each byte."""
        found = reduce(np.logical_or, (piece == code for code in codes))
        return int.from_bytes(np.packbits(found, bitorder="little").tobytes(), "little")

    quotes, marks, ends = where(QUOTE), where(mark), where(RETURN, NEWLINE)
    # A running parity of the quotes, by doubling. It is set from an opening one to before its pair.
    inside = quotes
    for power in range(len(piece).bit_length()):
        inside ^= inside << (1 << power)
    inside &= (1 << len(piece)) - 1
    edges, opening = quotes | marks | ends, quotes & inside
    proper = (opening & (edges << 1 | 1)) | ((quotes ^ opening) & edges >> 1)
    return None if proper != quotes or inside & ends else (inside & marks).bit_count()


def tidy_table(data: bytes, delimiter: str, first_line: int, width: int) -> TidyTable | None:
    if delimiter == " ":
        return None
    start = sum(map(len, itertools.islice(io.BytesIO(data), first_line - 1)))
    tail = data[-PIECE:]
    end, mark, rows = len(data) - len(tail) + len(tail.rstrip(b"\r\n")), ord(delimiter), 0
    while start < end:
        stop = data.find(b"\n", min(start + PIECE, end), end)
        stop = end if stop < 0 else stop
        lines = data[start:stop] + b"\n"
        piece = np.frombuffer(lines, np.uint8)
        quoted = _quoted_marks(piece, mark) if QUOTE in lines else 0
        line_ends = np.count_nonzero(piece == NEWLINE)
        # polars refuses a row that is too long, so with the right total none is too short.
        if quoted is None or np.count_nonzero(piece == mark) - quoted != line_ends * (width - 1):
            return None
        if len(lines) > LONGEST_CELL or (width == 1 and BLANK_LINE.search(lines)):
            return None
        start, rows = stop + 1, rows + int(line_ends)
    # polars overlooks one field too many at the very end of the data.
    data += b"\n" if data[-1] == mark else b""
    return TidyTable(data, delimiter, first_line, rows, width)
