"""The course of each feature that raised an alarm, before it and for a while after."""

from dataclasses import replace

import numpy as np

from .._show.timeline import Chart
from .history import DRAWN, History
from .reasons import Reason, Telling

# An alarm's first reasons get a chart, which then follows so many more windows.
CHARTED, FOLLOWED = 3, 15
NOT_SHARES = ("rows", "middle", "spread", "link", "tie", "row", "centre")


def charted(
    charts: tuple[Chart, ...], telling: Telling, history: History, reasons: list[Reason]
) -> tuple[Chart, ...]:
    """`history` ends with the window that had these reasons."""
    baseline, name = telling.baseline, history.names[-1]
    wanted = [reason.feature for reason in reasons[:CHARTED] if reason.feature is not None]

    def lines(place: int, windows: int) -> np.ndarray:
        feature = baseline.features[place]
        drawn = history.drawn[-windows:, :, place].T.copy()
        drawn[1] = drawn[1] if baseline.may_fall[place] else 0 * drawn[1]
        return baseline.profiles[feature.segment].in_units(feature, drawn)

    # Only the latest can still be following.
    start, later = max(len(charts) - CHARTED * FOLLOWED, 0), []
    for chart in charts[start:]:
        if chart.following:
            alarms = (*chart.alarms, name) if chart.feature in wanted else chart.alarms
            wanted = [place for place in wanted if place != chart.feature]
            longer = np.hstack([chart.lines, lines(chart.feature, 1)])
            chart = replace(
                chart,
                names=(*chart.names, name),
                lines=longer,
                alarms=alarms,
                following=chart.following - 1,
            )
        later.append(chart)
    for place in wanted:
        is_share = baseline.features[place].kind not in NOT_SHARES
        title = telling.title(place)
        later.append(
            Chart(title, place, history.names, lines(place, DRAWN), is_share, (name,), FOLLOWED)
        )
    return (*charts[:start], *later)
