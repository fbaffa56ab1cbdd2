"""A summary as data that strict JSON can hold; see docs/command.md."""

from typing import Any

import numpy as np

from .._binning.layout import Layout
from .._explain.answers import ColumnSummary, FindingSummary, RegionSummary, Size
from .._text import plain
from .effects import effect_data
from .examples import example_data
from .findings import conditions, sentence
from .segments import segment_data
from .summary import Details, Naming, Summary
from .tables import pairs
from .words import design_text, verdict_text, why_inconclusive

FORMAT_VERSION = 1


def region_data(region: RegionSummary, layout: Layout) -> dict[str, Any]:
    names = ("rule", "columns", "counts", "shares", "expected", "pair", "log_ratio", "interval")
    data = {name: plain(getattr(region, name)) for name in (*names, "probability")}
    return data | {"conditions": conditions(region.box, layout)}


def finding_data(finding: FindingSummary, naming: Naming) -> dict[str, Any]:
    data = {
        "text": sentence(finding, naming),
        "kind": finding.kind,
        "columns": plain([naming.layout.axes[place].name for place in finding.places]),
        "more": plain([naming.samples[sample] for sample in finding.more]),
        "less": plain([naming.samples[sample] for sample in finding.less]),
        "region": finding.region and region_data(finding.region, naming.layout),
        "also": [region_data(part.region, naming.layout) for part in finding.also if part.region],
        "among": finding.among and region_data(finding.among, naming.layout),
        "measure": finding.measure or None,
        "values": plain(finding.values),
        "effect": finding.effect and effect_data(finding.effect),
    }
    if finding.examples:
        data["example_rows"] = example_data(finding, naming)
    if finding.kind == "cluster" and (place := finding.place):
        data["cluster"] = {"counts": plain(place.counts), "shares": plain(place.shares)}
    if finding.by_subject is not None:
        data["subjects"] = [
            {
                "subject": plain(naming.subjects[subject]),
                "sample": plain(naming.samples[sample]),
                "share": float(finding.by_subject[subject, sample]),
            }
            for subject, sample in np.argwhere(np.isfinite(finding.by_subject))
        ]
    return data


def size_data(size: Size) -> dict[str, Any]:
    return {"estimate": size.estimate, "at_least": size.at_least, "pair": plain(size.pair)}


def column_data(column: ColumnSummary) -> dict[str, Any]:
    names = "size", "pvalue", "size_before", "covariate", "missing", "measure", "typical", "outside"
    facts = {name: plain(getattr(column, name)) for name in (*names, "new_levels", "lost_levels")}
    return {"column": plain(column.name), **facts}


def comparison_data(summary: Summary, details: Details) -> dict[str, Any]:
    naming = summary.naming
    test, model = summary.verdict.test, details.model
    metrics = {d.metric: {"mean": d.mean, "interval": list(d.interval)} for d in details.distances}
    return {
        "format_version": FORMAT_VERSION,
        "verdict": verdict_text(summary.verdict),
        "differs": summary.verdict.differs,
        "level": summary.verdict.level,
        "tolerance": summary.verdict.tolerance,
        "new": list(summary.new),
        "size": size_data(summary.size.largest),
        "design": {
            "text": design_text(summary),
            "exact": summary.verdict.exact and "runs" not in summary.design_facts,
            "null": summary.null,
            **summary.design_facts,
        }
        if summary.design
        else None,
        "cut": naming.cut
        and {name: plain(getattr(naming.cut, name)) for name in ("value", "low", "high")},
        "inconclusive": why_inconclusive(summary.verdict) or None,
        "statistic": test.statistic,
        "pvalue": test.pvalue,
        "log_pvalue": test.log_pvalue,
        "method": test.method,
        "n_resamples": test.n_resamples,
        "coupling_probability": model.coupling_probability,
        "samples": plain(naming.samples),
        "sizes": plain(summary.sizes),
        "columns": plain(summary.columns),
        "distance": {"pair": plain(details.distances[0].pair), **metrics},
        "importance": {str(name): share for name, share in details.importance.items()},
        "findings": [finding_data(finding, naming) for finding in summary.findings],
        "by_column": list(map(column_data, details.by_column)),
        "effects": list(map(effect_data, details.effects.rows)),
        "effect_notes": list(details.effects.notes),
        "pairwise": list(map(size_data, pairs(summary.size, naming.samples))),
        "regions": [region_data(region, naming.layout) for region in summary.regions],
        "notes": list(summary.notes),
        "prior": model.prior,
        "max_depth": model.max_depth,
        "exact": model.exact,
    } | ({"segments": segment_data(details.segments)} if details.segments else {})
