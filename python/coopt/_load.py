"""`coopt.load`."""

import os
from typing import Any

from ._answers.comparison import Comparison
from ._answers.density import DensityPosterior
from ._answers.posterior import Posterior
from ._reference.reference import Reference
from ._store import records
from ._watch.timeline import Timeline


def load(path: str | os.PathLike[str]) -> Any:
    """Opens a result, reference or timeline that was written by its ``save``, in any release so
    far.

    The file is plain data, and no code in it is run; see docs/storing.md.

    Raises
    ------
    ValueError
        If the file is cut short, damaged, too large, or from a later release.
    """
    return records.load(path, (Comparison, Posterior, DensityPosterior, Reference, Timeline))
