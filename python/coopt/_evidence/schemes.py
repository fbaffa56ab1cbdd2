"""The units and the resampling scheme that a design calls for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._design.bundles import bundled, bundled_along, of_parts
from .._design.cases import Cases, cases_of
from .._design.flipped import flipped_layers, unseen_rows
from .._design.study import Study
from .._design.unit_sums import UnitSums
from .._design.units import Units
from .._types import Floats
from .flipping import Flipping
from .relabelling import Relabelling

# Landmarks, clusters and bundles are random, and yet the same in every call, so that the caller's
# seed moves a p-value only by Monte Carlo error. Any number would do.
FEATURE_SEED = 377914054924498012
# Permuting costs time in proportion to units times contrasts. Past this many, in small blocks,
# signs are flipped in bundles, which with so many units holds the level closely.
MOST_PERMUTED = 10_000
FEWEST_FLIPPED_BLOCKS = 100


class Resampled(NamedTuple):
    """The same resamples apply to each layer of sums."""

    study: Study
    layers: Sequence[UnitSums]
    # (layers,): their prior probabilities.
    priors: Floats
    scheme: Relabelling | Flipping


def with_fixed_features(study: Study) -> Study:
    return study.revised(seed=FEATURE_SEED)


def permuted(study: Study, units: Units, seed: int, n_resamples: int) -> Resampled:
    return Resampled(study, [units], np.ones(1), Relabelling(units, seed, n_resamples))


def _permutable_units(study: Study, cases: Cases, random: np.random.Generator) -> Units | None:
    design = study.design
    if not design.permutable:
        return None
    if cases.cluster is not None:
        units = of_parts(study, cases, random)
    else:
        strata = (
            np.zeros(len(cases), np.uint8) if design.strata is None else design.strata[cases.rows]
        )
        units = (bundled if design.along is None else bundled_along)(study, cases, strata, random)
    is_slow = units.count > MOST_PERMUTED and units.block.max() >= FEWEST_FLIPPED_BLOCKS
    if is_slow or (design.along is not None and units.count * len(study.contrasts) > MOST_PERMUTED):
        return None
    return replace(units, strata=design.strata, effort=study.effort)


def resampled(study: Study, n_resamples: int) -> Resampled:
    seed, study = study.seed, with_fixed_features(study)
    if study.data.source is not None and (bundles := study.data.source.bundles()):
        return permuted(
            replace(study, data=study.data.of_rows(bundles[0])), bundles[1], seed, n_resamples
        )
    study = study.held
    cases, random = cases_of(study, None), study.random("units")
    if units := _permutable_units(study, cases, random):
        return permuted(study, units, seed, n_resamples)
    layers = flipped_layers(study, cases, random)
    # A part that holds little of a contrast can still be the more precise, as pairs are.
    priors = np.sqrt([layer.share for layer in layers])
    shares = np.array(study.sizes[: len(study.contrasts)]) / sum(study.sizes)
    unseen = unseen_rows(layers) if study.design.is_sampled else None
    scheme = Flipping(
        layers[0].count, seed, n_resamples, 1 - shares, study.design.inflation, unseen
    )
    return Resampled(study, layers, priors / priors.sum(), scheme)
