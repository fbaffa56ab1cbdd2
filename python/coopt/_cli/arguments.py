"""The command line."""

import argparse
from collections.abc import Callable, Sequence

from .. import __version__
from . import flags, watch_flags

STATUSES = """
exit status:
  0 done, 1 error, 2 wrong command line, 3 as asked by a --fail flag
"""
COMPARE = """\
examples:
  coopt compare control.csv treated.csv
  coopt compare trial.csv --by arm --columns age,dose --seed 1 --html report.html
  coopt compare a.fcs b.fcs --json
  coopt compare --design study.csv --by condition --subject patient
  coopt compare usual.coopt today.csv --tolerance 0.05 --fail-if-different
"""
MONITOR = """\
examples:
  coopt monitor usual.coopt monday.csv tuesday.csv
  coopt monitor 2024.csv 2025.csv --time day --every 1w --save timeline.coopt
  coopt monitor timeline.coopt today.csv --save timeline.coopt --fail-if-different
"""
FILES = "CSV, TSV, Parquet, xlsx or FCS, gzipped or not; a folder of Parquet; - for standard input"
SUMMARIES = {
    "compare": "do these samples differ, and if so, where and by how much?",
    "reference": "store a table in bounded room, to compare later ones with",
    "monitor": "compare each batch, or each window of a stream, with a reference",
}


def _parser(
    command: str, usage: list[str], epilog: str, *groups: Callable[[argparse.ArgumentParser], None]
) -> argparse.ArgumentParser:
    # Abbreviations are off, since a new flag would break the scripts that rely on one.
    parser = argparse.ArgumentParser(
        prog=f"coopt {command}",
        usage="\n       ".join(f"%(prog)s {form} [options]" for form in usage),
        description=SUMMARIES[command].capitalize(),
        epilog=epilog + STATUSES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("files", metavar="FILE", nargs="*", help=FILES)
    for add_group in (*groups, flags.add_running, flags.add_reading, flags.add_cytometry):
        add_group(parser)
    parser.set_defaults(command=command)
    return parser


def _parsed(parser: argparse.ArgumentParser, argv: Sequence[str]) -> argparse.Namespace:
    arguments = parser.parse_intermixed_args(argv)
    if arguments.files.count("-") > 1:
        parser.error("standard input (-) can be read only once")
    for flag in "sheet", "dataset":
        if len(getattr(arguments, flag)) not in (0, 1, len(arguments.files)):
            parser.error(f"give --{flag} once, or once for each file")
    if arguments.spillover is not None and arguments.compensate is False:
        parser.error("--spillover is a matrix to compensate with, so drop --no-compensate")
    return arguments


def _compare(argv: Sequence[str]) -> argparse.Namespace:
    usage = ["FILE FILE [FILE ...]", "FILE --by COLUMN", "FILE --along COLUMN", "--design SHEET"]
    data = flags.add_columns, flags.add_rows, flags.add_design
    answer = (
        flags.add_verdict,
        flags.add_pvalue,
        flags.add_effects,
        flags.add_examples,
        flags.add_output,
    )
    arguments = _parsed(parser := _parser("compare", usage, COMPARE, *data, *answer), argv)
    files = arguments.files
    if files and arguments.design is not None:
        parser.error("--design lists the files to compare, so give no others")
    if not files and arguments.design is None:
        parser.error("the following arguments are required: FILE")
    if arguments.along is not None and (arguments.by is not None or len(files) > 1):
        parser.error("--along takes one file, and takes the place of --by")
    if arguments.by is None and arguments.along is None and len(files) == 1:
        parser.error("give two files or more, or one file and --by with its column of labels")
    if arguments.by is not None and len(files) > 1:
        parser.error("--by splits one file into samples; with several, each file is a sample")
    return arguments


def _reference(argv: Sequence[str]) -> argparse.Namespace:
    parser = _parser("reference", ["FILE --save PATH"], "", flags.add_columns)
    parser.add_argument("--save", metavar="PATH", required=True, help="where to store it")
    parser.add_argument("--time", metavar="COLUMN", help="dates, to learn the usual change from")
    if len((arguments := _parsed(parser, argv)).files) != 1:
        parser.error("give one file, or one folder or quoted pattern of Parquet files")
    return arguments


def _monitor(argv: Sequence[str]) -> argparse.Namespace:
    usage = ["REFERENCE FILE [FILE ...]", "TIMELINE FILE [FILE ...]"]
    groups = flags.add_columns, watch_flags.add_windows, flags.add_verdict, flags.add_output
    parser = _parser("monitor", usage, MONITOR, *groups)
    # A stored timeline has its own settings, so what was given must be told from a default.
    parser.set_defaults(level=None, tolerance=None, alarm_on_new=None, seed=None)
    if len((arguments := _parsed(parser, argv)).files) < 2:
        parser.error("give a reference or a stored timeline, and then one file or more")
    return arguments


def parse(argv: Sequence[str]) -> argparse.Namespace:
    # A subparser cannot take files on both sides of a flag, so these have parsers of their own.
    parsers = {"compare": _compare, "reference": _reference, "monitor": _monitor}
    if argv and argv[0] in parsers:
        return parsers[argv[0]](argv[1:])
    parser = argparse.ArgumentParser(
        prog="coopt",
        description="Compare samples with the coupling optional Polya tree.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"coopt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for command, summary in SUMMARIES.items():
        commands.add_parser(command, help=summary)
    summary = "find the predictors of disease in a simulated study"
    demo = commands.add_parser("demo", help=summary, description=summary, allow_abbrev=False)
    demo.add_argument("--html", metavar="PATH", help="also write a report; needs the extra plot")
    return parser.parse_args(argv)
