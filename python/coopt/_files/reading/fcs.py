"""FCS files, from flow and mass cytometers."""

import math
import re

import numpy as np
import polars as pl

from ..._text import counted, listing
from ..._types import Array, Floats
from ..cytometry.settings import Settings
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
# A channel of fewer steps than an 8-bit converter has holds flags or classes, and has no ceiling.
FEWEST_STEPS = 256


def _reals(data_set: DataSet, key: str, default: str) -> list[float]:
    text = data_set.keywords.get(key) or default
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != default.count(",") + 1 or not all(map(math.isfinite, numbers)):
        raise Malformed(f"its keyword {key} is {text[:40]!r}")
    return numbers


def _optional(data_set: DataSet, key: str, default: str = "0") -> float:
    """The first number of a keyword that no value depends on, so that a fault in it is no error."""
    try:
        return _reals(data_set, key, default)[0]
    except Malformed:
        return float(default.partition(",")[0])


def _unflagged(data_set: DataSet, number: int, stored: Array) -> Array:
    """Instruments keep flags in the bits of an integer that are above its range."""
    if stored.dtype.kind != "u":
        return stored
    [span] = _reals(data_set, f"$P{number}R", "0")
    if span < 1:
        raise Malformed(f"its keyword $P{number}R gives no range")
    bits = (math.ceil(span) - 1).bit_length()
    return stored & stored.dtype.type(2**bits - 1) if bits < 8 * stored.itemsize else stored


def _scaled(data_set: DataSet, number: int, stored: Array, is_time: bool) -> Floats:
    """Only integers can be logarithms, and only linear values have a gain, as in flowCore."""
    decades, least = 0.0, 0.0
    if stored.dtype.kind == "u":
        decades, least = _reals(data_set, f"$P{number}E", "0,0")
    with np.errstate(over="ignore", invalid="ignore"):
        values = stored.astype(np.float64)
        if decades > 0:
            [span] = _reals(data_set, f"$P{number}R", "0")
            values = 10 ** (decades * values / span) * (least or 1.0)
        if is_time:
            return values * _optional(data_set, "$TIMESTEP", "1")
        return values if decades > 0 else values / (_reals(data_set, f"$P{number}G", "1")[0] or 1)


def _at_ceiling(data_set: DataSet, number: int, stored: Array) -> int:
    """The events that share the highest value, if that is the top of the channel's range.

    Floats can go past their range, and are cut off only where they pile up.
    """
    span = _optional(data_set, f"$P{number}R")
    if span < FEWEST_STEPS or not len(stored):
        return 0
    with np.errstate(invalid="ignore"):
        highest = np.fmax.reduce(stored)
        return int(np.count_nonzero(stored == highest)) if float(highest) >= span - 1 else 0


def _rises(cells: pl.Series) -> bool:
    head = cells.head(LONG_RISE).to_numpy()
    if len(head) < LONG_RISE or not (head[1:] >= head[:-1]).all():
        return False
    return cells.is_sorted() and cells.n_unique() >= LONG_RISE


def _source(data_set: DataSet, title: str, notes: list[str]) -> Source:
    if not (width := data_set.whole("$PAR")):
        raise Malformed("it has no channels")
    check_width(title, width)
    numbers = range(1, width + 1)
    stains = [tidy(data_set.keywords.get(f"$P{n}S", "")) for n in numbers]
    names = [
        data_set.keywords.get(f"$P{n}N", "").strip() or stains[n - 1] or f"P{n}" for n in numbers
    ]
    # FCS 3.2 says what each channel is.
    types = [data_set.keywords.get(f"$P{n}TYPE", "").strip().lower() for n in numbers]
    columns, voltages, ceilings, false_logs = [], {}, {}, []
    doubts: list[str] = []
    for n, name, kind, stored in zip(numbers, names, types, data_set.channels(doubts), strict=True):
        stored = _unflagged(data_set, n, stored)
        columns.append(pl.Series(_scaled(data_set, n, stored, "time" in (name.lower(), kind))))
        ceilings[name] = _at_ceiling(data_set, n, stored)
        if volts := _optional(data_set, f"$P{n}V"):
            voltages[name] = volts
        if stored.dtype.kind == "f" and _optional(data_set, f"$P{n}E", "0,0") > 0:
            false_logs.append(repr(name))
    notes += [f"Check {title}: {doubt}." for doubt in doubts]
    if false_logs:
        notes.append(
            f"Read {listing(false_logs)} as linear, since floats always are, though $PnE gives a "
            "logarithmic scale."
        )
    source = typed_source(title, names, columns)
    source.settings = Settings(len(source.lines), voltages, ceilings)
    for name, stain, kind, cells in zip(names, stains, types, source.columns, strict=True):
        if CLOCK.fullmatch(name) or "time" in (kind, stain.lower()):
            source.aside[name] = "the time channel"
        elif COUNTER.fullmatch(name) or kind == "index":
            source.aside[name] = "a counter of the instrument's"
        elif stain.lower() not in NO_MARKER and name_key(stain) != name_key(name):
            source.markers[name] = stain
        elif _rises(cells):
            notes.append(
                f"Channel {name!r} only rises from event to event. If it is a clock or a counter, "
                "leave it out with --exclude."
            )
    matrix = next(filter(None, map(data_set.keywords.get, MATRIX_KEYWORDS)), "")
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
        if dataset is not None:
            title += f" [{dataset}]"
        return _source(sets[(dataset or 1) - 1], title, notes)
    except Malformed as fault:
        raise FileError(
            f"{title} cannot be read as FCS: {fault}. Copy it again, or export it as FCS 3.1."
        ) from None
