"""The sentences that every form of a result shares."""

import math
from collections.abc import Sequence

import numpy as np

from .._text import column_label, counted, listing, percent, percents
from .summary import ModelSummary, RegionSummary, Summary, Verdict

# The word for an L1 distance below each limit.
SIZES = {"slight": 0.1, "small": 0.3, "moderate": 0.8, "large": math.inf}


def pvalue_text(verdict: Verdict) -> str:
    test = verdict.test
    if test.method == "bound":
        exponent = math.ceil(test.log_pvalue / math.log(10))
        return f"p < 1e{exponent}" if exponent < -3 else f"p <= {test.pvalue:.2g}"
    return f"p = {test.pvalue:.2g}" if test.pvalue > 0.1 else f"p = {test.pvalue:.3g}"


def verdict_text(verdict: Verdict) -> str:
    if verdict.differs:
        return "The samples differ"
    return "The test is inconclusive" if verdict.inconclusive else "No difference was found"


def headline(verdict: Verdict) -> str:
    used = counted(verdict.test.n_resamples, "permutation")
    how = {
        "bound": "an upper bound",
        "resampling": used,
        "stopped early": f"stopped early after {used}",
    }
    return f"{verdict_text(verdict)} ({pvalue_text(verdict)}, {how[verdict.test.method]})."


def samples_text(labels: Sequence[str], sizes: Sequence[int]) -> str:
    pairs = zip(labels, sizes, strict=True)
    return listing(f"{label} ({counted(size, 'row')})" for label, size in pairs)


def size_text(summary: Summary) -> str:
    l1 = summary.distances[0]
    (first, second), mean, (low, high) = l1.labels, l1.mean, l1.interval
    figures = f"L1 distance {mean:.2g}, 95% interval {low:.2g} to {high:.2g}"
    if not summary.verdict.differs:
        return f"not established; the estimate runs low when rows are few ({figures})"
    word = next(word for word, below in SIZES.items() if mean < below)
    farthest = ", the two farthest apart" if len(summary.labels) > 2 else ""
    moved = f"about {percent(mean / 2)} of {first} would have to move to match {second}"
    return f"{word}: {moved}{farthest} ({figures})"


def facts(summary: Summary) -> dict[str, str]:
    found = {"Samples": samples_text(summary.labels, summary.sizes), "Size": size_text(summary)}
    if summary.verdict.differs:
        ranked = list(summary.importance.items())
        leading = [(name, share) for name, share in ranked if share >= 0.02] or ranked[:3]
        found["Columns"] = listing(f"{column_label(n)} {percent(share)}" for n, share in leading)
        if not summary.regions:
            found["Where"] = "the difference is spread thin, and no one region stands out"
    return found


def depth_text(model: ModelSummary) -> str:
    return f"depth {model.max_depth}, {'exact' if model.exact else 'by lookahead'}"


def model_text(summary: Summary) -> str:
    model = summary.model
    factor = "log Bayes factor" if model.exact else "log Bayes factor of the first step"
    return (
        f"{counted(len(summary.columns), 'column')}, {model.prior} prior, {depth_text(model)}; "
        f"{factor} {summary.verdict.test.statistic:.4g}"
    )


def held_text(region: RegionSummary, labels: Sequence[str]) -> str:
    if len(labels) == 1:
        return f"{region.counts[0]:,} rows where the base expects {region.expected[0]:,.1f}"
    order = np.argsort(-region.shares, kind="stable")
    shown, shares = order if len(order) <= 4 else order[[0, 1, -1]], percents(region.shares)
    return ", ".join(f"{shares[g]} of {labels[g]} ({region.counts[g]:,})" for g in shown)


def ratio_text(region: RegionSummary) -> str:
    return "{:+.2f} ({:+.2f} to {:+.2f})".format(region.log_ratio, *region.interval)
