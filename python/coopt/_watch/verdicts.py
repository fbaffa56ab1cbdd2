"""Whether a window raises an alarm, and why.

History is consulted window by window, in order, and is quick. What `compare` is to do is only
planned here, so that it can run elsewhere, and the verdict is finished once it has.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from .._checks import NothingToCompare
from .._show.timeline import Chart, GoingOn, Window
from .._store.records import record
from .._text import column_label, number
from .._types import Mask
from .charts import charted
from .coding import Coded
from .history import LASTING, History, Look, advanced, looked, seasons_of
from .judging import HALF_LIFE, MOST_RESAMPLES, Measured, Test, glanced, screened, tested
from .past import TINY_ROWS
from .reasons import Reason, Telling
from .rule import is_steady
from .shapes import shape_of
from .stream import Batch
from .watcher import Rows, Watcher
from .windows import Periods

# A window's usual range is widened by all but this share of each tail of a quiet window.
TAIL = 0.02


@record("watch memory")
@dataclass(frozen=True)
class Memory:
    """What the windows so far leave behind."""

    history: History | None = None
    charts: tuple[Chart, ...] = ()
    notes: tuple[str, ...] = ()
    # In a steady stream: the first window of a run that `compare` finds different, and its alarms.
    differing: tuple[str, int] = ("", 0)


class Job(NamedTuple):
    measure: Callable[[Test], Measured]
    test: Test
    # Which segment it is of, in words.
    where: str = ""


def done(job: Job) -> Measured | str:
    """Or why nothing could be compared."""
    try:
        return job.measure(job.test)
    except NothingToCompare as error:
        return str(error)


@dataclass
class Draft:
    window: Window
    coded: Coded
    finished: bool
    # The first is of all rows, and the others of segments.
    jobs: list[Job] = field(default_factory=list)
    # What `compare` does: it rules with no history, helps a steady one, and else only explains.
    test: Literal["rules", "helps", "explains"] = "rules"


def _beyond_tolerance(watcher: Watcher, look: Look, rows: Rows, coded: Coded, test: Test) -> Mask:
    """The features that are out, less those whose columns are not shown to differ by more than the
    stated tolerance. The number of rows is no matter of values."""
    out, features = look.out, watcher.baseline.features
    groups: dict[tuple[float | None, tuple[int, ...]], list[int]] = {}
    for place in np.flatnonzero(out[1:]) + 1 if test.tolerance else ():
        columns = () if features[place].kind == "fit" else features[place].columns
        groups.setdefault((features[place].segment, columns), []).append(int(place))
    for (segment, columns), places in groups.items():
        found = done(Job(tested, watcher.narrowed(test, rows.table, coded, segment, columns)))
        out[places] = isinstance(found, str) or found.differs
    return out


def _going_on(telling: Telling, alarmed: Mask, broken: Mask) -> tuple[GoingOn, ...]:
    look, baseline = telling.look, telling.baseline
    busy = baseline.touched_by([baseline.features[place] for place in np.flatnonzero(alarmed)])
    changes = {
        place: change
        for place, change in look.history.changes.items()
        if change.alarmed and not busy[place] and not np.isnan(look.readings.values[place])
    }
    # Ranked by how far each moved, since all are now inside their bands.
    reach = np.zeros(len(alarmed))
    for place, change in changes.items():
        reach[place] = change.step / (look.band.high[place] - look.band.low[place])
    ranked = replace(telling, look=look._replace(distances=np.nan_to_num(reach)))
    found: dict[str, GoingOn] = {}
    for place in ranked.leading(list(changes), broken):
        subject, change = telling.subject(place), changes[place]
        found.setdefault(
            subject, GoingOn(subject, change.since, telling.sentence(place, change.usual))
        )
    return tuple(found.values())


def _absences(watcher: Watcher, coded: Coded) -> list[Reason]:
    reasons = []
    for place, kind in coded.absent.items():
        column = watcher.coder.columns[place]
        usually = "is there" if kind == "lost" else f"holds {column.held}"
        reasons.append(Reason(f"{column_label(column.name)} is {kind}; usually it {usually}"))
    return reasons


def _by_history(
    watcher: Watcher, draft: Draft, batch: Batch, rows: Rows, test: Test, memory: Memory
) -> Memory:
    history, baseline, coded = memory.history, watcher.baseline, draft.coded
    assert history is not None
    length = Periods(history.every).seconds if isinstance(history.every, str) else math.inf
    count = math.nan if isinstance(watcher.settings.every, int) else batch.size
    readings = baseline.read(coded, count, history.limits)
    look = looked(history, baseline, readings, seasons_of(batch.start, length), test.level)
    telling = Telling(baseline, coded, look)
    alarmed = _beyond_tolerance(watcher, look, rows, coded, test)
    broken = np.zeros(len(alarmed), bool)
    broken[alarmed] = [telling.is_broken(place) for place in np.flatnonzero(alarmed).tolist()]
    if not batch.size:
        never_empty = history.values[history.learnt[:, 0], 0].all()
        alarmed[0] = broken[0] = alarmed[0] or never_empty
    reasons = _absences(watcher, coded) + telling.reasons(alarmed, broken)
    told = (baseline.features[reason.feature] for reason in reasons if reason.feature)
    shaped = next((feature for feature in told if feature.columns), None)
    draft.window = replace(
        draft.window,
        reasons=tuple(reason.text for reason in reasons),
        going_on=_going_on(telling, alarmed, broken),
        shape=shape_of(baseline, coded, shaped.columns[0], shaped.segment) if shaped else None,
    )
    whole = ~baseline.in_segment & baseline.may_rise
    is_calm = not (look.out.any() or coded.absent or look.history.changes or len(history.odd_rows))
    values, noises = history.values[:, whole], history.noises[:, whole]
    if is_calm and is_steady(values, noises, history.learnt[:, whole]):
        draft.test = "helps"
    limits = baseline.limits_of(coded, TAIL)
    history = advanced(look, baseline, number(batch.name), limits, alarmed, broken)
    charts = charted(memory.charts, telling, history, reasons)
    return replace(memory, history=history, charts=charts)


def _plan(watcher: Watcher, draft: Draft, rows: Rows, test: Test) -> list[Job]:
    if draft.test == "explains":
        return [Job(tested if draft.window.reasons else glanced, test)]
    suspects, segments = watcher.suspects(draft.coded), list(watcher.baseline.profiles)[1:]
    if draft.test == "helps":
        test, segments = test._replace(level=test.level / HALF_LIFE), []
    elif segments:
        # Half of the window's level is for all rows, and the segments share the rest.
        test = test._replace(level=test.level / 2)
    # No feature hints at a small cluster among vectors.
    jobs = [Job(tested if None in suspects or draft.coded.vectors else screened, test)]
    for segment in segments:
        if segment in suspects and watcher.per is not None and segment is not None:
            part = watcher.narrowed(
                test._replace(level=test.level / len(segments)), rows.table, draft.coded, segment
            )
            value = watcher.coder.columns[watcher.per].text(segment)
            jobs.append(
                Job(tested, part, f"where {column_label(watcher.settings.per)} is {value}, ")
            )
    return jobs


def drafted(
    watcher: Watcher, batch: Batch, rows: Rows, turn: int, memory: Memory, threads: int | None
) -> tuple[Draft, Memory]:
    """`turn` counts the earlier windows that had rows."""
    settings, coded = watcher.settings, watcher.coder.coded(rows.table)
    level = settings.level_of(turn) if memory.history is None else settings.level
    status = (
        "unfinished" if not batch.finished else "tiny" if batch.size < TINY_ROWS else "complete"
    )
    window = Window(batch.name, batch.size, "empty", content=rows.content)
    if not batch.size:
        coded = replace(coded, absent={})
    elif {*coded.absent, *watcher.aside} >= {*range(len(coded.values))}:
        changes = "; ".join(watcher.new_in(rows.table, coded))
        new = f"No column of the reference can be compared: {changes}."
        window = replace(window, status="unmatched", new=(new,))
    else:
        window = replace(window, status=status, level=level, new=watcher.new_in(rows.table, coded))
    draft = Draft(window, coded, batch.finished)
    test = watcher.test(rows.compared, level, turn, threads)
    if memory.history is not None:
        draft.test = "explains"
        if batch.finished:
            memory = _by_history(watcher, draft, batch, rows, test, memory)
    if window.level is not None:
        draft.jobs = _plan(watcher, draft, rows, test)
    return draft, memory


def _with_notes(notes: tuple[str, ...], more: list[str], labels: list[str]) -> tuple[str, ...]:
    """A note that only has other figures or columns than an earlier one is no news."""

    def words(text: str) -> set[str]:
        return {word.removesuffix("s") for word in re.findall(r"[^\W\d]\w*", text)}

    for note in more:
        if note not in notes:
            plain = words(note) - words(" ".join(labels))
            if not any(plain <= words(old) for old in notes):
                notes += (note,)
    return notes


def _in_a_steady_stream(window: Window, whole: Measured, memory: Memory) -> tuple[Window, Memory]:
    """The test finds what no feature follows. Its lasting changes alarm three times too."""
    since, alarms = memory.differing
    assert window.level is not None
    if not whole.differs and not (alarms and whole.pvalue <= window.level):
        return window, replace(memory, differing=("", 0))
    since, text = since or window.label, f"{whole.reason}; usually windows differ only by chance"
    if alarms >= LASTING:
        return replace(window, going_on=(GoingOn("the whole table", since, text),)), memory
    if not whole.differs:
        return window, memory
    return replace(window, reasons=(text,)), replace(memory, differing=(since, alarms + 1))


def finished(
    watcher: Watcher, draft: Draft, results: list[Measured | str], memory: Memory
) -> tuple[Window, Memory]:
    """`results` are those of the draft's jobs."""
    window = draft.window
    findings: tuple[str, ...] = ()
    notes: list[str] = []
    if results and isinstance(whole := results[0], str):
        window = replace(window, status="unmatched", level=None, new=(whole,))
    elif results and isinstance(whole, Measured):
        findings, notes = whole.findings, list(whole.notes)
        is_sampled = window.rows > draft.coded.values.shape[1]
        window = replace(
            window,
            size=whole.size,
            at_least=whole.at_least,
            pvalue=whole.pvalue,
            columns=whole.columns,
            new=whole.new if is_sampled else window.new,
            is_glance=whole.is_glance,
        )
        if draft.test == "helps":
            window, memory = _in_a_steady_stream(window, whole, memory)
        elif draft.test == "rules":
            tests = (
                (job.where, m)
                for job, m in zip(draft.jobs, results, strict=True)
                if isinstance(m, Measured)
            )
            reasons = tuple(
                where + measured.reason for where, measured in tests if measured.differs
            )
            too_fine = min(job.test.level for job in draft.jobs) < 1 / (MOST_RESAMPLES + 1)
            window = replace(
                window,
                reasons=reasons,
                out_of_reach=not reasons and (whole.inconclusive or too_fine),
            )
    reasons, labels = window.reasons, [column_label(name) for name in watcher.coder.names]
    if watcher.settings.alarm_on_new or (window.status == "unmatched" and not reasons):
        reasons = tuple(dict.fromkeys(reasons + window.new))
    reasons = reasons if draft.finished else ()
    if reasons and window.shape is None and window.columns and draft.test != "explains":
        place = max(range(len(labels)), key=lambda n: window.columns.get(labels[n], -1))
        window = replace(window, shape=shape_of(watcher.baseline, draft.coded, place, None))
    others = (text for text in findings if not any(reason.startswith(text) for reason in reasons))
    window = replace(window, alarm=bool(reasons), reasons=reasons, findings=(*reasons, *others))
    return window, replace(memory, notes=_with_notes(memory.notes, notes, labels))
