"""The flags, in the groups that the commands share."""

import argparse
import math
from collections.abc import Callable

from .._checks import checked_tolerance
from .._files.options import checked_delimiter, checked_encoding


def _whole(least: int, most: float = math.inf) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
            raise argparse.ArgumentTypeError(f"must be a whole number {span}, not {text!r}")
        return int(text)

    return parse


def _probability(text: str) -> float:
    try:
        if 0 < float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be above 0 and at most 1, such as 0.01, not {text!r}")


def _checked(check: Callable[[str], str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        try:
            return check(text)
        except ValueError as error:
            # argparse names the flag itself.
            raise argparse.ArgumentTypeError(str(error).partition(" ")[2]) from None

    return parse


def _tolerance(text: str) -> float:
    try:
        return checked_tolerance(float(text))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be a share from 0 to below 1, such as 0.05, not {text!r}"
        ) from None


def add_columns(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("columns").add_argument
    add(
        "--columns",
        metavar="A,B",
        action="append",
        default=[],
        help="compare only these columns or markers; * and ? are wildcards",
    )
    add("--exclude", metavar="A,B", action="append", default=[], help="leave out these columns")


def add_rows(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("rows").add_argument
    add(
        "--by",
        metavar="COLUMN",
        action="append",
        help="split one file into samples by this column's labels; repeat it for combinations",
    )
    add(
        "--along",
        metavar="COLUMN",
        help="in place of --by: does anything change along this column?",
    )
    add("--across", metavar="COLUMN", help="do the samples change differently over these visits?")
    add("--per", metavar="COLUMN", help="test the share and the inside of each of these segments")
    add(
        "--where",
        metavar="RULE",
        help="compare only rows that meet it, as in 'CD3 > 2 and CD19 < 1'",
    )
    add("--weights", metavar="COLUMN", help="the column that counts how often each row was seen")
    add(
        "--nan-policy",
        choices=("keep", "omit", "raise"),
        default="keep",
        help="missing values are a value of their own (default), drop their rows, or are an error",
    )


def add_design(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the design of the study").add_argument
    add(
        "--design",
        metavar="SHEET",
        help=(
            "in place of files, a sheet with a row for each file, and "
            "columns for its group, subject and batch"
        ),
    )
    add(
        "--subject",
        metavar="COLUMN",
        help="whose rows these are; subjects move whole, or are paired",
    )
    add(
        "--within",
        metavar="A,B",
        action="append",
        help="compare inside each batch, site or stratum",
    )
    add("--time", metavar="COLUMN", help="the order of rows that depend on their neighbours")
    add(
        "--adjust",
        metavar="A,B",
        action="append",
        help="compare at equal values of these covariates",
    )
    add("--sampling-weights", metavar="COLUMN", help="real weights, such as a survey's")


def add_verdict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the verdict").add_argument
    add(
        "--level",
        metavar="P",
        type=_probability,
        default=0.05,
        help="the most that the chance of a false alarm may be (default: 0.05)",
    )
    add(
        "--tolerance",
        metavar="SHARE",
        type=_tolerance,
        default=0.0,
        help="a difference counts only if it is shown to exceed this size, such as 0.05",
    )
    add(
        "--alarm-on-new",
        action="store_true",
        help="new levels, new missing values, values out of range and changed columns count too",
    )
    add("--fail-if-different", action="store_true", help="exit with status 3 if one counts")


def add_pvalue(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the p-value").add_argument
    add(
        "--resamples",
        metavar="N",
        type=_whole(1, 10**9),
        default=999,
        help="the most permutations to run (default: 999)",
    )
    add(
        "--fail-below",
        metavar="P",
        type=_probability,
        help="exit with status 3 if the p-value is below P",
    )


def add_examples(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("examples").add_argument(
        "--example-rows",
        metavar="N",
        type=_whole(0, 100),
        default=0,
        help="show and store so many typical rows of each finding, with their values",
    )


def add_running(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--seed", metavar="N", type=_whole(0), default=0, help="the random seed (default: 0)")
    add("--threads", metavar="N", type=_whole(1, 1024), help="threads to use (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")


def _margin(text: str) -> tuple[str, float]:
    name, _, margin = text.rpartition("=")
    try:
        if name and 0 < float(margin) < math.inf:
            return name, float(margin)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"must be a column and a number above 0, such as weight=1.5, not {text!r}"
    )


def add_effects(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("effects").add_argument
    add("--effects", action="store_true", help="also print each column's effects, with intervals")
    add(
        "--margin",
        metavar="COLUMN=SIZE",
        type=_margin,
        action="append",
        default=[],
        help="say whether this column's effect is shown to be smaller; may be repeated",
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON, and nothing else")
    add("--html", metavar="PATH", help="also write a report with figures")
    add("--save", metavar="PATH", help="also store the result, for coopt.load")


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading files, where a message asks").add_argument
    add(
        "--encoding",
        metavar="NAME",
        type=_checked(checked_encoding),
        help="of text that is not UTF-8",
    )
    add(
        "--delimiter",
        metavar="CHAR",
        type=_checked(checked_delimiter),
        help="between fields; also tab or space",
    )
    add("--decimal", metavar="MARK", choices=(".", ","), help="the decimal mark: '.' or ','")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="of dates such as 01/02/03")
    add("--header-row", metavar="N", type=_whole(0), help="the line of column names; 0 for none")
    add(
        "--sheet",
        metavar="NAME",
        action="append",
        default=[],
        help="the worksheet, by name or number; once for all files, or once for each",
    )
    add(
        "--missing",
        metavar="TEXT",
        action="append",
        default=[],
        help="another spelling of a missing value, such as -999; may be repeated",
    )
    add(
        "--categorical",
        metavar="A,B",
        action="append",
        default=[],
        help="read these columns as labels, exactly as they are written",
    )


def add_cytometry(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("FCS files").add_argument
    add(
        "--compensate",
        action=argparse.BooleanOptionalAction,
        help="apply each file's spillover matrix (default: only if the matrices differ)",
    )
    add("--spillover", metavar="PATH", help="compensate with the matrix in this CSV file")
    add(
        "--dataset",
        metavar="N",
        type=_whole(1, 10**6),
        action="append",
        default=[],
        help="the data set, in a file of several; once for all files, or once for each",
    )
