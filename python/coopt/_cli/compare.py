"""`coopt compare`."""

import argparse
import json
from dataclasses import fields, replace

from .. import Comparison, compare
from .._answers.views import summary_of
from .._files.options import Files, Reading
from .._show.text import comparison_text
from .errors import Status, UserError
from .output import check_report, check_target, show, tell, write, write_report


def _compare(arguments: argparse.Namespace) -> Comparison:
    reading = Reading(**{field.name: getattr(arguments, field.name) for field in fields(Reading)})
    files = Files(arguments.files, reading)
    notes = files.notes
    try:
        result = compare(
            files,
            by=arguments.by,
            columns=arguments.columns,
            exclude=arguments.exclude,
            where=arguments.where,
            level=arguments.level,
            design=arguments.design,
            subject=arguments.subject,
            within=arguments.within,
            time=arguments.time,
            adjust=arguments.adjust,
            sampling_weights=arguments.sampling_weights,
            weights=arguments.weights,
            nan_policy=arguments.nan_policy,
            n_resamples=arguments.resamples,
            rng=arguments.seed,
            threads=arguments.threads,
        )
        notes = list(result.notes)
        return result
    except (TypeError, ValueError) as error:
        raise UserError(error) from None
    finally:
        for note in dict.fromkeys(notes):
            tell("note", note)


def _status(result: Comparison, threshold: float | None) -> Status:
    if threshold is None:
        return Status.DONE
    if result.pvalue < threshold:
        tell("note", f"The p-value, {result.pvalue:.3g}, is below {threshold:g}.")
        return Status.BELOW
    if result.inconclusive:
        tell("warning", "The test is inconclusive, so this run could not have failed.")
    elif result.method == "enumeration":
        if threshold <= 1 / result.n_resamples:
            tell(
                "warning", f"The design has too few relabellings for a p-value below {threshold:g}."
            )
    elif result.method == "bound" or result.pvalue <= 1 / (result.n_resamples + 1):
        tell(
            "warning",
            f"The p-value is the least that this run could show, yet not below {threshold:g}. "
            "Raise --resamples to settle it.",
        )
    return Status.DONE


def run(arguments: argparse.Namespace) -> Status:
    inputs = arguments.files or [arguments.design]
    if arguments.html is not None:
        check_report(arguments.html, inputs)
    if arguments.save is not None:
        check_target("--save", arguments.save, inputs)
    result = _compare(arguments)
    if arguments.html is not None:
        write_report(result, arguments.html)
    if arguments.save is not None:
        write(result.save, arguments.save, "result")
    if arguments.json:
        show(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        show(comparison_text(replace(summary_of(result), notes=())))
    return _status(result, arguments.fail_below)
