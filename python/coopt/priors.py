"""The priors that `coopt.fit`, `coopt.compare` and `coopt.fit_density` take."""

from collections.abc import Callable as _Callable
from collections.abc import Mapping as _Mapping
from collections.abc import Sequence as _Sequence
from typing import Any as _Any

from ._trees import prior as _prior

__all__ = ["adaptive", "paper"]


def paper(
    *,
    gamma: float | _Sequence[float] | _Callable[[int], float] = 0.5,
    rho: float | _Sequence[float] | _Callable[[int], float] = 0.5,
    alpha: float | _Sequence[float] = 0.5,
    base_alpha: float | None = None,
    selector: _Sequence[float] | _Mapping[_Any, float] | None = None,
    base_selector: _Sequence[float] | _Mapping[_Any, float] | None = None,
    max_depth: int | None = None,
) -> _prior.PaperPrior:
    """The co-OPT prior of Ma and Wong. Its numbers never change between releases.

    Parameters
    ----------
    gamma, rho : float, list of float, or function of depth
        The probabilities of coupling, and of stopping in the base, each from 0 to 1. A list gives
        them by depth from the root, and its last value holds from there on.
    alpha : float or list of float
        The pseudo-count of a child, for all samples or for each. Children of unequal base measure
        share the same total in proportion to it, which centres the prior on the base.
    base_alpha : float, optional
        The same for the base. By default `alpha`, or 0.5 if that is a list.
    selector, base_selector : list or mapping, optional
        How likely each column is to be split, up to a factor, by the coupling and by the base.
        Columns that a mapping leaves out have weight 1.
    max_depth : int, optional
        The cutoff, in splits from the root. By default 10, or less where that is too much work.

    Notes
    -----
    `fit_density` uses the base parameters alone: `rho`, `base_alpha` and `base_selector`.

    Examples
    --------
    >>> coopt.priors.paper(gamma=[0.5, 0.3], max_depth=14).max_depth
    14
    """
    return _prior.PaperPrior._checked(
        gamma, rho, alpha, base_alpha, selector, base_selector, max_depth
    )


def adaptive(*, max_depth: int | None = None) -> _prior.AdaptivePrior:
    """A prior for data as it comes: it models the labels of the pooled rows, on several grids.

    It is far more powerful than the paper's on heavy tails, outliers and dependent columns, and
    gives no densities. It may improve between releases, so its numbers may change.

    Parameters
    ----------
    max_depth : int, optional
        The cutoff, in splits from the root. By default it comes from a fixed work budget, and
        wide tables turn to lookahead.
    """
    return _prior.AdaptivePrior(_prior.checked_depth(max_depth))
