"""The page of a timeline."""

from collections.abc import Iterator
from functools import partial

from .._core import __version__
from .._figures.timeline import (
    CHART_SIZE,
    MAP_COLUMNS,
    SIZES_SIZE,
    draw_chart,
    draw_map,
    draw_shape,
    draw_sizes,
    map_size,
    shape_size,
)
from .._show.markup import bullets, element, numbered
from .._show.timeline import Watch, Window, headline, promise, window_cells
from .page import aside, figure, fitting_table, page

# The latest alarms have figures. Each takes a tenth of a second or more to draw.
MOST_DRAWN = 12


def timeline_report(watch: Watch) -> str:
    return page(headline(watch), _sections(watch))


def _alarm(window: Window, watch: Watch, drawn: set[int] | None) -> Iterator[str]:
    """With figures, unless `drawn` is None. It has the places of the charts shown so far."""
    yield element("h3", window.label) + numbered(window.why)
    if others := [text for text in (*window.findings, *window.new) if text not in window.why]:
        yield element("p", "Beside the reference:") + bullets(others)
    if drawn is None:
        return
    for place, chart in enumerate(watch.charts):
        if window.label in chart.alarms and place not in drawn:
            drawn.add(place)
            caption = f"By window: {chart.title}, and the band that its history allows."
            yield figure(partial(draw_chart, chart), CHART_SIZE, caption)
    if shape := window.shape:
        caption = f"Shares of rows by {shape.column}, in {window.label} and in the reference."
        yield figure(partial(draw_shape, shape), shape_size(shape), caption)


def _sections(watch: Watch) -> Iterator[str]:
    yield element("h1", headline(watch)) + element("p", promise(watch))
    if watch.going_on:
        yield element("h2", "Going on") + bullets(change.text for change in watch.going_on)
    if alarms := [window for window in reversed(watch.windows) if window.alarm]:
        yield element("h2", "Alarms, latest first")
        drawn: set[int] = set()
        for place, window in enumerate(alarms):
            if place == MOST_DRAWN:
                yield aside("Earlier alarms are shown without figures.")
            yield from _alarm(window, watch, drawn if place < MOST_DRAWN else None)
    yield element("h2", "Distance from the reference")
    caption = "The share of the reference that would have to move to match each window."
    yield figure(partial(draw_sizes, watch), SIZES_SIZE, caption)
    if any(window.columns for window in watch.windows):
        caption = f"The size of each column alone, for up to {MAP_COLUMNS} that changed the most."
        yield figure(partial(draw_map, watch), map_size(watch), caption)
    if new := [window for window in watch.windows if window.new and not window.alarm]:
        yield element("h2", "New, with no alarm")
        yield from (element("h3", window.label) + bullets(window.new) for window in new)
    yield element("h2", "Windows") + fitting_table(*window_cells(watch.windows))
    yield element("h2", "Notes") + (bullets(watch.notes) if watch.notes else element("p", "None."))
    yield aside(f"coopt {__version__}")
