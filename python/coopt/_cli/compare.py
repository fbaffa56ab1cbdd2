"""`coopt compare`."""

import argparse
import json
from collections.abc import Iterable

from .. import Comparison, compare
from .errors import Status, UserError
from .output import check_report, show, tell, write_report
from .samples import Input, load


class _WithNotes(Comparison):
    """A result with other notes, since the library does not know what the reader did."""

    def __init__(self, result: Comparison, notes: Iterable[str]) -> None:
        vars(self).update(vars(result))
        self._shown_notes = tuple(notes)

    @property
    def notes(self) -> tuple[str, ...]:
        return self._shown_notes


def _compare(samples: Input, arguments: argparse.Namespace) -> Comparison:
    try:
        return compare(
            samples.data,
            by=samples.by,
            weights=samples.weights,
            nan_policy=arguments.nan_policy,
            n_resamples=arguments.resamples,
            rng=arguments.seed,
            threads=arguments.threads,
        )
    except (TypeError, ValueError) as error:
        raise UserError(error) from None


def _status(result: Comparison, threshold: float | None) -> Status:
    if threshold is None:
        return Status.DONE
    if result.pvalue < threshold:
        tell("note", f"The p-value, {result.pvalue:.3g}, is below {threshold:g}.")
        return Status.BELOW
    if result.method == "bound" or result.pvalue <= 1 / (result.n_resamples + 1):
        tell(
            "warning",
            f"The p-value is the least that this run could show, yet not below {threshold:g}. "
            "Raise --resamples to settle it.",
        )
    return Status.DONE


def run(arguments: argparse.Namespace) -> Status:
    if arguments.html is not None:
        check_report(arguments.html, arguments.files)
    notes: list[str] = []
    try:
        samples = load(arguments, notes)
    finally:
        # What was done so far often explains an error.
        notes = list(dict.fromkeys(notes))
        for note in notes:
            tell("note", note)
    result = _compare(samples, arguments)
    for note in result.notes:
        tell("note", note)
    whole = _WithNotes(result, [*notes, *result.notes])
    if arguments.html is not None:
        write_report(whole, arguments.html)
    if arguments.json:
        show(json.dumps(whole.to_dict(), indent=2, allow_nan=False))
    else:
        show(repr(_WithNotes(whole, ())))
    return _status(result, arguments.fail_below)
