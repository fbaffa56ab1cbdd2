"""A timeline as plain data, and as text and JSON."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from .._store.records import record
from .._text import counted, number, percent, plain
from .._types import Name
from .tables import Cells
from .text import table_text, wrapped

MOST_LINES = 30


@record("window")
@dataclass(frozen=True)
class Window:
    name: Name
    rows: int
    # "complete", "tiny", "unfinished", "empty", or "unmatched" if it has none of the columns.
    status: str
    size: float | None = None
    at_least: float | None = None
    pvalue: float | None = None
    # Its part of the timeline's level.
    level: float | None = None
    alarm: bool = False
    findings: tuple[str, ...] = ()
    new: tuple[str, ...] = ()
    # Each column's own size, by its label.
    columns: dict[str, float] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return number(self.name)

    @property
    def leading(self) -> str:
        """A finding is told only with an alarm, since chance gives some window one."""
        return next(iter((*self.findings * self.alarm, *self.new)), "")


@dataclass(frozen=True)
class Watch:
    windows: tuple[Window, ...]
    level: float
    tolerance: float
    notes: tuple[str, ...]


def headline(watch: Watch) -> str:
    alarms = [own for own in watch.windows if own.alarm]
    windows = counted(len(watch.windows), "window")
    if not alarms:
        return f"No alarm in {windows}."
    return f"{counted(len(alarms), 'alarm')} in {windows}, first in {alarms[0].label}."


def promise(watch: Watch) -> str:
    beyond = f" by more than {percent(watch.tolerance)}" * (watch.tolerance > 0)
    return (
        f"If no window differs from the reference{beyond}, the chance that the test ever raises an "
        f"alarm is at most {100 * watch.level:g}%, however long the timeline grows."
    )


def window_cells(windows: Sequence[Window]) -> Cells:
    rows = [
        [
            own.label,
            f"{own.rows:,}",
            *("" if share is None else percent(share) for share in (own.size, own.at_least)),
            "" if own.pvalue is None else f"{own.pvalue:.2g}",
            ", ".join(["ALARM"] * own.alarm + [own.status] * (own.status != "complete")),
        ]
        for own in windows
    ]
    return ["window", "rows", "size", "at least", "p", ""], rows


def timeline_text(watch: Watch) -> str:
    shown, hidden = watch.windows[-MOST_LINES:], len(watch.windows) - MOST_LINES
    header, *rows = table_text(*window_cells(shown)).splitlines()
    lines = [headline(watch), "", header, *[f"({hidden:,} earlier; see to_frame())"] * (hidden > 0)]
    for window, row in zip(shown, rows, strict=True):
        lines += [row, *wrapped("", window.leading)]
    for place, note in enumerate((promise(watch), *watch.notes)):
        lines += [""] * (place == 0) + wrapped("" if place else "Notes", note)
    return "\n".join(lines)


def timeline_columns(windows: Sequence[Window]) -> dict[str, list[Any]]:
    names = [own.name for own in windows]
    is_plain = all(type(name) is int for name in names)
    fields = "rows", "size", "at_least", "pvalue", "alarm"
    return {
        "window": names if is_plain else [own.label for own in windows],
        **{name: [getattr(own, name) for own in windows] for name in fields},
        "finding": [own.leading for own in windows],
        "status": [own.status for own in windows],
    }


def timeline_data(watch: Watch) -> dict[str, Any]:
    def data(window: Window) -> dict[str, Any]:
        facts = {name: plain(own) for name, own in asdict(window).items()}
        return {"window": facts.pop("name")} | facts | {"columns": dict(window.columns)}

    return {
        "format_version": 1,
        "level": watch.level,
        "tolerance": watch.tolerance,
        "windows": list(map(data, watch.windows)),
        "notes": list(watch.notes),
    }
