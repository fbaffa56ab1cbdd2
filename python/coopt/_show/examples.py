"""A finding's example rows, as cells of a table and as plain data."""

from typing import Any

from .._explain.answers import FindingSummary
from .._text import column_label, number, plain, shorten
from .summary import Naming
from .tables import Cells

# Of one cell, so that a long text leaves room for the other columns.
MOST_CHARACTERS = 20


def example_data(finding: FindingSummary, naming: Naming) -> list[dict[str, Any]]:
    return [
        {
            "row": example.position,
            "sample": plain(naming.samples[example.sample]),
            "values": {str(name): plain(value) for name, value in example.values.items()},
        }
        for example in finding.examples
    ]


def _cell(value: Any) -> str:
    if isinstance(value, float) and not value.is_integer():
        value = float(f"{value:.6g}")
    return "missing" if value is None else shorten(number(value), MOST_CHARACTERS)


def example_cells(finding: FindingSummary, naming: Naming, most_columns: int) -> Cells:
    """The finding's own columns come first."""
    held = finding.examples[0].values
    axes = [naming.layout.axes[place] for place in finding.places]
    labels = {axis.name: axis.label for axis in naming.layout.axes}
    names = [name for name in dict.fromkeys([*(a.name for a in axes), *held]) if name in held]
    shown = names[:most_columns]
    header = [shorten(labels.get(name) or column_label(name), MOST_CHARACTERS) for name in shown]
    hidden = ["…"] if len(shown) < len(names) else []
    rows = [
        [
            shorten(naming.labels[example.sample], MOST_CHARACTERS),
            "" if example.position is None else str(example.position),
            *(_cell(example.values[name]) for name in shown),
            *hidden,
        ]
        for example in finding.examples
    ]
    return ["examples from", "row", *header, *hidden], rows
