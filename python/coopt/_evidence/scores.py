"""All families of features as one statistic of the units' contrasts."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._blas import each
from .._types import Array, Floats
from .families import Dense, Family, Noise, Sparse, log_mean
from .smooth import ROWS_IN_CACHE, Block
from .whitening import WHITENING_RIDGE

SCORES_AT_ONCE = 2e6


def _families(block: Block, spread: Floats, floor: Callable[[Floats], Floats]) -> Iterator[Family]:
    """`block` has been summed over units and centred. `floor` moderates single variances."""
    values, gram = block.values, None
    is_even = bool((spread == 1).all())
    weighted = values if is_even else values * np.sqrt(spread, dtype=np.float32)[:, None]
    for use in block.uses:
        own = slice(0, use.first or values.shape[1])
        if use.form == "sparse":
            variances = np.einsum("ij,ij->j", weighted, weighted).astype(np.float64)
            prior = np.ones(len(variances)) if use.basis is None else use.basis
            yield Sparse(use.name, own, floor(variances) ** -0.5, prior / prior.sum())
            continue
        if use.form == "common":
            total = weighted[:, own].sum(axis=1, dtype=np.float64)
            family = Dense.of(use.name, own, np.array([[total @ total]]))
            yield from (
                [replace(family, rotation=family.rotation.repeat(own.stop, 1))] if family else []
            )
            continue
        gram = (weighted.T @ weighted).astype(np.float64) if gram is None else gram
        basis = use.basis
        if use.form == "whitened":
            if len(gram) < 2 or np.count_nonzero(spread) < len(gram) + 2:
                continue
            spectrum, vectors = np.linalg.eigh(gram)
            basis = vectors / np.sqrt(spectrum.clip(0) + WHITENING_RIDGE * spectrum.mean() + 1e-30)
        yield from filter(None, [Dense.of(use.name, own, gram, basis)])


@dataclass(frozen=True)
class Scored:
    """One block of features by unit, with its families and their log prior weights."""

    values: Array
    families: tuple[Family, ...]
    log_weights: Floats


def scored(
    block: Block, spread: Floats, floor: Callable[[Floats], Floats], weights: Mapping[str, float]
) -> Scored:
    block = block._replace(uses=[use for use in block.uses if weights.get(use.name)])
    families = tuple(_families(block, spread, floor))
    return Scored(block.values, families, np.log([weights[own.name] for own in families]))


def _product(values: Array, contrasts: Array) -> Array:
    """In the precision of the contrasts, without a wider copy of all values."""
    if values.dtype == contrasts.dtype:
        return np.asarray(values @ contrasts)
    parts = (slice(at, at + ROWS_IN_CACHE) for at in range(0, len(contrasts), ROWS_IN_CACHE))
    return np.asarray(sum(values[:, at].astype(contrasts.dtype) @ contrasts[at] for at in parts))


class Scores:
    """The average of the families' Bayes factors."""

    def __init__(self, blocks: Sequence[Scored], noise: Noise) -> None:
        self.blocks, self.noise = [block for block in blocks if block.families], noise
        weights = np.concatenate([[], *(block.log_weights for block in self.blocks)])
        self.log_weights = weights - math.log(np.exp(weights).sum() or 1.0)

    @property
    def families(self) -> list[Family]:
        return [family for block in self.blocks for family in block.families]

    def each_family(self, contrasts: Array, threads: int) -> Array:
        """By family and resample, from contrasts by unit, plane and resample."""
        units, planes, count = contrasts.shape

        def of_block(block: Scored) -> Array:
            values = block.values.T
            step, logs = max(int(SCORES_AT_ONCE / len(values) / planes), 8), []
            for start in range(0, count, step):
                own = contrasts[..., start : start + step].reshape(units, -1)
                scores = _product(values, own).reshape(len(values), planes, -1)
                logs.append(
                    [family.logs(family.standard(scores), self.noise) for family in block.families]
                )
            return np.concatenate(logs, axis=1)

        is_brief = contrasts.size < 50_000
        return np.concatenate(
            each(of_block, self.blocks, 1 if is_brief else threads), dtype=np.float64
        )

    def logs(self, contrasts: Array, threads: int) -> Floats:
        if not self.blocks:
            return np.zeros(contrasts.shape[-1])
        weighted = self.each_family(contrasts, threads) + self.log_weights[:, None]
        return np.asarray(log_mean(weighted) + math.log(len(weighted)))

    def log_of_terms(self, observed: Callable[[Array], Array]) -> float:
        """Of one plane, where `observed` makes each standard score from its terms, one a unit."""
        logs = [
            family.logs(
                observed(family.standard(block.values.T[:, None].astype(np.float64))), self.noise
            )
            for block in self.blocks
            for family in block.families
        ]
        return float(np.logaddexp.reduce(np.concatenate(logs) + self.log_weights)) if logs else 0.0

    def log_moment(self, power: float) -> float:
        """A ceiling on the mean of one plane's Bayes factor to this power, when labels are drawn
        independently and the power makes up for their tails; see docs/model.md."""
        parts = np.array([family.log_moment(power) for family in self.families])
        return float(np.logaddexp.reduce(parts + power * self.log_weights)) if len(parts) else 0.0
