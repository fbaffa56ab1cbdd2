"""A design's linear model, as the judge of candidate findings."""

import itertools
import math

from .._design.cases import Cases
from .._design.contrasts import shape_values
from .._design.covariates import mid_ranks
from .._design.design import Shape
from .._design.linear_model import Part
from .._design.study import Study
from .._types import Array
from .candidates import Candidate, inside
from .sides import Sides

# A finding has the study's shape of change if that explains this share of what the best one does.
CLOSE_ENOUGH = 0.8
# A squared score understates a rare cell by up to this factor, so independent rows keep their
# likelihood ratio unless the design's model shows far less.
ROW_SLACK = 2.0


class Judge:
    def __init__(self, study: Study, cases: Cases) -> None:
        self.study, self.cases = study, cases
        self.slack = ROW_SLACK if cases.cluster is None else 1.0
        self.model = study.linear_model_of(cases.rows, cases.counts)
        self._parts: dict[int | Shape, list[Part]] = {}
        self._sides: dict[int, Sides] = {}
        self._shifts: dict[tuple[int, int], float] = {}
        self._levels: dict[tuple[object, ...], float] = {}

    def _parts_of(self, contrast: int | Shape) -> list[Part]:
        """Of a sample against the rest, or of a shape that is high in the second sample."""
        if contrast not in self._parts:
            if isinstance(contrast, int):
                values = 1.0 * (self.cases.labels == contrast)
            else:
                assert self.study.design.along is not None
                bins = self.study.design.along.bins[self.cases.rows]
                values = shape_values(contrast, mid_ranks(bins, self.model.weights)[bins])
            self._parts[contrast] = self.model.parts(-values if contrast == "hump" else values)
        return self._parts[contrast]

    def _gains(self, values: Array, contrast: int | Shape) -> list[float]:
        return [self.model.gain(part, values) for part in self._parts_of(contrast)]

    def _contrasts(self, sample: int) -> list[int | Shape]:
        change = self.study.design.change
        return [sample, change.shape] if change and change.shape != "step" else [sample]

    def shown_sign(self, values: Array, sample: int) -> float:
        """Which way these values go in the shares that are shown."""
        if sample not in self._sides:
            self._sides[sample] = Sides.of(self.cases, sample)
        return math.copysign(1, self._sides[sample].difference(values))

    def _signed_gains(self, values: Array, sample: int) -> list[float]:
        """Positive where the values are higher in the sample. A shape is high in the second."""
        return [
            gain if isinstance(contrast, int) or sample == 1 else -gain
            for contrast in self._contrasts(sample)
            for gain in self._gains(values, contrast)
        ]

    def gain(self, values: Array, sample: int) -> float:
        """In nats: the evidence that these values' mean sets a sample apart, or follows the change
        that made the samples. It is 0 unless the shares that are shown go the same way."""
        sign = self.shown_sign(values, sample)
        return max([0.0, *(sign * gain for gain in self._signed_gains(values, sample))])

    def _locations(self, place: int) -> list[Array]:
        """A shift can show in the ranks or in the values."""
        columns = self.study.columns
        codes = columns.coded[place].codes[self.cases.rows]
        return [columns.scores[columns.span(place)][codes], columns.clipped(place)[codes]]

    def of_shift(self, place: int, sample: int) -> float:
        """In nats, positive if the column is higher in the sample. Inside subjects it can go
        against the pooled rows, and the clearer of the two is taken."""
        if (place, sample) not in self._shifts:
            each = (self._signed_gains(values, sample) for values in self._locations(place))
            self._shifts[place, sample] = max(itertools.chain([0.0], *each), key=abs)
        return self._shifts[place, sample]

    def of_plain_effect(self, candidate: Candidate, sample: int) -> float:
        [place] = candidate.places
        if not candidate.box:
            return abs(self.of_shift(place, sample))
        if (key := (sample, place, candidate.box[place])) not in self._levels:
            codes = self.study.columns.coded[place].codes[self.cases.rows]
            self._levels[key] = self.gain(inside({0: candidate.box[place]}, [codes]), sample)
        return self._levels[key]

    def _fit(self, values: Array, contrast: int | Shape) -> float:
        return max([0.0, *(self.model.fit(part, values) for part in self._parts_of(contrast))])

    def of_trend(self, place: int) -> float:
        """In nats: how well a steady trend fits a column, if the study's change is one."""
        change = self.study.design.change
        is_trend = change is not None and change.shape == "trend"
        return self._fit(self._locations(place)[0], "trend") if is_trend else 0.0

    def course(self, values: Array) -> str:
        """The shape of the study's change, unless these values plainly have another."""
        change = self.study.design.change
        if change is None:
            return ""
        shapes: tuple[Shape, ...] = ("trend", "hump")
        fits = {shape: self._fit(values, shape) for shape in shapes}
        fits["step"] = self._fit(values, 1) if change.shape == "step" else 0.0
        best = max(fits, key=fits.__getitem__)
        if fits[change.shape] >= CLOSE_ENOUGH * fits[best]:
            return change.shape
        return "trend" if best == "trend" and change.shape == "step" else ""
