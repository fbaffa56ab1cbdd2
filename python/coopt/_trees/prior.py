"""Priors, and the recursions that they ask of the core."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from .._binning.spaces import by_column
from .._checks import real_number, whole_number
from .._store.records import record
from .._types import Name

# The core numbers a shape's nodes in under 64 bits, and each split takes one or more.
MOST_DEPTH = 63


@record("recursion")
@dataclass(frozen=True)
class Recursion:
    """One instance of the recursion in `src/model/mod.rs`."""

    # "base", "coupling", "labels", or "ceiling" for the bound on the coupling's permutations.
    kind: str
    weight: float
    # By depth, whose last value holds from there on; by column; and by sample, or one for a base.
    stop: tuple[float, ...]
    selector: tuple[float, ...]
    pseudo_counts: tuple[float, ...]
    background: float = 0.0


def checked_depth(max_depth: Any) -> int | None:
    return None if max_depth is None else whole_number("max_depth", max_depth, 0)


def _numbers(name: str, value: Any, least: float, most: float) -> tuple[float, ...]:
    listed = (
        isinstance(value, Iterable)
        and not isinstance(value, str)
        and getattr(value, "shape", None) != ()
    )
    values = tuple(real_number(name, item, least, most) for item in (value if listed else [value]))
    if not values:
        raise ValueError(f"{name} is an empty list. Give it one number or more.")
    return values


def _by_depth(name: str, value: Any) -> tuple[float, ...]:
    values = [value(depth) for depth in range(MOST_DEPTH + 1)] if callable(value) else value
    # Odds beyond these would underflow, and differ from 0 in no result.
    return tuple(p if p > 1e-100 else 0.0 for p in _numbers(name, values, 0, 1))


def _selector(name: str, value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, Mapping):
        return {column: real_number(name, weight, 0, 1e100) for column, weight in value.items()}
    return _numbers(name, value, 0, 1e100)


def _column_weights(name: str, selector: Any, columns: Sequence[Name]) -> tuple[float, ...]:
    if selector is None:
        return (1.0,) * len(columns)
    stated = by_column(selector, columns, name)
    weights = [stated.get(column, 1.0) for column in columns]
    if not any(weights):
        raise ValueError(f"{name} gives every column weight 0. Give at least one more than that.")
    return tuple(weight / max(weights) for weight in weights)


@record("paper prior", pickled="alone")
@dataclass(frozen=True)
class PaperPrior:
    gamma: tuple[float, ...]
    rho: tuple[float, ...]
    alpha: tuple[float, ...]
    base_alpha: float
    selector: Any
    base_selector: Any
    max_depth: int | None

    name = "paper"

    @classmethod
    def _checked(
        cls,
        gamma: Any,
        rho: Any,
        alpha: Any,
        base_alpha: Any,
        selector: Any,
        base_selector: Any,
        max_depth: Any,
    ) -> "PaperPrior":
        alphas = _numbers("alpha", alpha, 1e-100, 1e100)
        if base_alpha is None:
            base_alpha = alphas[0] if len(alphas) == 1 else 0.5
        return cls(
            _by_depth("gamma", gamma),
            _by_depth("rho", rho),
            alphas,
            real_number("base_alpha", base_alpha, 1e-100, 1e100),
            _selector("selector", selector),
            _selector("base_selector", base_selector),
            checked_depth(max_depth),
        )

    def _recursions(self, columns: Sequence[Name], sizes: Sequence[int]) -> tuple[Recursion, ...]:
        weights = _column_weights("base_selector", self.base_selector, columns)
        base = Recursion("base", float(len(sizes) == 1), self.rho, weights, (self.base_alpha,))
        if len(sizes) == 1:
            return (base,)
        if len(self.alpha) not in (1, len(sizes)):
            raise ValueError(
                f"alpha has {len(self.alpha)} values for {len(sizes)} samples. "
                "Give one for all, or one for each."
            )
        alphas = self.alpha * (len(sizes) // len(self.alpha))
        weights = _column_weights("selector", self.selector, columns)
        return base, Recursion("coupling", 1.0, self.gamma, weights, alphas)


class Component(NamedTuple):
    weight: float
    # The probabilities that a node below the root is a leaf, and that a leaf is background.
    stop: float
    background: float
    # Twice the smallest sample's pseudo-count in a leaf that is no background: this much, or
    # this share of that sample's rows if that is more.
    strength: float
    strength_per_row: float = 0.0


# For differences that are broad, in some regions, faint and everywhere, and in a small cluster. The
# values were chosen by simulation; see "The adaptive prior" in docs/model.md.
COMPONENTS = (
    Component(0.3, 0.5, 0.0, 10.0),
    Component(0.3, 0.5, 0.3, 6.0),
    Component(0.2, 0.6, 0.0, 4.0, 1 / 8),
    Component(0.2, 0.02, 0.9, 2.0),
)


@record("adaptive prior", pickled="alone")
@dataclass(frozen=True)
class AdaptivePrior:
    max_depth: int | None

    name = "adaptive"

    def _recursions(self, columns: Sequence[Name], sizes: Sequence[int]) -> tuple[Recursion, ...]:
        recursions, least = [], min(sizes)
        for weight, stop, background, strength, per_row in COMPONENTS:
            # strength * w / (2 min w), for the samples' shares w of all rows.
            alphas = tuple(max(strength, per_row * least) / 2 * size / least for size in sizes)
            selector = (1.0,) * len(columns)
            recursions.append(
                Recursion("labels", weight, (0.5, stop), selector, alphas, background)
            )
        return tuple(recursions)


Prior: TypeAlias = PaperPrior | AdaptivePrior
