"""A spillover matrix in a file of its own, as spreadsheets, R and FlowJo save it."""

import csv
import io
import math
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
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return None
    return share if math.isfinite(share) else None


def _named(row: Row, known: Mapping[str, str]) -> int:
    """How many detectors the row names. Numbers name them only if all of its cells do."""
    labels = list(filter(None, map(_detector, row.cells)))
    found = [label for label in labels if name_key(label) in known]
    if len(found) < len(labels) or len(set(found)) < max(len(found), 2):
        found = [label for label in found if not label.isdecimal()]
    return len(found)


def _columns(header: Row, rows: list[Row], known: Mapping[str, str]) -> dict[int, str]:
    """The detectors, by the places of their columns. Other columns hold labels or remarks."""
    # R leaves out the corner above the rows' labels.
    shift = int(all(len(row.cells) == len(header.cells) + 1 for row in rows))
    names = {place: name for place, name in enumerate(map(_detector, header.cells), shift) if name}
    detectors = {place: name for place, name in names.items() if name_key(name) in known}
    if len(detectors) == len(rows):
        return detectors
    return {
        place: name
        for place, name in names.items()
        if place in detectors or any(_share(row.cell(place)) is not None for row in rows)
    }


def _in_order(rows: list[Row], columns: dict[int, str], known: Mapping[str, str]) -> list[Row]:
    """That of the columns, if the rows are labelled with the same detectors."""
    order = [known.get(name_key(name)) for name in columns.values()]
    for place in range(max(len(row.cells) for row in rows)):
        labelled = {known.get(name_key(_detector(row.cell(place)))): row for row in rows}
        if place not in columns and None not in labelled and labelled.keys() == set(order):
            return [labelled[detector] for detector in order]
    return rows


def _square(header: Row, rows: list[Row], known: Mapping[str, str]) -> Spillover:
    columns = _columns(header, rows, known)
    if len(rows) != len(columns):
        held = f"{counted(len(rows), 'row')} for {counted(len(columns), 'detector')}"
        return Spillover(fault=f"has {held}")
    width = max(len(header.cells), max(columns) + 1)
    for row in rows:
        if any(_share(cell) is not None for cell in row.cells[width:]):
            return Spillover(fault=f"has a number under no detector on line {row.line}")
        if strays := [cell for cell in map(row.cell, columns) if _share(cell) is None]:
            what = f"{strays[0][:40]!r}, which is not a number," if strays[0] else "an empty cell"
            return Spillover(fault=f"has {what} on line {row.line}")
    shares = [_share(row.cell(at)) for row in _in_order(rows, columns, known) for at in columns]
    spillover = from_cells(list(columns.values()), list(map(repr, shares)))
    ones = spillover.matrix == 1
    if ones.any(axis=1).all() and not ones.diagonal().all():
        return Spillover(fault="has its ones off the diagonal, so its rows are in another order")
    return spillover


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
    if skipped := len(rows) - len(body) - 1:
        notes.append(f"Skipped {counted(skipped, 'line')} around the matrix in {printable(path)}.")
    return _square(rows[at], body, known)
