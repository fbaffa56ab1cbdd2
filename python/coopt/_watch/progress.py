"""All that a timeline stores beside its reference and settings, and how more data advances it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

from .._checks import optional
from .._dask.counting import SUBSAMPLE_ROWS
from .._input.table import is_dask_frame
from .._reference.clock import Times, times_of
from .._reference.reference import Reference
from .._run import Runner
from .._show.timeline import Window
from .._store.migrations import Stored, migration
from .._store.records import record
from .._text import number, percent
from .._types import Name
from .accounts import Accounts, Receipt, content_of, hashes_of
from .batches import Given, given_batches, unused
from .feeds import Reader
from .judging import Measured, Settings
from .past import length_of_batches, start_of_batch, times_of_reference
from .preparing import history_of, segment_notes, set_aside
from .stream import Batch, Position, next_step
from .tables import in_memory, opened
from .verdicts import Job, Memory, done, drafted, finished
from .watcher import Rows, Watcher
from .windows import Periods

# Windows are read and sent to workers this many at a time.
AT_ONCE = 16


@record("progress")
@dataclass(frozen=True)
class Progress:
    windows: tuple[Window, ...] = ()
    notes: tuple[str, ...] = ()
    position: Position = field(default_factory=Position)
    accounts: Accounts = field(default_factory=Accounts)
    # After the closed windows. If the last is open, `latest` is after that too, without a history.
    memory: Memory = field(default_factory=Memory)
    latest: Memory | None = None
    # The columns that only count or tell the time. None until they have been looked for.
    aside: tuple[Name, ...] | None = None
    # Whether it has been settled if there is a history.
    prepared: bool = False
    # Of a timeline from a release without history: the tolerance that it learnt, if any.
    learnt_tolerance: float = 0.0
    # Whether its file was saved over the timeline that it came from; see sharing.py.
    in_place: bool = False


@migration("timeline", to=3)
def _timeline_of_format_2(old: Stored) -> dict[str, Any]:
    progress = old["progress"]
    windows, pending = progress["windows"], progress["pending"]
    is_open = pending is not None or windows[-1]["status"] == "unfinished"
    not_kept = windows[-1]["rows"] if is_open and pending is None else 0
    if pending is not None:
        # One that was unmatched was listed again each time that it grew.
        windows = tuple(w for w in windows[:-1] if w["name"] != windows[-1]["name"]) + windows[-1:]
    # Its windows were cut in UTC, and later ones must meet them.
    position = {
        "waiting": progress["waiting"],
        "pending": pending,
        "zone": "UTC",
        "not_kept": not_kept,
    }
    fields = {
        "windows": windows,
        "position": Stored("stream position", position),
        "accounts": Stored("accounts", {"given": sum(window["rows"] for window in windows)}),
        "latest": Stored("watch memory", {}) if is_open else None,
        "learnt_tolerance": old["settings"]["usual"],
    }
    return old | {"progress": Stored("progress", progress | fields)}


class Addition:
    """One call of `add`."""

    def __init__(
        self,
        reference: Reference,
        settings: Settings,
        progress: Progress,
        watcher: Watcher | None,
        runner: Runner,
    ) -> None:
        self.settings, self.runner, self.notes = settings, runner, list(progress.notes)
        self.windows = list(progress.windows[: -1 if progress.latest else None])
        if progress.aside is None:
            progress = replace(progress, aside=set_aside(reference, settings, self.notes))
            if progress.windows:
                self._note_the_old_rule(progress)
        self.progress, self.memory, self.accounts = progress, progress.memory, progress.accounts
        self.latest: Memory | None = None
        history = self.memory.history
        odd_rows = None if history is None else history.odd_rows
        # Until there is a history, the baseline is yet to change, so another timeline's is no use.
        reused = watcher if progress.prepared else None
        self.watcher = reused or Watcher(reference, settings, progress.aside or (), odd_rows)
        self.turn = sum(window.rows > 0 for window in self.windows)
        self.names = {window.name for window in self.windows}
        self.contents = {window.content: window.label for window in self.windows}
        # By name: what gives a window's rows again, from the caller's own batch or stream.
        self.sources: dict[Name, Callable[[], Any]] = {}
        # The places of the windows that a repeated batch finished when it first came.
        self.repeated: list[int] = []
        self.on_dask = False
        if history is not None and history.features != self.watcher.baseline.names:
            self.notes.append(
                "This release follows other features, so the history was begun again."
            )
            charts = tuple(replace(chart, following=0) for chart in self.memory.charts)
            self.memory = replace(self.memory, history=None, charts=charts)
            self._prepare(lambda times: history.every)

    def _note_the_old_rule(self, progress: Progress) -> None:
        stale = ("The tolerance is", "The reference has under")
        self.notes = [note for note in self.notes if not note.startswith(stale)]
        learnt = progress.learnt_tolerance
        tolerance = f", with a learnt tolerance of {percent(learnt)}" if learnt else ""
        clock = " Its windows stay in UTC." if isinstance(self.settings.every, str) else ""
        self.notes.append(
            f"An earlier release judged the first {len(self.windows):,} of the windows{tolerance}. "
            f"Later ones follow this release's rule.{clock}"
        )

    def _prepare(self, length: Callable[[Times], int | str]) -> None:
        if (times := times_of_reference(self.watcher.reference)) is not None:
            history = history_of(self.watcher, times, length(times), self.notes)
            self.memory = replace(self.memory, history=history)
        self.notes += segment_notes(self.watcher)
        self.progress = replace(self.progress, prepared=True)

    def _open(self, source: Any) -> Any:
        reference, time = self.watcher.reference, self.settings.time
        time = reference._time if time is None else time
        wanted = *reference.columns, *reference._ignored, time
        data = opened(source, [name for name in wanted if name is not None], time, self.notes)
        self.on_dask |= is_dask_frame(data)
        return data

    def add_stream(self, source: Any, every: int | str, complete: bool) -> None:
        data, position = self._open(source), self.progress.position
        periods = Periods(every) if isinstance(every, str) else None
        reader = Reader(self.watcher.reference, self.settings.time, periods, position.zone)
        step = next_step(
            data, reader, every, position, self.accounts, self.windows, complete, self.notes
        )
        if not self.progress.prepared:
            self._prepare(lambda times: every)
        first = len(self.windows)
        self._judge(self._of_stream(step.batches), len(step.batches))
        receipt = replace(
            step.receipt, windows=(first, first + sum(b.finished for b in step.batches))
        )
        if step.earlier:
            self.repeated += range(*step.earlier.windows)
            self.notes.append("A batch was given again, whole, and counts once.")
        # Given again to close its window, it stands for that window too.
        is_news = receipt.rows and (
            not step.earlier or receipt.windows[1] > step.earlier.windows[1] >= first
        )
        self.accounts = self.accounts.plus(
            receipt.rows, step.left_out, *([receipt] if is_news else [])
        )
        self.progress = replace(self.progress, position=step.position)

    def _of_stream(self, batches: list[Batch]) -> Iterator[tuple[Batch, Rows]]:
        for batch in batches:
            # An hour has the name of another when the clocks go back.
            batch = batch._replace(name=unused(batch.name, self.names))
            self.names.add(batch.name)
            yield batch, self.watcher.rows(batch.rows(), self.notes)

    def _read_batch(self, source: Any) -> tuple[Any, Times | None, int]:
        """Its rows, in memory unless they are too many; their times; and their number."""
        data, time = self._open(source), self.watcher.reference._time
        if is_dask_frame(data) and (count := len(data)) > SUBSAMPLE_ROWS:
            dated = (
                data[[time]].sample(frac=SUBSAMPLE_ROWS / count, random_state=0)
                if time in data.columns
                else {}
            )
            source, table = in_memory(dated, "a batch")
        else:
            source, data = in_memory(data, "a batch")
            table, count = data, len(data)
        try:
            return data, times_of(source, table, time, True) if time in table.known else None, count
        except TypeError:
            return data, None, count

    def _of_batches(self, batches: list[Given]) -> Iterator[tuple[Batch, Rows]]:
        for given in batches:
            data, times, count = self._read_batch(given.source)
            rows, place = self.watcher.rows(data, self.notes), len(self.names)
            # With its times, since the same values on another day are a stuck feed.
            dates = int(times.local().view("u8").sum()) if times else 0
            content = (content_of(hashes_of(rows.table)) + dates) % 2**64
            receipt = Receipt(given.name, count, content, (place, place + 1))
            same = (r for r in self.accounts.receipts if r == replace(receipt, windows=r.windows))
            if (earlier := next(same, None)) and (
                count or not given.is_file or earlier.windows[1] == place
            ):
                self.repeated += range(*earlier.windows)
                self.notes.append(f"Batch {number(given.name)} was given again, and counts once.")
                self.accounts = self.accounts.plus(count, {"repeated": count})
                continue
            if given.name in self.names and not given.is_file:
                raise ValueError(
                    f"The timeline has {given.name!r} already. Give each its own name."
                )
            if count and not self.progress.prepared:
                self._prepare(
                    partial(length_of_batches, self.watcher.reference, batch=times, rows=count)
                )
            self.names.add(name := unused(given.name, self.names))
            self.accounts = self.accounts.plus(count, {}, receipt)
            get = partial(self._batch_again, given.source)
            yield Batch(name, count, get, start_of_batch(given.name, times)), rows

    def _batch_again(self, source: Any) -> Any:
        return self._read_batch(source)[0]

    def add_batches(self, data: Any) -> None:
        batches = given_batches(data, len(self.windows))
        self._judge(self._of_batches(batches), len(batches))

    def _run(self, jobs: list[Job]) -> list[Measured | str]:
        """A small window of a Dask frame is one task of its scheduler, and a large one is many."""
        small = [place for place, job in enumerate(jobs) if not is_dask_frame(job.test.rows)]
        if self.on_dask and self.runner.executor is None:
            dask = optional("dask", "dask")
            results = dask.compute(
                *(dask.delayed(partial(done, jobs[n]), pure=False)() for n in small)
            )
        else:
            results = self.runner.map(done, [(jobs[place],) for place in small])
        found = dict(zip(small, results, strict=True))
        return [found[place] if place in found else done(job) for place, job in enumerate(jobs)]

    def _drafts(self, batches: Iterable[tuple[Batch, Rows]]) -> Iterator[tuple[Any, ...]]:
        for batch, rows in batches:
            draft, memory = drafted(
                self.watcher, batch, rows, self.turn, self.memory, self.runner.threads
            )
            if rows.is_telling and (twin := self.contents.get(rows.content)):
                stuck = f"the rows are exactly those of {twin}, as from a stuck feed"
                window = draft.window
                reasons = window.reasons if memory.history is None else (stuck, *window.reasons)
                draft.window = replace(window, new=(stuck, *window.new), reasons=reasons)
            self.contents[rows.content], self.sources[batch.name] = draft.window.label, batch.rows
            self.turn += batch.size > 0
            if not batch.is_open:
                self.memory = memory
            yield draft, memory.charts if batch.is_open else None

    def _judge(self, batches: Iterable[tuple[Batch, Rows]], count: int) -> None:
        drafts, first = self._drafts(batches), len(self.windows)
        with self.runner.bar("Monitoring") as report:
            while some := list(islice(drafts, AT_ONCE)):
                results = iter(self._run([job for draft, _ in some for job in draft.jobs]))
                for draft, open_charts in some:
                    measured = list(islice(results, len(draft.jobs)))
                    window, memory = finished(self.watcher, draft, measured, self.memory)
                    self.windows.append(window)
                    if open_charts is None:
                        self.memory = memory
                    else:
                        self.latest = replace(memory, history=None, charts=open_charts)
                report((len(self.windows) - first) / count)

    def result(self) -> Progress:
        if not self.windows:
            raise ValueError("There is nothing to monitor. Pass a batch, or rows that have a time.")
        return replace(
            self.progress,
            windows=tuple(self.windows),
            notes=tuple(dict.fromkeys(self.notes)),
            accounts=self.accounts,
            memory=self.memory,
            latest=self.latest,
            learnt_tolerance=0.0,
            in_place=False,
        )
