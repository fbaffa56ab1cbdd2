"""FCS files, from flow and mass cytometers."""

import math
import re

import numpy as np
import polars as pl

from ..._text import counted
from ..._types import Array, Floats
from ..cytometry.spillover import from_keyword
from ..errors import FileError
from ..values.spelling import name_key, tidy
from .fcs_segments import DataSet, Malformed, data_sets
from .source import Source, check_width, typed_source

# HDR- starts the clock and the counters of MACSQuant instruments.
CLOCK = re.compile(r"time([ _-]?([0-9]|[lm]sw|stamp))?|hdr-t", re.IGNORECASE)
COUNTER = re.compile(r"hdr-\w+|event[ _-]?(#|no\.?|num|number|count|id|index)?", re.IGNORECASE)
NO_MARKER = frozenset(("", "-", "na", "n/a", "none", "empty", "blank", "unstained"))
MATRIX_KEYWORDS = ("$SPILLOVER", "SPILL", "$SPILL", "SPILLOVER")
# No measurement rises through this many events by chance.
LONG_RISE = 100


def _reals(own: DataSet, key: str, default: str) -> list[float]:
    text = own.keywords.get(key) or default
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != default.count(",") + 1 or not all(map(math.isfinite, numbers)):
        raise Malformed(f"its keyword {key} is {text[:40]!r}")
    return numbers


def _scaled(own: DataSet, number: int, name: str, stored: Array) -> Floats:
    decades, least = _reals(own, f"$P{number}E", "0,0")
    if stored.dtype.kind == "u" or decades > 0:
        [span] = _reals(own, f"$P{number}R", "0")
        if span < 1:
            raise Malformed(f"its keyword $P{number}R gives no range")
        # Instruments keep flags in the bits above the range.
        bits = (math.ceil(span) - 1).bit_length()
        if stored.dtype.kind == "u" and bits < 8 * stored.itemsize:
            stored = stored & stored.dtype.type(2**bits - 1)
    with np.errstate(over="ignore", invalid="ignore"):
        values = stored.astype(np.float64)
        if decades > 0:
            values = 10 ** (decades * values / span) * (least or 1.0)
        if name.lower() != "time":
            return values / (_reals(own, f"$P{number}G", "1")[0] or 1.0)
        try:
            return values * _reals(own, "$TIMESTEP", "1")[0]
        except Malformed:
            return values


def _rises(cells: pl.Series) -> bool:
    head = cells.head(LONG_RISE).to_numpy()
    if len(head) < LONG_RISE or not (head[1:] >= head[:-1]).all():
        return False
    return cells.is_sorted() and cells.n_unique() >= LONG_RISE


def _source(own: DataSet, title: str, notes: list[str]) -> Source:
    if not (width := own.whole("$PAR")):
        raise Malformed("it has no channels")
    check_width(title, width)
    numbers = range(1, width + 1)
    stains = [tidy(own.keywords.get(f"$P{n}S", "")) for n in numbers]
    names = [own.keywords.get(f"$P{n}N", "").strip() or stains[n - 1] or f"P{n}" for n in numbers]
    channels = zip(numbers, names, own.channels(), strict=True)
    source = typed_source(title, names, [pl.Series(_scaled(own, *each)) for each in channels])
    for name, stain, cells in zip(names, stains, source.columns, strict=True):
        if CLOCK.fullmatch(name):
            source.aside[name] = "the time channel"
        elif COUNTER.fullmatch(name):
            source.aside[name] = "a counter of the instrument's"
        elif stain.lower() not in NO_MARKER and name_key(stain) != name_key(name):
            source.markers[name] = stain
        elif _rises(cells):
            notes.append(
                f"Channel {name!r} only rises from event to event. If it is a clock or a counter, "
                "leave it out with --exclude."
            )
    matrix = next(filter(None, map(own.keywords.get, MATRIX_KEYWORDS)), "")
    source.spillover = from_keyword(matrix).on(names, source.markers)
    return source


def read_fcs(data: bytes, title: str, dataset: int | None, notes: list[str]) -> Source:
    try:
        sets = data_sets(data)
        if dataset is not None and dataset > len(sets):
            raise FileError(
                f"{title} has {counted(len(sets), 'data set')}, and --dataset asks for {dataset}."
            )
        if dataset is None and len(sets) > 1:
            notes.append(
                f"Read the first of the {len(sets):,} data sets in {title}; "
                "--dataset names another."
            )
        title += "" if dataset is None else f" [{dataset}]"
        return _source(sets[(dataset or 1) - 1], title, notes)
    except Malformed as fault:
        raise FileError(
            f"{title} cannot be read as FCS: {fault}. Copy it again, or export it as FCS 3.1."
        ) from None
