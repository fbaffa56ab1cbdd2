"""A design's linear model, as the judge of candidate findings."""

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
        self._plain: dict[tuple[object, ...], float] = {}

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

    def _gain(self, values: Array, contrast: int | Shape) -> float:
        """It is 0 unless the model agrees with the shares that are shown on which way it goes."""
        sample = contrast if isinstance(contrast, int) else 1
        if sample not in self._sides:
            self._sides[sample] = Sides.of(self.cases, sample)
        sign = math.copysign(1, self._sides[sample].difference(values))
        return max(
            [0.0, *(sign * self.model.gain(part, values) for part in self._parts_of(contrast))]
        )

    def gain(self, values: Array, sample: int) -> float:
        """In nats: the evidence that these values' mean sets a sample apart, or follows the change
        that made the samples."""
        change = self.study.design.change
        smooth = [change.shape] if change and change.shape != "step" else []
        return max(self._gain(values, contrast) for contrast in (sample, *smooth))

    def of_plain_effect(self, candidate: Candidate, sample: int) -> float:
        """A shift can show in the ranks or in the values."""
        key, columns, [place] = (
            (sample, *candidate.places, *candidate.box.values()),
            self.study.columns,
            candidate.places,
        )
        if key not in self._plain:
            codes = columns.coded[place].codes[self.cases.rows]
            each: list[Array]
            if candidate.box:
                each = [inside({0: candidate.box[place]}, [codes])]
            else:
                each = [columns.scores[columns.span(place)][codes], columns.clipped(place)[codes]]
            self._plain[key] = max(self.gain(values, sample) for values in each)
        return self._plain[key]

    def course(self, values: Array) -> str:
        """The shape of the study's change, unless these values plainly have another."""
        change = self.study.design.change
        if change is None:
            return ""
        shapes: tuple[Shape, ...] = ("trend", "hump")
        gains = {shape: self._gain(values, shape) for shape in shapes}
        gains["step"] = self._gain(values, 1) if change.shape == "step" else 0.0
        best = max(gains, key=gains.__getitem__)
        if gains[change.shape] >= CLOSE_ENOUGH * gains[best]:
            return change.shape
        return "trend" if best == "trend" and change.shape == "step" else ""
