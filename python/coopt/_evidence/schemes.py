"""The units and the resampling scheme that a design calls for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._design.bundles import bundled, of_parts
from .._design.cases import cases_of
from .._design.flipped import Flipped, flipped_layers
from .._design.parts import numbered
from .._design.study import Study
from .._design.units import Units
from .flipping import Flipping
from .relabelling import Relabelling

# Where there are more units in small blocks than this, whole blocks are flipped.
MOST_UNITS = 10_000


class Resampled(NamedTuple):
    # The same contrasts apply to each.
    layers: Sequence[Units | Flipped]
    scheme: Relabelling | Flipping


def units_of(study: Study, n_resamples: int) -> Resampled:
    design, cases, random = study.design, cases_of(study, None), study.random("units")
    whole = cases.cluster
    if design.propensity is None:
        stratum = (
            np.zeros(len(cases), np.uint8) if design.stratum is None else design.stratum[cases.rows]
        )
        if cases.cluster is not None:
            units = of_parts(study, cases, random)
            can_flip = units.paired is not None and bool(units.paired.all())
        else:
            units, whole = bundled(cases, stratum, random), numbered(stratum)
            can_flip = True
        if len(units.label) <= MOST_UNITS or not can_flip or whole is None or whole.max() < 100:
            return Resampled([units], Relabelling(units, study.seed, n_resamples))
    layers, kept = flipped_layers(study, cases, whole, random)
    return Resampled(
        layers,
        Flipping(layers[0].entries.units, study.seed, kept, "sampling_weights" in design.facts),
    )
