"""The command line."""

import argparse
import math
from collections.abc import Callable, Sequence

from .. import __version__
from .._files.options import checked_delimiter, checked_encoding

EXAMPLES = """\
examples:
  coopt compare control.csv treated.csv
  coopt compare trial.csv --by arm --columns age,dose --seed 1 --html report.html
  coopt compare a.fcs b.fcs --json
  coopt compare --design study.csv --by condition --subject patient

exit status:
  0 done, 1 error, 2 wrong command line, 3 the p-value is below --fail-below
"""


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


def _add_data(compare: argparse.ArgumentParser) -> None:
    add = compare.add_argument_group("what to compare").add_argument
    add("--by", metavar="COLUMN", help="split one file into samples by this column's labels")
    add(
        "--columns",
        metavar="A,B",
        action="append",
        default=[],
        help="compare only these columns or markers; * and ? are wildcards",
    )
    add("--exclude", metavar="A,B", action="append", default=[], help="leave out these columns")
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


def _add_design(compare: argparse.ArgumentParser) -> None:
    add = compare.add_argument_group("the design of the study").add_argument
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


def _add_test(compare: argparse.ArgumentParser) -> None:
    add = compare.add_argument_group("the test").add_argument
    add("--seed", metavar="N", type=_whole(0), default=0, help="the random seed (default: 0)")
    add(
        "--resamples",
        metavar="N",
        type=_whole(1, 10**9),
        default=999,
        help="the most permutations to run (default: 999)",
    )
    add(
        "--level",
        metavar="P",
        type=_probability,
        default=0.05,
        help="the samples differ if the p-value is at most P (default: 0.05)",
    )
    add("--threads", metavar="N", type=_whole(1, 1024), help="threads to use (default: all cores)")


def _add_output(compare: argparse.ArgumentParser) -> None:
    add = compare.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON, and nothing else")
    add("--html", metavar="PATH", help="also write a report with figures")
    add("--save", metavar="PATH", help="also store the result, for coopt.load")
    add(
        "--fail-below",
        metavar="P",
        type=_probability,
        help="exit with status 3 if the p-value is below P",
    )


def _add_reading(compare: argparse.ArgumentParser) -> None:
    add = compare.add_argument_group("reading files, where a message asks").add_argument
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


def _add_cytometry(compare: argparse.ArgumentParser) -> None:
    add = compare.add_argument_group("FCS files").add_argument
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


def _compare_parser() -> argparse.ArgumentParser:
    # Abbreviations are off, since a new flag would break the scripts that rely on one.
    compare = argparse.ArgumentParser(
        prog="coopt compare",
        usage="%(prog)s FILE FILE [FILE ...] [options]\n"
        "       %(prog)s FILE --by COLUMN [options]\n"
        "       %(prog)s --design SHEET [options]",
        description="Do these samples differ, and if so, where and by how much?",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    compare.add_argument(
        "files",
        metavar="FILE",
        nargs="*",
        help="CSV, TSV, Parquet, xlsx or FCS, gzipped or not; - is standard input",
    )
    for add_group in (_add_data, _add_design, _add_test, _add_output, _add_reading, _add_cytometry):
        add_group(compare)
    compare.set_defaults(command="compare")
    return compare


def _parse_compare(argv: Sequence[str]) -> argparse.Namespace:
    parser = _compare_parser()
    arguments = parser.parse_intermixed_args(argv)
    files = arguments.files
    if files and arguments.design is not None:
        parser.error("--design lists the files to compare, so give no others")
    if not files and arguments.design is None:
        parser.error("the following arguments are required: FILE")
    if arguments.by is None and len(files) == 1:
        parser.error("give two files or more, or one file and --by with its column of labels")
    if arguments.by is not None and len(files) > 1:
        parser.error("--by splits one file into samples; with several, each file is a sample")
    if files.count("-") > 1:
        parser.error("standard input (-) can be read only once")
    for flag in "sheet", "dataset":
        if len(getattr(arguments, flag)) not in (0, 1, len(files)):
            parser.error(f"give --{flag} once, or once for each file")
    if arguments.spillover is not None and arguments.compensate is False:
        parser.error("--spillover is a matrix to compensate with, so drop --no-compensate")
    return arguments


def parse(argv: Sequence[str]) -> argparse.Namespace:
    # A subparser cannot take files on both sides of a flag, so `compare` has a parser of its own.
    if argv and argv[0] == "compare":
        return _parse_compare(argv[1:])
    parser = argparse.ArgumentParser(
        prog="coopt",
        description="Compare samples with the coupling optional Polya tree.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"coopt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    commands.add_parser("compare", help="compare the samples in files")
    summary = "find the predictors of disease in a simulated study"
    demo = commands.add_parser("demo", help=summary, description=summary, allow_abbrev=False)
    demo.add_argument("--html", metavar="PATH", help="also write a report; needs coopt[plot]")
    return parser.parse_args(argv)
