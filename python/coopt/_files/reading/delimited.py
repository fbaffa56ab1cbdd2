"""CSV, TSV and their like."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache

from ..._text import counted
from ..errors import FileError
from ..options import Reading
from ..stacks import mapped
from ..values.bulk import numeric_columns, plain_mark
from ..values.marks import rows_to_sample
from .grid import Grid, as_grid, stripped, to_source
from .header import LOOK_AT, Header, Row, find_header, is_figure
from .source import Source, check_width
from .tidy import LONGEST_CELL, tidy_table

# Commas come last, since they are also decimal marks and punctuation.
DELIMITERS = "\t;|,"
EXCEL_HINT = re.compile(rb'"?sep=([\t -~])"?[\t ,;]*(?=\r?\n)', re.IGNORECASE)
FENCED = re.compile(rb"\s*```")
CODE_FENCE = re.compile(rb"^```\w*\r?$", re.MULTILINE)
NOT_A_TABLE = re.compile(rb'\s*(\{\s*"|\[\s*[{\[]|<[!?]|<html|<table)', re.IGNORECASE)
# Characters that show the delimiter. Very long lines are not split once for each candidate.
ENOUGH_TEXT = 2_000_000
DECIMAL_COMMA = re.compile(r"[+-]?[\d.]+(,\d+)?")


@contextmanager
def _long_cells() -> Iterator[None]:
    """The limit belongs to the whole process, so it is put back."""
    before = csv.field_size_limit(LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _lines(data: bytes, delimiter: str | None = None) -> Iterator[str]:
    lines = (line.decode().rstrip("\r\n") for line in io.BytesIO(data))
    return map(str.strip, lines) if delimiter == " " else lines


def _rows(lines: Iterable[str], delimiter: str, title: str, strict: bool = True) -> Iterator[Row]:
    """The rows that hold anything, each with the line that it starts on."""
    taken: list[str] = []

    def feed() -> Iterator[str]:
        # A quote that is never closed takes in the empty line that is put last.
        for line in itertools.chain(lines, [""]):
            taken.append(line + "\n")
            yield taken[-1]

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # Two stray quotes would make one cell of all the rows between them.
            if strict and len(taken) > 1:
                next(csv.reader(taken, delimiter=delimiter, skipinitialspace=True, strict=True))
            if "".join(cells).strip():
                if strict:
                    check_width(title, len(cells))
                yield Row(line, cells)
            line = reader.line_num + 1
            taken.clear()
    except csv.Error:
        if not strict:
            return
        fault = "a quote is opened and not closed. Close or remove it"
        if sum(map(len, taken)) > LONGEST_CELL:
            fault = f"a cell has more than {LONGEST_CELL:,} characters. Shorten it"
            fault += ", or close its quote" if len(taken) > 1 else ""
        raise FileError(f"{title}, line {line}: {fault}.") from None


def _find_delimiter(lines: Iterable[str], title: str) -> str:
    head, size = [], 0
    for line in itertools.islice(filter(str.strip, lines), LOOK_AT):
        head.append(line)
        if (size := size + len(line)) > ENOUGH_TEXT and len(head) > 2:
            break
    # One column, whose commas are decimal marks.
    if not head or ("," not in head[0] and all(map(DECIMAL_COMMA.fullmatch, head[1:]))):
        return "\t"
    agreeing = {}
    for delimiter in DELIMITERS:
        widths = [len(row.cells) for row in _rows(head, delimiter, title, strict=False)]
        split = Counter(width for width in widths if width > 1)
        if split.total() * 2 > len(widths) or (split and widths[0] > 1):
            agreeing[delimiter] = max(split.values())
    if agreeing:
        return max(agreeing, key=agreeing.__getitem__)
    words = [line.split() for line in head]
    if {len(line_words) for line_words in words} == {len(words[0])} != {1} and any(
        map(is_figure, words[-1])
    ):
        raise FileError(
            f"{title} may have columns separated by spaces. If so, pass --delimiter space, and if "
            "it is one column, --delimiter tab."
        )
    return "\t"


def _ragged(title: str, line: int, fields: int, header: Header, delimiter: str) -> FileError:
    return FileError(
        f"{title}, line {line}: the row has {counted(fields, 'field')}, and line {header.line} has "
        f"{len(header.names)}. Mend the row, and put quotes around values that hold {delimiter!r}. "
        "If the table was misread, pass --delimiter or --header-row."
    )


def _checked(rows: Iterator[Row], title: str, header: Header, delimiter: str) -> Iterator[Row]:
    width = len(header.names)
    named = max((place for place, name in enumerate(header.names, 1) if name), default=width)
    for row in rows:
        if row.line >= header.data_line:
            if len(row.cells) < named or "".join(row.cells[width:]).strip():
                raise _ragged(title, row.line, len(row.cells), header, delimiter)
            yield row


def _read(
    data: bytes, title: str, delimiter: str, reading: Reading, early: bool, notes: list[str]
) -> Source:
    def rows() -> Iterator[Row]:
        return _rows(_lines(data, delimiter), delimiter, title)

    def source_of(grid: Grid, notes: list[str]) -> Source:
        source = to_source(grid, header, title, "line", notes)
        source.delimiter = delimiter
        return source

    header = find_header(rows(), title, "line", reading.header_row, notes)
    body, width = _checked(rows(), title, header, delimiter), len(header.names)
    head = list(itertools.islice(body, rows_to_sample(width)))
    longer = len(head) == rows_to_sample(width)
    table = tidy_table(data, delimiter, head[0].line, width) if longer else None

    def as_text(notes: list[str]) -> Source:
        grid = None if table is None else table.read({})
        with _long_cells():
            return source_of(grid or as_grid(itertools.chain(head, body), width), notes)

    if table is None or not early:
        return as_text(notes)
    sample = as_grid(head, width)
    first = source_of(sample, [])
    numeric = numeric_columns(mapped(sample.columns, stripped))
    parsed = table.read(numeric) if numeric and plain_mark(first, reading) == "." else None
    if parsed is None:
        return as_text(notes)
    later: list[str] = []
    source = source_of(parsed, later)
    # A row of nothing but NA would pass for an empty one.
    if any(numeric.values()) and len(source.lines) < table.rows:
        return as_text(notes)
    notes += later
    source.mark, source.written = first.mark, cache(lambda: as_text([]).columns)
    source.gaps = {header.names[n] or f"column {n + 1}": gap for n, gap in numeric.items() if gap}
    return source


def read_delimited(
    data: bytes, title: str, reading: Reading, early: bool, notes: list[str]
) -> Source:
    """With `early`, numbers may be parsed on the way in, and the source then holds on to `data`."""
    if reading.delimiter is None and NOT_A_TABLE.match(data):
        raise FileError(f"{title} looks like JSON, HTML or XML. Save the table as CSV.")
    delimiter = reading.delimiter
    if hint := EXCEL_HINT.match(data):
        delimiter, data = delimiter or hint[1].decode(), data[hint.end() :]
    if FENCED.match(data):
        data = CODE_FENCE.sub(b"", data)
    with _long_cells():
        delimiter = delimiter or _find_delimiter(_lines(data), title)
        return _read(data, title, delimiter, reading, early, notes)
