"""Decides whether files are compensated, and does it."""

import numpy as np
import polars as pl

from ..._text import listing, printable
from ..errors import FileError
from ..options import Reading
from ..reading.source import Source
from .matrix_file import read_matrix
from .spillover import Spillover, detectors_by_key


def _apply(source: Source, spillover: Spillover) -> None:
    """Detectors that nothing spills into keep their very values, and so their ties."""
    places = [source.names.index(name) for name in spillover.detectors]
    seen = [source.columns[place].to_numpy() for place in places]
    for place, shares in zip(places, np.linalg.inv(spillover.matrix).T, strict=True):
        with np.errstate(invalid="ignore", over="ignore"):
            terms = (share * cells for share, cells in zip(shares, seen, strict=True) if share)
            source.columns[place] = pl.Series(sum(terms, np.zeros(len(source.lines))))


def _given(path: str, flows: list[Source], reading: Reading, notes: list[str]) -> list[Spillover]:
    title = printable(path)
    matrix = read_matrix(path, detectors_by_key(flows[0].names, flows[0].markers), reading, notes)
    matrices = [matrix.on(source.names, source.markers) for source in flows]
    for source, spillover in zip(flows, matrices, strict=True):
        if spillover.fault:
            raise FileError(
                f"Cannot compensate {source.title}: the matrix in {title} {spillover.fault}. Give "
                "--spillover a table with a line of detectors above a square of numbers."
            )
    return matrices


def _stored(flows: list[Source], asked: bool | None, notes: list[str]) -> list[Spillover] | None:
    """The files' own matrices, if they are to be applied."""
    matrices = [source.spillover or Spillover() for source in flows]
    pairs = list(zip(flows, matrices, strict=True))
    for source, matrix in pairs:
        if asked and not matrix.detectors:
            cause = (
                f"its spillover matrix {matrix.fault}"
                if matrix.fault
                else "it has no spillover matrix"
            )
            raise FileError(
                f"Cannot compensate {source.title}: {cause}. Give one with --spillover."
            )
    for fault in dict.fromkeys(matrix.fault for matrix in matrices if matrix.fault):
        titles = listing(source.title for source, matrix in pairs if matrix.fault == fault)
        notes.append(f"Ignored the spillover matrix of {titles}, which {fault}.")
    if asked:
        return matrices
    holding = listing(source.title for source, matrix in pairs if matrix.spills())
    lacking = listing(source.title for source, matrix in pairs if not matrix.detectors)
    differ = not all(matrix.matches(matrices[0]) for matrix in matrices[1:])
    if holding and lacking:
        notes.append(
            f"Did not compensate: there is a spillover matrix in {holding}, but none in {lacking}. "
            "If only some files are compensated already, that alone makes them differ."
        )
    elif differ and asked is None:
        notes.append(
            "The files' spillover matrices differ, so each was compensated with its own; "
            "--no-compensate compares the values as stored."
        )
        return matrices
    elif differ:
        notes.append("The files' spillover matrices differ, and were not applied.")
    elif holding and asked is None:
        notes.append(f"Did not apply the spillover matrix of {holding}; --compensate applies it.")
    return None


def compensate(sources: list[Source], reading: Reading, notes: list[str]) -> None:
    flows = [source for source in sources if source.spillover is not None]
    others = listing(source.title for source in sources if source.spillover is None)
    asked = True if reading.spillover is not None else reading.compensate
    if asked and not flows:
        raise FileError(
            f"Only FCS files can be compensated, and not {others}. "
            "Drop --compensate and --spillover."
        )
    if reading.spillover is not None:
        matrices: list[Spillover] | None = _given(reading.spillover, flows, reading, notes)
    else:
        matrices = _stored(flows, asked, notes)
    if matrices is None:
        return
    for source, matrix in zip(flows, matrices, strict=True):
        _apply(source, matrix)
        source.spillover = Spillover()
    if asked:
        used = "the stored matrix" if reading.spillover is None else printable(reading.spillover)
        notes.append(f"Compensated {listing(source.title for source in flows)} with {used}.")
    if others:
        notes.append(f"Took the values in {others} as compensated already.")
