"""Numbers, with either decimal mark, thousands separators, and units."""

import re
import unicodedata
from decimal import MAX_PREC, Context

import numpy as np
import polars as pl

from ..._input.column import EXACT_IN_FLOAT
from ..._types import Array
from ..errors import FileError
from .marks import EITHER_WAY, EVIDENCE_ROWS, OTHER_MARK, evident_mark, grouped
from .part import Part

WITH_UNIT = r"^([$€£¥]?)\s*([+-]?[0-9](?:[0-9.,' ]*[0-9])?)\s*([%‰°$€£¥\p{L}][\p{L}/%.23]{0,11})?$"
NUMBER_SHAPE = r"(?i)^[^\p{L}:/]*(\d[^\p{L}:/]*(e[+-]?\d+)?|inf|infinity|\u221e)$"


def _decimal_mark(part: Part, cells: pl.Series) -> str:
    """By the column if it shows one, and else by the rest of its file."""
    if mark := evident_mark([cells.head(EVIDENCE_ROWS)]) or evident_mark([cells]):
        return mark
    unclear = cells.str.contains(EITHER_WAY)
    if not unclear.any():
        return "."
    if part.source.mark:
        return part.source.mark
    # Semicolons are the sign of a country where a point can stand between thousands.
    if part.source.delimiter != ";":
        unclear &= cells.str.contains(",", literal=True)
    if unclear.any():
        raise FileError(
            f"{part.first(unclear)}, where the mark could be a decimal mark or stand between "
            "thousands. Name the decimal mark with --decimal . or --decimal ,"
        )
    return "."


def _plain_characters(cells: pl.Series) -> pl.Series:
    """Full-width digits, no-break spaces and typographic minus signs as ASCII."""
    odd = cells.filter(cells.str.contains(r"[^\x00-\x7f]")).unique().to_list()
    plain = [
        unicodedata.normalize("NFKC", re.sub("^[\u2212\u2013]", "-", cell)).replace("\u221e", "inf")
        for cell in odd
    ]
    return cells.replace(odd, plain) if odd else cells


def without_unit(columns: list[pl.Series]) -> tuple[list[pl.Series], str | None]:
    """Takes off the commonest unit or currency sign. Cells with another are then not numbers."""
    present = pl.concat(columns).drop_nulls()
    head = _plain_characters(present.gather_every(len(present) // EVIDENCE_ROWS + 1))
    found = head.str.extract_groups(WITH_UNIT).struct.unnest()
    units = (found["1"] + found["3"].fill_null("")).drop_nulls()
    units = units.filter(units != "")
    # 1A, 2A and 1B are labels, while 1.5 mg, 2 mg and 1 g are measurements.
    labels = units.n_unique() > 1 and 2 * head.str.contains(r"[^\w]").sum() < len(head)
    if units.is_empty() or 4 * len(units) < len(head) or labels:
        return columns, None
    unit = units.mode().sort()[0]
    sign = "".join(rf"\x{{{ord(letter):x}}}" for letter in unit)
    pattern = rf"^([+-]?){sign}\s*|\s*{sign}$"
    return [_plain_characters(cells).str.replace(pattern, "${1}") for cells in columns], unit


def fractions(written: list[pl.Series], plain: list[pl.Series]) -> list[int]:
    """Which files lack the sign % that others have, and hold 0.4 where those hold 40%."""

    def size(numbers: pl.Series) -> float:
        sizes = numbers.cast(pl.Float64).abs().to_numpy()
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        return float(np.median(sizes)) if len(sizes) else np.nan

    signed = [_plain_characters(cells).str.contains("%", literal=True).any() for cells in written]
    usual = size(
        pl.concat(numbers for numbers, has_sign in zip(plain, signed, strict=True) if has_sign)
    )
    return [
        place
        for place, has_sign in enumerate(signed)
        if not has_sign and 10 * size(plain[place]) < usual
    ]


def hundredfold(plain: pl.Series) -> pl.Series:
    """In decimal arithmetic, since 0.07 * 100 is not 7 in floats."""
    distinct = plain.drop_nulls().unique().to_list()
    exact = Context(MAX_PREC, traps=[])
    return plain.replace(
        distinct, [str(exact.create_decimal(n).scaleb(2, exact)) for n in distinct]
    )


def is_plain(cells: pl.Series, mark: str | None) -> bool:
    """Whether all cells are already numbers as Python writes them, and can mean nothing else."""
    floats = cells.cast(pl.Float64, strict=False)
    if mark == "," or floats.count() < cells.count() or floats.is_nan().any():
        return False
    pointed = cells.filter(cells.str.contains(".", literal=True))
    return pointed.is_empty() or not pointed.head(EVIDENCE_ROWS).str.contains(EITHER_WAY).all()


def as_plain_numbers(part: Part, cells: pl.Series, mark: str | None) -> pl.Series:
    """The cells as Python writes numbers, and null for those that are not numbers."""
    cells = _plain_characters(cells)
    mark = mark or _decimal_mark(part, cells)
    cell = pl.col("cell")
    plain = (
        pl.when(cell.str.contains(grouped(mark)))
        .then(cell.str.replace_all(f"[{OTHER_MARK[mark]} '\u2019]", ""))
        .when(~cell.str.contains(OTHER_MARK[mark], literal=True))
        .then(cell)
        .str.replace(",", ".", literal=True)
    )
    numeric = pl.when(plain.cast(pl.Float64, strict=False).is_not_null()).then(plain)
    return cells.to_frame("cell").lazy().select(numeric).collect().to_series().alias("")


def to_numbers(plain: pl.Series) -> pl.Series | Array:
    """Floats, unless they would merge large integers such as nanosecond times."""
    floats = plain.cast(pl.Float64)
    large = floats.abs() >= EXACT_IN_FLOAT
    if not plain.filter(large).str.contains(r"^[+-]?[0-9]+$").any():
        return floats
    integers = plain.cast(pl.Int64, strict=False)
    if integers.null_count() == plain.null_count():
        return integers
    exact = [
        int(text)
        if value is not None and np.isfinite(value) and text.lstrip("+-").isdecimal()
        else value
        for text, value in zip(plain, floats, strict=True)
    ]
    return np.array(exact, dtype=object)
