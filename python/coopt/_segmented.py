"""``per=``: the study of the whole table, one of each segment, and one verdict for all of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._answers.segments import Segments, TestedSegment
from ._binning.spaces import stated_spaces
from ._blas import serial_blas
from ._design.column_features import FEWEST_ROWS
from ._design.study import Study
from ._evidence.joint import JointTest, Tests, resamples_of_each
from ._evidence.moderated import Moments, with_moments
from ._evidence.pvalue import Resampling
from ._evidence.segments import inside_test, share_tests
from ._evidence.verdict import Verdict
from ._explain.answers import Segment
from ._input.samples import Samples, check_sizes
from ._input.segments import Segmenting, each_segment, has_second_role, segmenting_of, take_segments
from ._pipeline import Opened, study_of
from ._show.summary import SegmentTable
from ._text import column_label, counted, listing, percent
from ._types import Array, Floats

TOO_SMALL = "too small to test"
# All segments together take the rows of this many whole studies for their sizes and for features of
# several columns, and each at least the next share of one. Single columns always see all rows.
ALL_EFFORT, LEAST_EFFORT = 3.0, 0.1


class Inside(NamedTuple):
    """One segment, with as much as could be made of it."""

    study: Study | None = None
    test: Tests | None = None
    # Why no test could have found a difference in it.
    untested: str = ""
    moments: Moments | None = None


def _inside(source: Opened, seed: int, segments: int, options: Resampling) -> Inside:
    samples = source.rows
    assert isinstance(samples, Samples)
    sizes = np.array(samples.sizes())
    if "along" in samples.design:
        sizes = np.repeat(sizes // 2, 2)
    if np.count_nonzero(sizes >= FEWEST_ROWS) < 2:
        is_alone = len(sizes) == 1 and sizes[0] >= FEWEST_ROWS
        return Inside(untested="not tested: only one sample has it" if is_alone else TOO_SMALL)
    try:
        study = study_of(source, seed, watched=False)
    except ValueError as refusal:
        return Inside(untested=f"not tested: {refusal}")
    if study.design.doubt:
        return Inside(study, untested=f"not tested: {study.design.doubt}")
    if not study.compared:
        # All its rows are alike, so it has a p-value of 1 with no test.
        return Inside(study)
    study = study.revised(effort=float(np.clip(ALL_EFFORT / segments, LEAST_EFFORT, 1)))
    resamples = resamples_of_each(segments, options)
    test, moments = inside_test(study, resamples, source.request.runner)
    if test.least_pvalue <= options.level:
        return Inside(study, test, moments=moments)
    return Inside(study, test, f"{TOO_SMALL}: no p-value could be below {test.least_pvalue:.2g}")


def _insides(
    source: Opened, segmenting: Segmenting, seed: int, options: Resampling
) -> Iterator[Inside]:
    samples, request, labels = source.rows, source.request, segmenting.labels
    assert isinstance(samples, Samples)
    if "along" in samples.design:
        # Each segment finds its own two parts.
        samples = replace(samples, names=(0,), labels=np.zeros_like(samples.labels))
    quiet = replace(request, runner=replace(request.runner, progress=False))
    with request.runner.bar("Testing segments") as report:
        for done, rows in enumerate(each_segment(samples, segmenting)):
            report(done / len(labels))
            note = (
                f"These are the rows with {column_label(segmenting.column)} = {labels[done]}. The "
                "p-value is adjusted over all segments, and those of the table of columns are not."
            )
            part = Opened(rows, replace(quiet, notes=(note,)), None, ())
            yield _inside(part, seed, len(labels), options)


def _moderated(insides: list[Inside]) -> list[Inside]:
    tests = iter(with_moments([(inside.test, inside.moments) for inside in insides if inside.test]))
    return [inside._replace(test=next(tests)) if inside.test else inside for inside in insides]


def _whole(source: Opened, seed: int, watched: bool) -> tuple[Opened, Study, Segmenting]:
    samples, request = source.rows, source.request
    assert isinstance(samples, Samples)
    # A list of spaces goes by position, and the whole table gains a column.
    request = replace(request, space=stated_spaces(request.space, list(samples.parts)))
    name, column = take_segments(samples, request.roles.nan_policy)
    check_sizes(samples.names, samples.sizes(), request.least_samples)
    source = source._replace(request=request)
    whole = study_of(source, seed, watched)
    return source, whole, segmenting_of(samples, name, column)


def _shares(whole: Study, segmenting: Segmenting) -> Floats:
    """(segments, samples), as the design weighs the rows."""
    samples = len(whole.sizes)
    cells = segmenting.of_row.astype(np.intp) * samples + whole.rows.labels
    table = np.bincount(cells, whole.weights, len(segmenting.names) * samples).reshape(-1, samples)
    return np.asarray(table / table.sum(axis=0).clip(1e-300))


def _left_open(insides: list[Inside], rows: Array, labels: Sequence[str], level: float) -> str:
    """Why a verdict of no difference would say too much: a segment that is too small to test seems
    to differ, or most rows were not tested."""
    suspects = [
        label
        for label, inside in zip(labels, insides, strict=True)
        if inside.untested and inside.test and inside.test.observed.max() > -math.log(level)
    ]
    if suspects:
        return (
            f"The rows inside {listing(suspects)} seem to differ, but too few units have them for "
            "a test. Merge segments, or add subjects."
        )
    is_open = [bool(i.untested or (i.study and i.study.design.untested)) for i in insides]
    if (share := float(rows @ np.array(is_open) / rows.sum())) <= 0.5:
        return ""
    return (
        f"The test says little or nothing of the rows inside {counted(sum(is_open), 'segment')}, "
        f"which are {percent(share)} of all; segments() says why. Merge segments, or add rows."
    )


def _tested(inside: Inside, joint: JointTest) -> TestedSegment | None:
    if inside.study is None:
        return None
    design = inside.study.design
    verdict = joint.no_verdict(design.doubt) if inside.test is None else joint.of(inside.test)[0]
    return TestedSegment(inside.study, replace(verdict, untested=design.untested))


def segmented(
    source: Opened, options: Resampling, seed: int, watched: bool, example_rows: int
) -> tuple[Study, Verdict, Segments]:
    source, whole, segmenting = _whole(source, seed, watched)
    samples, count, design = source.rows, len(segmenting.names), whole.design
    assert isinstance(samples, Samples)
    shares, share_pvalues = None, {}
    with serial_blas():
        insides = _moderated(list(_insides(source, segmenting, seed, options)))
        if count > 1 and not (design.doubt or has_second_role(samples, segmenting.column)):
            test_of, shares = share_tests(whole, segmenting, resamples_of_each(count, options))
    joint = JointTest([t for t in (shares, *(inside.test for inside in insides)) if t], options)
    if shares and shares.least_pvalue <= options.level:
        verdicts = joint.of(shares)
        share_pvalues = {segment: verdicts[test].test.pvalue for segment, test in test_of.items()}
    tested = tuple(_tested(inside, joint) for inside in insides)
    for one, rows in (
        zip(tested, each_segment(samples, segmenting), strict=True) if example_rows else ()
    ):
        if one and one.verdict.explains:
            one.result._keep_examples(rows, example_rows)
    counts, table = np.bincount(segmenting.of_row, whole.counts), _shares(whole, segmenting)
    lines = tuple(
        Segment(
            name=segmenting.names[n],
            label=label,
            rows=int(counts[n]),
            shares=tuple(table[n].tolist()),
            share_pvalue=share_pvalues.get(n),
            pvalue=None if one is None or insides[n].untested else one.verdict.test.pvalue,
            untested=insides[n].untested,
        )
        for n, (label, one) in enumerate(zip(segmenting.labels, tested, strict=True))
    )
    about = whole.samples, whole.fitted.labels, options.level, design.visits is not None
    segments = Segments(SegmentTable(lines, segmenting.column, *about), tested)
    untested = (
        design.doubt
        or design.untested
        or _left_open(insides, counts, segmenting.labels, options.level)
    )
    if not joint.family:
        return whole, joint.no_verdict(untested), segments
    return whole, replace(joint.verdict(), untested=untested), segments
