"""From a study to its findings, regions and importance."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._binning.axes import in_runs
from .._binning.layout import Box
from .._design.cases import cases_of
from .._design.hints import unequal_variation
from .._design.study import Study
from .._trees.forest import Forest, deviance, runs_of
from .._types import Array
from .answers import Explanation, FindingSummary, RegionSummary
from .candidates import LATER
from .changes import explain_changes
from .disjoint import MOST_REGIONS, disjoint_regions
from .measures import quantile
from .problem import Problem
from .quoting import with_effects
from .regions import by_sample, counted_region, held_rows
from .search import Found, Search
from .sides import table_gain
from .summaries import MEASURES, of_region, remark_on, summaries_of

# The rows that are searched, and fewer where subjects set the precision or the table is wide.
MOST_ROWS = 200_000
MOST_CLUSTERED_ROWS = 50_000
MOST_VALUES = 2e7
# Nodes that the posterior tree reaches less often than this are no seeds.
SURVEY_FLOOR = 1e-3
# After a lookahead, each side branch has to be solved again.
LOOKAHEAD_FLOOR = 0.03
MOST_SEEDS = 16


def _nodes(study: Study) -> Iterator[tuple[Box, Array, float]]:
    """The posterior's likely nodes, with their counts and evidence, strongest first."""
    fitted = study.fitted
    floor = SURVEY_FLOOR if fitted.steps is None else LOOKAHEAD_FLOOR
    with fitted.runner().stage("Explaining", fitted.model.brief) as run:
        forest = Forest.from_core(fitted.core.survey(floor, run))
    evidence = np.round(deviance(forest.counts, forest.expected(fitted)), 6)
    below_root = np.flatnonzero(forest.parent >= 0)
    for node in below_root[np.argsort(-evidence[below_root], kind="stable")][: 40 * MOST_SEEDS]:
        yield forest.box(node, fitted), forest.counts[node], float(evidence[node])


def _seeds(study: Study, problem: Problem) -> list[Box]:
    """Boxes of several columns from the posterior, in the study's own codes."""
    fitted, places = study.fitted, {name: n for n, name in enumerate(study.layout.columns)}
    is_fitted = problem.cases.rows < len(fitted.model.rows)
    rows = problem.cases.rows[is_fitted]
    seeds: dict[object, Box] = {}
    for box, counts, _ in _nodes(study):
        names = [fitted.layout.axes[column].name for column in box]
        # One seed for each set of columns and each sample that leads in it.
        key = frozenset(names), int(np.argmax(counts / fitted.model.sizes))
        if len(box) < 2 or key in seeds or not all(name in places for name in names):
            continue
        seeds[key] = {}
        for name, (column, runs) in zip(names, box.items(), strict=True):
            met = in_runs(fitted.model.rows.bins[column][rows], runs)
            codes = np.flatnonzero(np.bincount(problem.codes[places[name]][is_fitted], met))
            seeds[key] |= {places[name]: runs_of(codes)} if len(codes) else {}
        if len(seeds) == MOST_SEEDS:
            break
    return [seed for seed in seeds.values() if seed]


def _price(study: Study, box: Box) -> float:
    return len(box) * (math.log(len(study.layout.axes)) + 2)


def _from_nodes(study: Study) -> Explanation:
    """Where the rows were only counted, or too many were passed over: the posterior's own nodes."""
    sizes = np.array(study.fitted.model.sizes)
    regions: list[RegionSummary] = []
    importance: dict[int, float] = {}
    for box, counts, _ in _nodes(study):
        gain = table_gain(np.array([counts, sizes - counts], np.float64))
        price = _price(study, box)
        meets = any(
            all(
                any(a < d and c < b for a, b in box[n] for c, d in r.box[n])
                for n in box.keys() & r.box.keys()
            )
            for r in regions
        )
        # Later nodes must hold their own evidence, not the mirror of the first one's.
        gain = gain if not regions else float(deviance(counts, sizes * counts.sum() / sizes.sum()))
        if gain - price > LATER and not meets and len(regions) < MOST_REGIONS:
            regions.append(counted_region(box, study, counts, counts / sizes, gain, price))
            importance |= {column: importance.get(column, 0.0) + gain / len(box) for column in box}
    total = sum(importance.values())
    findings = (of_region(study, region, LATER) for region in regions)
    return Explanation(
        tuple(findings), tuple(regions), {c: gain / total for c, gain in importance.items()}
    )


