"""Which columns carry the difference. The method is in docs/results.md."""

import numpy as np

from .._trees.forest import Forest, deviance
from .._trees.model import Fitted
from .._types import Array, Floats, Name


def _splits(forest: Forest, fitted: Fitted, doubt_per_level: float) -> tuple[Array, Floats]:
    """One child to stand for each split, and the deviance that the split gains beyond chance."""
    columns = len(fitted.layout.axes)
    below_root = np.flatnonzero(forest.parent >= 0)
    split_ids = forest.parent[below_root] * columns + forest.column[below_root]
    _, first, split_of = np.unique(split_ids, return_index=True, return_inverse=True)
    children = below_root[first]
    parents = forest.parent[children]

    evidence = deviance(forest.counts, forest.expected(fitted))
    gain = np.bincount(split_of, evidence[below_root], len(children)) - evidence[parents]
    freedom = (np.bincount(split_of) - 1) * (len(fitted.samples) - 1)
    # Fades out gains that the best of this many splits would show by chance.
    surprise = gain - freedom - np.log(columns)
    for places, _ in forest.ancestry(parents):
        surprise[places] -= doubt_per_level
    return children, np.maximum(gain - freedom / 2, 0) * np.exp(-np.logaddexp(0, -surprise))


def _alone(fitted: Fitted) -> Floats:
    """What each column gains by itself, in the grid that suits it best."""
    with fitted.runner().stage("Explaining", fitted.model.brief) as run:
        margins = Forest.from_core(fitted.core.margins(run))
    # Each level has twice the splits, so this halves what chance adds from one to the next.
    children, gain = _splits(margins, fitted, np.log(4))
    gains = np.zeros((len(fitted.model.grids), len(fitted.layout.axes)))
    np.add.at(gains, (margins.grid[children], margins.column[children]), gain)
    return np.asarray(gains.max(axis=0))


def _together(survey: Forest, fitted: Fitted, alone: Floats) -> Floats:
    """What likely splits gain beyond their column alone, shared among their rules' columns."""
    columns = len(alone)
    children, gain = _splits(survey, fitted, 0.0)
    gain, own = gain * survey.probability[children], survey.column[children]
    in_trees = np.maximum(np.bincount(own, gain, columns), 1e-100)
    gain *= np.maximum(1 - alone / in_trees, 0)[own]
    steps = [places * columns + survey.column[nodes] for places, nodes in survey.ancestry(children)]
    split, column = np.divmod(np.unique(np.concatenate(steps)), columns)
    return np.bincount(column, (gain / np.bincount(split))[split], columns).astype(np.float64)


def column_importance(survey: Forest, fitted: Fitted) -> dict[Name, float]:
    shares = {name: 0.0 for name in fitted.layout.given if name not in fitted.layout.excluded}
    if (survey.parent >= 0).any():
        alone = _alone(fitted)
        score = alone + _together(survey, fitted, alone)
        shares.update(
            zip(fitted.layout.columns, (score / (score.sum() or 1)).tolist(), strict=True)
        )
    return dict(sorted(shares.items(), key=lambda item: -item[1]))
