"""Which columns carry the difference. The method is in docs/results.md."""

import numpy as np

from .._engine.model import Fitted
from .._types import Name
from .forest import Forest, deviance


def column_importance(survey: Forest, fitted: Fitted) -> dict[Name, float]:
    columns = len(fitted.layout.axes)
    below_root = np.flatnonzero(survey.parent >= 0)
    split_ids = survey.parent[below_root] * max(columns, 1) + survey.column[below_root]
    _, first, split_of = np.unique(split_ids, return_index=True, return_inverse=True)
    # One child stands for each split.
    children = below_root[first]
    parents = survey.parent[children]

    evidence = deviance(survey.counts, survey.expected(fitted))
    gain = np.bincount(split_of, evidence[below_root], len(children)) - evidence[parents]
    freedom = (np.bincount(split_of) - 1) * max(len(fitted.samples) - 1, 1)
    # Fades out gains that the best of this many columns would show by chance.
    surprise = gain - freedom - np.log(max(columns, 1))
    gain = np.maximum(gain - freedom / 2, 0) * np.exp(-np.logaddexp(0, -surprise))

    steps = [places * columns + survey.column[nodes] for places, nodes in survey.ancestry(children)]
    split, column = np.divmod(
        np.unique(np.concatenate([np.zeros(0, int), *steps])), max(columns, 1)
    )
    credit = gain * survey.probability[children] / np.bincount(split, minlength=len(children))
    score = np.bincount(column, credit[split], columns).astype(np.float64)
    at_root = survey.parent[parents] < 0
    np.maximum.at(score, survey.column[children[at_root]], gain[at_root])

    shares = dict.fromkeys(fitted.layout.given, 0.0)
    shares.update(zip(fitted.layout.columns, (score / (score.sum() or 1)).tolist(), strict=True))
    return dict(sorted(shares.items(), key=lambda item: -item[1]))
