"""The tables that the ROC experiments share."""

import numpy as np

from . import page, roc


def performance(scores):
    """The area and the power of each method, on each source."""
    methods = list(dict.fromkeys(name for by_method in scores.values() for name in by_method))
    rows = [
        [source.name, f"{source.n:,}", *(_cell(by_method.get(name)) for name in methods)]
        for source, by_method in scores.items()
    ]
    counts = {s.shape[1] for by_method in scores.values() for s in by_method.values()}
    caption = f"Area ± its 95% error, then power, from {min(counts):,} replicates."
    return caption + "\n\n" + page.table(["scenario", "rows", *methods], rows)


def _cell(scores):
    if scores is None:
        return "not run"
    area = roc.area(scores)
    return f"{area.value:.3f} ± {area.high - area.value:.3f}, {roc.power(scores):.2f}"


def chain_check(scores, chain, longer_scores, longer_chain):
    """Sets the chains that were used against longer, independent ones on the same data."""
    rows = []
    for source, by_method in longer_scores.items():
        [(name, longer)] = by_method.items()
        used = scores[source][name][:, : longer.shape[1]]
        correlation = np.corrcoef(used.ravel(), longer.ravel())[0, 1]
        gap = roc.gap(longer, used)
        rows.append([source.name, f"{source.n:,}", used.size, f"{correlation:.2f}", f"{gap:.3f}"])
    steps = "{draws:,} draws after {burn_in:,} of burn-in".format
    caption = (
        f"The chains have {steps(**chain)}. Some data sets were run again from another seed, with "
        f"{steps(**longer_chain)}."
    )
    header = ["scenario", "rows", "data sets", "correlation", "area gained by longer chains"]
    return caption + "\n\n" + page.table(header, rows)
