"""Type aliases that the whole package shares."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Name: TypeAlias = Hashable
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"
# Half-open ranges of a column's bins, in order.
Runs: TypeAlias = tuple[tuple[int, int], ...]
