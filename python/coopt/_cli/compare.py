"""`coopt compare`."""

import argparse
from dataclasses import replace
from typing import Any

from .. import Comparison, compare
from .._answers.views import summary_of
from .._input.roles import grouped_by
from .._show.effects import effect_cells, effect_data, effects_title
from .._show.text import comparison_text, table_text
from .errors import Status
from .inputs import files_of, working
from .output import check_outputs, deliver, tell

INCONCLUSIVE = "The test is inconclusive, so this run could not have failed."


def _compare(arguments: argparse.Namespace, executor: Any) -> Comparison:
    files = files_of(arguments)
    notes = files.notes
    try:
        result = compare(
            files,
            by=arguments.by and grouped_by(arguments.by),
            along=arguments.along,
            across=arguments.across,
            per=arguments.per,
            columns=arguments.columns,
            exclude=arguments.exclude,
            where=arguments.where,
            level=arguments.level,
            tolerance=arguments.tolerance,
            alarm_on_new=arguments.alarm_on_new,
            example_rows=arguments.example_rows,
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
            executor=executor,
        )
        notes = list(result.notes)
        return result
    finally:
        for note in dict.fromkeys(notes):
            tell("note", note)


def _status(result: Comparison, threshold: float | None) -> Status:
    if threshold is None:
        return Status.DONE
    if result.pvalue < threshold:
        tell("note", f"The p-value, {result.pvalue:.3g}, is below {threshold:g}.")
        return Status.FAILED
    if result.inconclusive:
        tell("warning", INCONCLUSIVE)
    elif result.method == "enumeration":
        if threshold <= 1 / result.n_resamples:
            tell(
                "warning", f"The design has too few relabellings for a p-value below {threshold:g}."
            )
    elif result.method == "bound" or summary_of(result).verdict.at_floor:
        tell(
            "warning",
            f"The p-value is the least that this run could show, yet not below {threshold:g}. "
            "Raise --resamples to settle it.",
        )
    return Status.DONE


def _deliver(result: Comparison, arguments: argparse.Namespace) -> None:
    margins = dict(arguments.margin) or None
    effects = result.effects(margins=margins) if arguments.effects or margins else None

    def text() -> str:
        summary = summary_of(result)
        printed = comparison_text(replace(summary, notes=()))
        if effects is None:
            return printed
        for note in effects.notes:
            tell("note", note)
        table = table_text(*effect_cells(effects, summary.naming)) if effects else "None."
        return f"{printed}\n\n{effects_title(summary.naming)}:\n{table}"

    def data() -> dict[str, Any]:
        return result.to_dict() | ({"effects": list(map(effect_data, effects))} if effects else {})

    deliver(result, text, arguments, data)


def run(arguments: argparse.Namespace) -> Status:
    check_outputs(arguments, arguments.files or [arguments.design])
    with working(arguments.scheduler) as executor:
        result = _compare(arguments, executor)
        _deliver(result, arguments)
    if arguments.fail_if_different and result.differs:
        return Status.FAILED
    if arguments.fail_if_different and result.inconclusive and arguments.fail_below is None:
        tell("warning", INCONCLUSIVE)
    return _status(result, arguments.fail_below)
