"""A spillover matrix in a file of its own, as spreadsheets, R and FlowJo save it."""

import csv
import io
import unicodedata
from collections.abc import Mapping
from contextlib import suppress

from ..._text import counted, listing, printable
from ..options import Reading
from ..reading.decoding import decode
from ..reading.delimited import DELIMITERS
from ..reading.files import ZIP_START, check_readable, contents
from ..reading.grid import SUMMARY
from ..reading.header import LOOK_AT, Row
from ..reading.workbook import workbook_rows
from ..values.spelling import name_key, tidy
from .spillover import Spillover, from_cells


def _trimmed(row: Row) -> Row:
    cells = list(map(tidy, row.cells))
    while cells and not cells[-1]:
        cells.pop()
    return Row(row.line, cells)


def _splittings(path: str, reading: Reading, notes: list[str]) -> list[list[Row]]:
    """The rows of a workbook, or those of text under each delimiter."""
    title = printable(path)
    check_readable(data := contents(path, title), title)
    if data.startswith(ZIP_START):
        sheet = reading.sheet[0] if reading.sheet else None
        tables = [workbook_rows(data, title, sheet, None, notes)[1]]
    else:
        text, tables = decode(data, title, reading.encoding, notes).decode(), []
        for delimiter in dict.fromkeys(f"{reading.delimiter or ''}{DELIMITERS} "):
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            with suppress(csv.Error):
                tables.append([Row(reader.line_num, cells) for cells in reader])
    return [[row for row in map(_trimmed, rows) if row.cells] for rows in tables]


def _detector(label: str) -> str:
    """FlowJo writes "FITC-A :: CD4", and NumPy starts the line of names with #."""
    return label.partition("::")[0].lstrip("# ").strip()


def _share(cell: str) -> float | None:
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace(",", ".")
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return None


def _named(row: Row, known: Mapping[str, str]) -> int:
    """How many detectors the row names. Numbers name them only if all of its cells do."""
    labels = list(filter(None, map(_detector, row.cells)))
    found = [label for label in labels if name_key(label) in known]
    if len(found) < len(labels) or len(set(found)) < max(len(found), 2):
        found = [label for label in found if not label.isdecimal()]
    return len(found)


def _square(names: list[str], rows: list[Row], known: Mapping[str, str]) -> Spillover:
    """Rows may start with their detector, and can then be in any order."""
    size, labelled = len(names), []
    for row in rows:
        before, cells = list(filter(None, row.cells[:-size])), row.cells[-size:]
        if len(cells) < size or len(before) > 1:
            held = f"{counted(len(row.cells), 'cell')} for {counted(size, 'detector')}"
            return Spillover(fault=f"has {held} on line {row.line}")
        if strays := [cell for cell in cells if _share(cell) is None]:
            what = f"{strays[0][:40]!r}, which is not a number," if strays[0] else "an empty cell"
            return Spillover(fault=f"has {what} on line {row.line}")
        labelled.append((known.get(name_key(_detector("".join(before)))), cells))
    if len({len(row.cells) for row in rows}) > 1:
        return Spillover(fault="has rows of different lengths")
    if len(rows) != size:
        return Spillover(fault=f"has {counted(len(rows), 'row')} for {counted(size, 'detector')}")
    order = [known.get(name_key(name)) for name in names]
    if None not in order and {label for label, _ in labelled} == set(order):
        labelled.sort(key=lambda pair: order.index(pair[0]))
    return from_cells(names, [repr(_share(cell)) for _, cells in labelled for cell in cells])


def read_matrix(
    path: str, known: Mapping[str, str], reading: Reading, notes: list[str]
) -> Spillover:
    """`known` is from `detectors_by_key`. The line that names most of them is the header.

    A matrix is too small for its delimiter and header to be told from the shape of its rows.
    """
    places = [
        (rows, at)
        for rows in _splittings(path, reading, notes)
        for at in range(len(rows[:LOOK_AT]))
    ]
    counts = [_named(rows[at], known) for rows, at in places]
    if not any(counts):
        detectors = listing(map(repr, dict.fromkeys(known.values())))
        return Spillover(fault=f"has no line that names any of the file's detectors: {detectors}")
    rows, at = places[counts.index(max(counts))]
    body = [
        row
        for row in rows[at + 1 :]
        if any(_share(cell) is not None for cell in row.cells)
        and not SUMMARY.fullmatch(row.cells[0])
    ]
    names = list(filter(None, map(_detector, rows[at].cells)))
    # The corner above the rows' labels may have a name.
    if len(names) == len(body) + 1 and name_key(names[0]) not in known:
        names = names[1:]
    if skipped := len(rows) - len(body) - 1:
        notes.append(f"Skipped {counted(skipped, 'line')} around the matrix in {printable(path)}.")
    return _square(names, body, known)
