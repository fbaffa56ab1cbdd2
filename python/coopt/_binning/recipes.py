"""What the core builds one column's rule from: plain data, which can be stored and sent."""

from dataclasses import dataclass
from typing import TypeAlias

from .._store.records import record
from .._types import Floats


@record("halves")
@dataclass(frozen=True)
class Halves:
    """`2**levels` bins of equal mass."""

    levels: int

    kind = "halves"


@record("unordered")
@dataclass(frozen=True)
class Unordered:
    """Bins that are split once, into all of them."""

    # The base measure of each bin, (bins,), up to a factor.
    masses: Floats

    kind = "unordered"


@record("ordered")
@dataclass(frozen=True)
class Ordered:
    """Bins that are cut in the middle."""

    # The base measure of each bin, (bins,), up to a factor.
    masses: Floats
    levels: int

    kind = "ordered"


@record("cuts")
@dataclass(frozen=True)
class Cuts:
    """Where a grid cuts a column, in shares of a cell's pooled rows. See `src/space/scheme.rs`."""

    first: tuple[float, ...]
    tail: float
    folded: bool = False
    by_value: bool = False


@record("pooled")
@dataclass(frozen=True)
class Pooled:
    """Bins that are cut by their pooled rows, or by their places on a line."""

    cuts: Cuts
    # A column with at most this many values is split into all of them at once.
    few: int
    # (bins,) each, without the bin of missing values.
    counts: Floats
    places: Floats
    has_missing: bool
    levels: int

    kind = "pooled"


Recipe: TypeAlias = Halves | Unordered | Ordered | Pooled
