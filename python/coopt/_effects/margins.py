"""Equivalence, by two one-sided tests (Schuirmann, 1987)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from .._binning.axes import Axis, LevelAxis
from .._text import listing
from .._types import Name
from .effect import Effect


def _checked(margins: Any, axes: Sequence[Axis]) -> dict[Name, float]:
    if not isinstance(margins, Mapping):
        raise TypeError(
            "margins must map columns to the largest effect that does not matter, such as "
            f"{{'weight': 1.0}}, and not be a {type(margins).__name__}."
        )
    by_name = {axis.name: axis for axis in axes}
    for name, margin in margins.items():
        if name not in by_name:
            raise ValueError(
                f"margins names {name!r}, which is not among the compared columns: "
                f"{listing((axis.label for axis in axes), 12) or 'there are none'}."
            )
        if isinstance(margin, bool) or not (
            isinstance(margin, Real) and 0 < float(margin) < math.inf
        ):
            raise ValueError(
                f"The margin of {by_name[name].label} must be a finite number above 0, in its own "
                f"units or in days, and not {margin!r}."
            )
        if isinstance(by_name[name], LevelAxis) and float(margin) >= 1:
            raise ValueError(
                f"The margin of {by_name[name].label} is a difference in shares, so {margin!r} "
                "would pass anything. For 5 percentage points, give 0.05."
            )
    return {name: float(margin) for name, margin in margins.items()}


def with_margins(
    effects: Sequence[Effect], margins: Any, axes: Sequence[Axis]
) -> tuple[Effect, ...]:
    """A number's margin is in its own units, so it says nothing of that column's shares."""
    margins = _checked(margins, axes)
    of_levels = {axis.name for axis in axes if isinstance(axis, LevelAxis)}

    def judged(effect: Effect) -> Effect:
        if effect.column not in margins or effect.measure in ("median", "share ratio"):
            return effect
        if effect.level is not None and effect.column not in of_levels:
            return effect
        least, most = effect.bounds or (-math.inf, math.inf)
        return replace(effect, equivalent=max(-least, most) < margins[effect.column])

    return tuple(map(judged, effects))
