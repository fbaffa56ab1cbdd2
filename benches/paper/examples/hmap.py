"""Example 5: how often the hMAP tree is the true one."""

from functools import partial

import numpy as np

from .. import claims, page
from ..methods import PAPER, PRIORS, fit
from .table import DEPTHS, PAPER_DEPTH, ROWS, SPACE, sources

REPLICATES = 40
CHECKED_REPLICATES = 4
# Depth first: X7, then X10 where X7 is 0, and X3 where it is 1.
TRUE_TREE = [6, 9, -1, -1, 2, -1, -1]
RECOVERED = (0.8, np.inf)


def _recovery(depth, x, y, _rng):
    """For each prior, whether the tree is the true one, and whether its columns are."""
    trees = (fit(prior, x, y, depth=depth, space=SPACE).hmap().column.tolist() for prior in PRIORS)
    return [[tree == TRUE_TREE, set(tree) == set(TRUE_TREE)] for tree in trees]


def _depth_effect(depth, x, y, _rng):
    used, full = (fit(PAPER, x, y, depth=own, space=SPACE) for own in (depth, PAPER_DEPTH))
    same_tree = np.array_equal(used.hmap().column, full.hmap().column)
    return abs(used.log_bayes_factor - full.log_bayes_factor), same_tree


def run(simulation, _images):
    (independent, markov), large = sources(500), sources(3500)
    found = {}
    for source in (independent, markov, *large):
        recovery = partial(_recovery, DEPTHS[source.name])
        found |= simulation.measure([source], recovery, REPLICATES, batch=2)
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
    return {
        "5-hmap": page.table(header, rows),
        "5-hmap-claims": claims.table(verdicts),
        "5-depth": _depth_check(simulation, [sources(ROWS)[0], independent, large[0]]),
    }


def _depth_check(simulation, checked):
    # Fits to the full depth would take most of quick mode's time.
    checked = checked[:1] if simulation.quick else checked
    depth = DEPTHS["independent"]
    effects = simulation.measure(
        checked, partial(_depth_effect, depth), CHECKED_REPLICATES, batch=1
    )
    change, same_tree = np.concatenate(list(effects.values())).T
    return (
        f"The co-OPT has the paper's depth of {PAPER_DEPTH} on Markov predictors, and depth "
        f"{depth} on independent ones, to save time. When {len(change)} of those data sets were "
        f"fitted again to depth {PAPER_DEPTH}, the log Bayes factor moved by at most "
        f"{change.max():.3f}, and the hMAP tree was the same in {same_tree.sum():.0f}."
    )
