"""CSV, TSV and their like."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import polars as pl

from ..._text import counted
from ..errors import FileError
from ..options import Reading
from .grid import LINE, as_grid, to_source
from .header import LOOK_AT, Header, Row, find_header, is_figure
from .source import Source

# Commas come last, since they are also decimal marks and punctuation.
DELIMITERS = "\t;|,"
EXCEL_HINT = re.compile(r'"?sep=([\t -~])"?[\t ,;]*(?=\n)', re.IGNORECASE)
CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
NOT_A_TABLE = re.compile(r'\s*(\{\s*"|\[\s*[{\[]|<[!?]|<html|<table)', re.IGNORECASE)
# The pattern of a wider row would outgrow what polars compiles.
WIDEST_TIDY = 500
DECIMAL_COMMA = re.compile(r"[+-]?[\d.]+(,\d+)?")


def _rows(lines: list[str], delimiter: str, title: str, strict: bool = True) -> Iterator[Row]:
    """The rows that hold anything, each with the line that it starts on."""
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quote that is never closed takes in the empty line that the caller puts last.
            if strict and reader.line_num == len(lines) > line:
                raise csv.Error
            if "".join(cells).strip():
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise FileError(
                f"{title}, line {line}: a quote is opened and not closed. Close or remove it."
            ) from None


def _find_delimiter(lines: list[str], title: str) -> str:
    head = list(itertools.islice(filter(str.strip, lines), LOOK_AT))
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
    if {len(own) for own in words} == {len(words[0])} != {1} and any(map(is_figure, words[-1])):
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


def _tidy_grid(lines: list[str], delimiter: str, header: Header) -> pl.DataFrame | None:
    """The fast path: polars parses the rows if each is one line with the same, proper fields."""
    frame = pl.DataFrame({"text": lines}).with_row_index(LINE, 1).slice(header.data_line - 1)
    frame = frame.filter(pl.col("text").str.contains(r"\S"))
    mark, width = rf"\x{ord(delimiter):02x}", len(header.names)
    field = rf'(?:[^"{mark}]*|"(?:[^"]|"")*")'
    text = frame["text"]
    if (
        frame.is_empty()
        or not text.str.contains(f"^{field}(?:{mark}{field}){{{width - 1}}}$").all()
    ):
        return None
    cells = pl.read_csv(
        io.BytesIO(text.str.join("\n").item().encode()),
        has_header=False,
        separator=delimiter,
        infer_schema=False,
    )
    cells.columns = [str(place) for place in range(width)]
    return cells.with_columns(frame[LINE])


def _checked(rows: Iterator[Row], title: str, header: Header, delimiter: str) -> Iterator[Row]:
    width = len(header.names)
    named = max((place for place, name in enumerate(header.names, 1) if name), default=width)
    for row in rows:
        if row.line >= header.data_line:
            if len(row.cells) < named or "".join(row.cells[width:]).strip():
                raise _ragged(title, row.line, len(row.cells), header, delimiter)
            yield row


def read_delimited(text: str, title: str, reading: Reading, notes: list[str]) -> Source:
    if reading.delimiter is None and NOT_A_TABLE.match(text):
        raise FileError(f"{title} looks like JSON, HTML or XML. Save the table as CSV.")
    delimiter = reading.delimiter
    if hint := EXCEL_HINT.match(text):
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    if text.lstrip().startswith("```"):
        text = CODE_FENCE.sub("", text)
    lines = [*text.split("\n"), ""]
    delimiter = delimiter or _find_delimiter(lines, title)
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    header = find_header(_rows(lines, delimiter, title), title, "line", reading.header_row, notes)
    grid = _tidy_grid(lines, delimiter, header) if len(header.names) <= WIDEST_TIDY else None
    if grid is None:
        rows = _checked(_rows(lines, delimiter, title), title, header, delimiter)
        grid = as_grid(rows, len(header.names))
    source = to_source(grid, header, title, "line", notes)
    source.delimiter = delimiter
    return source
