"""The rows that are typical of a finding."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._binning.axes import in_runs
from .._binning.layout import Box
from .._design.study import Study
from .._input.positions import UNKNOWN
from .._input.samples import Samples
from .._types import Array, Floats, Mask
from .answers import ExampleRow, Explanation, FindingSummary
from .vectors import typical_of_vectors


def _inside(study: Study, box: Box) -> Mask:
    inside = np.ones(len(study.rows), bool)
    for place, runs in box.items():
        inside &= in_runs(study.rows.bins[place], runs)
    return inside


def _by_row(study: Study, by_code: Floats, place: int, rows: Array) -> Floats:
    columns = study.columns
    return np.asarray(by_code[columns.span(place)][columns.coded[place].codes[rows]])


def _smooth_term(study: Study, finding: FindingSummary, rows: Array, contrast: Floats) -> Floats:
    """(rows,): what the finding is about, turned so that its mean is higher where `contrast` is."""
    scores: Iterable[Floats]
    scores = (_by_row(study, study.columns.scores, place, rows) for place in finding.places)
    if finding.kind == "dependence":
        scores = [np.prod(list(scores), axis=0)]
    term = np.zeros(len(rows))
    for values in scores:
        values = values**2 if finding.kind == "spread" else values
        term += np.sign(contrast @ values) * values
    return term


def _excess(study: Study, finding: FindingSummary, rows: Array) -> tuple[Array, Floats]:
    """The rows past the cut of its term that parts the samples best, and their terms."""
    weights = np.ones(len(rows)) if study.weights is None else study.weights[rows]
    more, less = (np.isin(study.rows.labels[rows], side) for side in (finding.more, finding.less))
    contrast = weights * (more / (weights @ more) - less / (weights @ less))
    term = _smooth_term(study, finding, rows, contrast)
    values, place = np.unique(term, return_inverse=True)
    above = np.bincount(place, contrast)[::-1].cumsum()[::-1]
    past = more & (term >= values[above.argmax()])
    return rows[past], term[past]


def _from_the_median(values: Floats) -> Floats:
    return np.asarray(np.square((values - np.median(values)) / (values.std() + 1e-12)))


def typical_rows(study: Study, finding: FindingSummary) -> Array:
    """The study's rows that show a finding, from the samples that have more of it. Those nearest to
    their median come first, since a rule's edges also take in rows that are there anyway."""
    if finding.place is not None:
        return typical_of_vectors(study, finding)
    rows = np.arange(len(study.rows))
    if finding.region is None:
        if finding.among is not None:
            rows = rows[_inside(study, finding.among.box)]
            finding = replace(finding, places=finding.places[:1])
        rows, term = _excess(study, finding, rows)
        measures = [term]
    else:
        box = finding.region.box
        rows = rows[_inside(study, box) & np.isin(study.rows.labels, finding.more)]
        ordered = (place for place in box if study.columns.ordered[place])
        measures = [_by_row(study, study.columns.ranks, place, rows) for place in ordered]
    if not len(rows):
        return rows
    distances = sum(map(_from_the_median, measures), np.zeros(len(rows)))
    ties = study.random("examples").random(len(rows))
    return np.asarray(rows[np.lexsort((ties, distances))])


def typical_positions(study: Study, finding: FindingSummary) -> Array | None:
    """The same in the input, if its order was kept."""
    if study.data.inputs is None:
        return None
    positions = study.data.inputs.positions()[typical_rows(study, finding)]
    return np.asarray(positions[positions != UNKNOWN])


def with_example_rows(study: Study, found: Explanation, samples: Samples, most: int) -> Explanation:
    """With the values of each finding's first examples, taken while `samples` has them."""
    assert study.data.inputs is not None
    if not found.findings:
        return found
    chosen = [typical_rows(study, finding)[:most] for finding in found.findings]
    rows, positions = np.concatenate(chosen), study.data.inputs.positions()
    named = [item for what in samples.design for item in samples.design_columns(what).items()]
    columns = {name: column.take(rows) for name, column in named}
    columns |= {name: samples.column(name).take(rows) for name in samples.parts}
    columns = {name: column for name, column in columns.items() if column.kind != "vector"}
    missing = {name: column.missing() for name, column in columns.items()}
    examples = (
        ExampleRow(
            None if positions[row] == UNKNOWN else int(positions[row]),
            int(study.rows.labels[row]),
            {name: None if missing[name][n] else columns[name].item(n) for name in columns},
        )
        for n, row in enumerate(rows)
    )
    findings = (
        replace(finding, examples=tuple(next(examples) for _ in its_rows))
        for finding, its_rows in zip(found.findings, chosen, strict=True)
    )
    return replace(found, findings=tuple(findings))
