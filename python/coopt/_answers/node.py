"""All posterior parameters of one node: Theorem 4 of the paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._binning.layout import Box
from .._checks import whole_number
from .._store.records import record
from .._text import listing
from .._trees.model import Fitted
from .._types import Array, Floats, Name


@record("node", pickled="alone")
@dataclass(frozen=True, eq=False)
class Node:
    """The posterior at one node, given that the tree reaches it.

    Arrays by column follow ``posterior.columns``. For one sample, the three coupling attributes
    are None.

    Attributes
    ----------
    rule : str
        The node in the data's names and units.
    counts : array
        The rows in the node, by sample.
    coupling_probability, stopping_probability : float
        That the samples couple here, and that the base stops here. Both are 1 at the cutoff.
    selection_probabilities, base_selection_probabilities : array
        That a split is on each column, for the coupling and for the base.
    pseudo_counts : dict
        For each column that can be split, an array by sample and child.
    base_pseudo_counts : dict
        For each column that can be split, an array by child.
    """

    rule: str
    counts: Array
    coupling_probability: float | None
    selection_probabilities: Floats | None
    pseudo_counts: dict[Name, Floats] | None
    stopping_probability: float
    base_selection_probabilities: Floats
    base_pseudo_counts: dict[Name, Floats]


def read_node(fitted: Fitted, path: Sequence[tuple[Any, int]]) -> Node:
    columns, steps = fitted.layout.columns, []
    for step in path:
        if not isinstance(step, tuple | list) or len(step) != 2 or step[0] not in columns:
            raise ValueError(
                f"path must list (column, child) pairs, and {step!r} is none. "
                f"The columns are {listing(map(repr, columns), 12)}."
            )
        steps.append((columns.index(step[0]), whole_number("path's child", step[1], 0)))
    run = fitted.runner().plain(fitted.model.exact)
    node = fitted.core.node(steps, run)
    stops = node["stop"]
    # (recursions, columns): the base's, and then the coupling's.
    chosen = np.zeros((len(stops), len(columns)))
    for recursion, selection in enumerate(node["selection"]):
        for column, probability in selection.items():
            chosen[recursion, column] = probability
    updated = {
        columns[column]: np.array(values) for column, values in node["pseudo_counts"].items()
    }
    coupled = len(stops) > 1
    box: Box = {step[0]: (run,) for step, run in zip(steps, node["runs"], strict=True)}
    return Node(
        rule=fitted.layout.describe(box),
        counts=np.array(node["counts"]),
        coupling_probability=stops[1] if coupled else None,
        selection_probabilities=chosen[1] if coupled else None,
        pseudo_counts={name: values[1] for name, values in updated.items()} if coupled else None,
        stopping_probability=stops[0],
        base_selection_probabilities=chosen[0],
        base_pseudo_counts={name: values[0, 0] for name, values in updated.items()},
    )
