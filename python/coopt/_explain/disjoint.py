"""The findings as a few boxes that share no rows."""

import math

import numpy as np

from .._binning.axes import in_runs
from .._binning.layout import Box
from .._trees.forest import runs_of
from .answers import RegionSummary
from .candidates import LATER, inside
from .problem import Problem, leading_boxes
from .regions import held_rows, region_of
from .search import Found

MOST_REGIONS = 6
MOST_CONDITIONS = 5


def _apart(raw: Problem, box: Box, other: Box, sample: int) -> Box:
    """The box without one of the other's conditions: whichever costs it least."""
    options = []
    for column, runs in other.items():
        columns = raw.columns
        codes = np.arange(columns.widths[column] - (not columns.axes[column].has_missing))
        kept = ~in_runs(codes, runs) & (in_runs(codes, box[column]) if column in box else True)
        if kept.any():
            options.append(box | {column: runs_of(codes[kept])})
    sides = raw.sides(sample)
    return max(options, key=lambda option: sides.box_gain(inside(option, raw.codes)), default={})


def disjoint_regions(raw: Problem, findings: list[Found]) -> list[RegionSummary]:
    study, regions = raw.study, []
    chosen: list[Box] = []
    claimed = np.zeros(len(study.rows), bool)
    for found in findings[: 2 * MOST_REGIONS]:
        sides = raw.sides(found.sample)
        boxes = leading_boxes(raw, found.candidate.places[:4], found.sample)
        for turn, candidate in enumerate([found.candidate] if found.candidate.box else boxes):
            box, held = candidate.box, held_rows(study, candidate.box)
            excess = sides.difference(inside(box, raw.codes))
            for other in chosen:
                if box and (held & claimed).any() and (held & held_rows(study, other)).any():
                    box = _apart(raw, box, other, found.sample)
                    held = held_rows(study, box)
            met = inside(box, raw.codes)
            gain, price = sides.box_gain(met), candidate.price
            if raw.judge is not None:
                gain = min(gain, raw.judge.slack * raw.judge.gain(met, found.sample))
            # A finding vouches for its own box, and the first for the box that shows it best.
            vouched = turn == 0 and (box == found.candidate.box or not chosen)
            holds = 0 < len(box) <= MOST_CONDITIONS and sides.difference(met) * excess > 0
            if holds and (vouched or gain - price > LATER + 2 * math.log(len(study.sizes) / 2)):
                chosen.append(box)
                claimed |= held
                regions.append(region_of(study, box, gain, price))
            if len(regions) == MOST_REGIONS:
                return regions
    return regions
