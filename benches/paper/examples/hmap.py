"""Example 5: how often the hMAP tree is the true one."""

import numpy as np

from .. import claims, page
from ..methods import PAPER, PRIORS, fit
from .table import OPTIONS, sources

REPLICATES = 40
# Depth first: X7, then X10 where X7 is 0, and X3 where it is 1.
TRUE_TREE = [6, 9, -1, -1, 2, -1, -1]
RECOVERED = (0.8, np.inf)


def _recovery(x, y, _rng):
    """For each prior, whether the tree is the true one, and whether its columns are."""
    trees = (fit(prior, x, y, **OPTIONS).hmap().column.tolist() for prior in PRIORS)
    return [[tree == TRUE_TREE, set(tree) == set(TRUE_TREE)] for tree in trees]


def run(simulation, _images):
    (independent, markov), large = sources(500), sources(3500)
    found = simulation.measure([independent, markov, *large], _recovery, REPLICATES, batch=2)
    header = ["scenario", "rows", *(f"{p}: {what}" for p in PRIORS for what in ("tree", "columns"))]
    rows = [
        [source.name, f"{source.n:,}", *(f"{k} of {len(hits)}" for k in hits.sum(axis=0).flat)]
        for source, hits in found.items()
    ]
    right = {at: claims.proportion(hits[:, PRIORS.index(PAPER), 0]) for at, hits in found.items()}
    verdicts = [
        (
            f"Recovered with about {at.n:,} rows",
            f"{at.name}: share of true trees",
            right[at],
            RECOVERED,
        )
        for at in (independent, large[1])
    ]
    harder = claims.difference(right[markov], right[independent])
    quantity = f"share at {markov.n}: Markov less independent"
    verdicts.append(("Correlation makes recovery harder", quantity, harder, claims.LOWER))
    return {"5-hmap": page.table(header, rows), "5-hmap-claims": claims.table(verdicts)}
