"""The plain data of any kind of result, for those who show it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

from .._show.outline import Outline
from .._show.summary import Draws, Scene, SegmentTable, Summary
from .._text import sample_labels
from .._trees.marginal_draws import Marginal, draw_marginal
from .._types import Array, Seed
from .comparison import Comparison
from .density import DensityPosterior
from .distances import Distances, Metric
from .posterior import Posterior
from .tree import Tree

Result: TypeAlias = Comparison | Posterior | DensityPosterior


def _posterior(result: Result) -> Posterior | DensityPosterior:
    if not isinstance(result, Result):
        raise TypeError(
            "result must come from coopt.compare, coopt.fit or coopt.fit_density, "
            f"not be a {type(result).__name__}."
        )
    return result.posterior if isinstance(result, Comparison) else result


def summary_of(result: Comparison) -> Summary:
    return result._summary()


def segments_of(result: Comparison) -> SegmentTable:
    if not isinstance(result, Comparison):
        raise TypeError(f"result must come from coopt.compare, not be a {type(result).__name__}.")
    return result.segments()._full


def scene_of(result: Result) -> Scene:
    _posterior(result)
    return result._scene()


def fitted_scene_of(result: Result) -> Scene:
    """On the model's own bins, which its densities refer to."""
    fitted, scene = _posterior(result)._fitted, scene_of(result)
    if scene.layout is fitted.layout:
        return scene
    return replace(scene, layout=fitted.layout, rows=fitted.model.rows, ranked=False, regions=())


def outline_of(result: Result | Tree, most: int) -> Outline:
    return (result if isinstance(result, Tree) else _posterior(result).hmap())._outline(most)


def draws_of(result: Result | Distances, metric: Metric, pair: tuple[Any, Any] | None) -> Draws:
    if isinstance(result, Distances):
        if pair is not None:
            raise ValueError("These draws are of one pair. Give pair to sample_distances instead.")
        return result._summary(metric, sample_labels(result.pair))
    posterior = _posterior(result)
    if not isinstance(posterior, Posterior):
        raise TypeError("distances needs two samples or more. For one, use coopt.plot.misfit.")
    if isinstance(result, Comparison) and pair is None:
        return posterior._draws(result.distances, metric)
    return posterior._draws(posterior.sample_distances(pair=pair, rng=0), metric)


def marginals_of(result: Result, n_draws: int, rng: Seed) -> Callable[[int, Array], Marginal]:
    """From a column and some edges of its bins, to draws of the masses between those."""
    posterior = _posterior(result)
    posterior._require_densities("density")
    return partial(draw_marginal, posterior._fitted, n_draws, rng)
