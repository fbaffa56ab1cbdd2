"""The flags of `coopt monitor` alone."""

import argparse

from .._watch.windows import checked_every


def _every(text: str) -> int | str:
    try:
        checked_every(every := int(text) if text.isdecimal() else text, "")
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error).partition(" ")[2]) from None
    return every


def add_windows(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("windows; without these, each file is one").add_argument
    add("--time", metavar="COLUMN", help="the dates of the rows")
    add("--every", metavar="N", type=_every, help="a period such as 6h, 1d, 1w or 1mo, or rows")
    add("--complete", action="store_true", help="these rows end their window, so judge it now")
    add = parser.add_argument_group("segments").add_argument
    add("--per", metavar="COLUMN", help="also watch each of this column's levels by itself")
