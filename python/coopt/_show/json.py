"""A summary as data that strict JSON can hold; see docs/command.md."""

from typing import Any

from .._text import plain
from .summary import RegionSummary, Summary
from .words import verdict_text

FORMAT_VERSION = 1


def region_data(region: RegionSummary) -> dict[str, Any]:
    names = ("rule", "columns", "counts", "shares", "expected", "pair", "log_ratio", "interval")
    return {name: plain(getattr(region, name)) for name in (*names, "probability")}


def comparison_data(summary: Summary) -> dict[str, Any]:
    test, model = summary.verdict.test, summary.model
    metrics = {d.metric: {"mean": d.mean, "interval": list(d.interval)} for d in summary.distances}
    return {
        "format_version": FORMAT_VERSION,
        "verdict": verdict_text(summary.verdict),
        "differs": summary.verdict.differs,
        "level": summary.verdict.level,
        "statistic": test.statistic,
        "pvalue": test.pvalue,
        "log_pvalue": test.log_pvalue,
        "method": test.method,
        "n_resamples": test.n_resamples,
        "coupling_probability": model.coupling_probability,
        "samples": plain(summary.samples),
        "sizes": plain(summary.sizes),
        "columns": plain(summary.columns),
        "distance": {"pair": plain(summary.distances[0].pair), **metrics},
        "importance": {str(name): share for name, share in summary.importance.items()},
        "regions": list(map(region_data, summary.regions)),
        "notes": list(summary.notes),
        "prior": model.prior,
        "max_depth": model.max_depth,
        "exact": model.exact,
    }