def _recounted(
    study: Study, found: Explanation, count: Callable[[list[Box]], Array]
) -> Explanation:
    """What was `found` in a subsample, with the figures of all rows. `count` gives the rows of
    boxes by sample."""
    if not found.findings:
        return _from_nodes(study)
    sizes = np.array(study.sizes)
    parts = [part for finding in found.findings for part in (finding, *finding.also)]
    old = [*found.regions, *(part.region for part in parts if part.region)]

    def region(box: Box, counts: Array) -> RegionSummary:
        gain = table_gain(np.array([counts, sizes - counts], np.float64))
        return counted_region(box, study, counts, counts / sizes, gain, _price(study, box))

    counted = zip(old, count([before.box for before in old]), strict=True)
    new = {before: region(before.box, counts) for before, counts in counted}

    def finding(held: FindingSummary) -> FindingSummary:
        if held.among is not None:
            # Its shares or quantiles are of the gate's rows, and stay those of the subsample.
            return held
        if held.region is not None:
            whole = of_region(study, new[held.region], held.evidence)
            remark = remark_on(study, new[held.region], whole.more, whole.less)
            return replace(whole, remark=remark, also=tuple(map(finding, held.also)))
        if held.kind == "shift":
            sides, share = (held.more, held.less), MEASURES[held.measure]
            values = tuple(quantile(study, held.places[0], side, share) for side in sides)
            return replace(held, values=values)
        return held

    return replace(
        found,
        findings=tuple(map(finding, found.findings)),
        regions=tuple(new[before] for before in found.regions),
    )


def _holds_in_all_rows(study: Study, found: Found) -> bool:
    """What chance made of a random part of the rows fades in the whole."""
    if not found.candidate.box:
        return True
    counts = by_sample(study, held_rows(study, found.candidate.box), study.rows.weights)
    gain = table_gain(np.array([counts, np.array(study.sizes) - counts]))
    return gain - found.candidate.price > min(found.evidence, LATER)


def explain(study: Study) -> Explanation:
    """For one sample, the study holds rows of the base as a second."""
    if study.design.visits is not None:
        return explain_changes(study)
    return with_effects(study, _explained(study))


def _explained(study: Study) -> Explanation:
    if not study.compared or not study.design.comparable:
        return Explanation()
    if (source := study.data.source) is not None:
        return _recounted(
            study, _explained(study.held) if study.data.margins else Explanation(), source.count
        )
    if not study.data.is_whole:
        return _from_nodes(study)
    most = MOST_ROWS if study.design.cluster is None else MOST_CLUSTERED_ROWS
    cases = cases_of(study, int(min(most, max(MOST_VALUES / len(study.columns), 2000))))
    fitted, alone = study.fitted, len(study.samples) == 1
    singled_out = {
        fitted.layout.axes[c].name
        for c in (fitted.at_roots.table_columns() if fitted.steps else ())
    }
    raw = Problem(
        study, cases, [n for n, name in enumerate(study.layout.columns) if name in singled_out]
    )
    search = Search(raw, boxes_only=alone)
    with fitted.runner().bar("Explaining") as report:
        search.run(lambda: _seeds(study, raw), report, is_vouched=not unequal_variation(study))
    if cases.thinned and study.design.is_plain and not alone:
        search.found = [found for found in search.found if _holds_in_all_rows(study, found)]
    is_as_fitted = study.data.ranked == fitted.model.labels_only and not (
        alone or study.is_subsample
    )
    if cases.thinned and not search.found and is_as_fitted and study.design.is_plain:
        return _from_nodes(study)
    found = sorted(search.found, key=lambda each: -each.strength)
    findings = [] if alone else summaries_of(search, found)
    notes = []
    if cases.thinned and not alone:
        notes.append(
            f"Findings were sought in {cases.counts.sum():,.0f} random rows, and counted in all."
        )
    if search.cut_short:
        notes.append(f"The search stopped at {len(found)} findings, and there are more.")
    regions = disjoint_regions(raw, found)
    return Explanation(tuple(findings), tuple(regions), search.importance(), tuple(notes))
