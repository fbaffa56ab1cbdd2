"""From the samples, their design and their fit to a study."""

from dataclasses import replace

from .._binning.adaptive import adaptive_binning
from .._binning.spaces import stated_spaces
from .._input.samples import Samples
from .._trees.fitting import Request
from .._trees.model import Fitted
from .design import Design
from .facts import exact_facts
from .hints import dependence_hints
from .parts import Parts
from .study import Study

IGNORES_DESIGN = "The tree (posterior, distances and coupling probability) ignores the design."
THINNED = (
    "For the p-value, {} were thinned to as many rows in each sample, "
    "since shares of fewer rows are noisier."
)


def study_of(
    fitted: Fitted, samples: Samples, design: Design, request: Request, seed: int
) -> Study:
    study = Study(fitted, seed, design)
    if not request.adaptive:
        spaces = stated_spaces(request.space, list(samples.parts))
        binning = adaptive_binning(samples, spaces, True, None, request.runner)
        study = replace(study, own_layout=binning.layout, own_rows=binning.rows)
    study.exact.update(exact_facts(samples, study.rows, study.columns, study.compared))
    notes = dependence_hints(study, samples) if design.is_plain else [IGNORES_DESIGN]
    if (
        design.cluster is not None
        and not design.doubt
        and design.propensity is None
        and Parts.of(design.cluster, samples.labels, design.stratum, samples.weights).even_rows()
        is not None
    ):
        notes.insert(0, THINNED.format("subjects" if design.subjects else "runs"))
    fitted.notes += tuple(notes)
    return study
