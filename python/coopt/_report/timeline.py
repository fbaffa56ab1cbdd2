"""The page of a timeline."""

from collections.abc import Iterator
from functools import partial

from .._core import __version__
from .._figures.timeline import MAP_COLUMNS, SIZES_SIZE, draw_map, draw_sizes, map_size
from .._show.markup import bullets, element, numbered
from .._show.timeline import Watch, headline, promise, window_cells
from .page import aside, figure, fitting_table, page


def timeline_report(watch: Watch) -> str:
    return page(headline(watch), _sections(watch))


def _sections(watch: Watch) -> Iterator[str]:
    yield element("h1", headline(watch)) + element("p", promise(watch))
    caption = "The share of the reference that would have to move to match each window."
    yield figure(partial(draw_sizes, watch), SIZES_SIZE, caption)
    if any(window.columns for window in watch.windows):
        caption = f"The size of each column alone, for up to {MAP_COLUMNS} that changed the most."
        yield figure(partial(draw_map, watch), map_size(watch), caption)
    for title, alarm in ("Alarms", True), ("New, with no alarm", False):
        shown = [own for own in watch.windows if own.alarm == alarm and (alarm or own.new)]
        yield element("h2", title) * bool(shown)
        for window in shown:
            yield (
                element("h3", window.label)
                + numbered(window.findings * alarm)
                + bullets(window.new)
            )
    yield element("h2", "Windows") + fitting_table(*window_cells(watch.windows))
    yield element("h2", "Notes") + (bullets(watch.notes) if watch.notes else element("p", "None."))
    yield aside(f"coopt {__version__}")
