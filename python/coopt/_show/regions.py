"""The figures that are reported of a region."""

import math

import numpy as np

from .._explain.search import Found
from .._trees.model import Fitted
from .summary import RegionSummary

NORMAL_975 = 1.959963984540054


def summarise(found: Found, fitted: Fitted, probability_of_any: float) -> RegionSummary:
    sizes, pair = np.array(fitted.model.sizes), None
    shares = found.counts / sizes
    logs = np.log((found.counts + 0.5) / (sizes + 0.5))
    variances = 1 / (found.counts + 0.5) - 1 / (sizes + 1)
    if len(sizes) == 1:
        ratio, variance = (
            logs[0] - math.log(max(found.expected[0], 1e-300) / sizes[0]),
            variances[0],
        )
    else:
        low, high = (0, 1) if len(sizes) == 2 else (np.argmin(shares), np.argmax(shares))
        pair = (fitted.samples[low], fitted.samples[high])
        ratio, variance = logs[high] - logs[low], variances[low] + variances[high]
    reach = NORMAL_975 * math.sqrt(variance)
    return RegionSummary(
        box=found.box,
        rule=fitted.layout.describe(found.box),
        columns=tuple(fitted.layout.axes[column].name for column in found.box),
        counts=found.counts,
        shares=shares,
        expected=found.expected,
        pair=pair,
        log_ratio=float(ratio),
        interval=(float(ratio) - reach, float(ratio) + reach),
        probability=found.probability * probability_of_any,
    )
