"""`coopt demo`: the case-control study of Ma and Wong's Example 5."""

import argparse

import numpy as np

from .. import compare, fit
from .._text import listing
from .._types import Array
from .errors import Status
from .output import check_report, show, write_report

SEED = 0
PREDICTORS = 15
POPULATION = 200_000
SAMPLE_SIZE = 500

INTRODUCTION = f"""\
A simulated case-control study (Example 5 of Ma and Wong's paper)

{SAMPLE_SIZE} controls and {SAMPLE_SIZE} cases each have {PREDICTORS} yes/no predictors, \
X1 to X{PREDICTORS}. The risk of disease is
30% where X3 and X7 are both true, or X7 and X10 are both false, and 10% elsewhere.
coopt is told none of this. It looks for the parts of the table where the two groups differ:
"""

READING = """\
Each line counts the people who meet its rule and the rules that it branches from. P(couple) is
the probability that, among them, controls and cases are alike. The tree splits until they are.
"""


def simulate() -> dict[str, dict[str, Array]]:
    rng = np.random.default_rng(SEED)
    x = {f"X{j}": rng.random(POPULATION) < 0.5 for j in range(1, PREDICTORS + 1)}
    at_risk = (x["X3"] & x["X7"]) | (~x["X7"] & ~x["X10"])
    ill = rng.random(POPULATION) < np.where(at_risk, 0.3, 0.1)
    return {
        group: {name: values[members][:SAMPLE_SIZE] for name, values in x.items()}
        for group, members in (("controls", ~ill), ("cases", ill))
    }


def run(arguments: argparse.Namespace) -> Status:
    if arguments.html is not None:
        check_report(arguments.html)
    show(INTRODUCTION)
    samples = simulate()
    posterior = fit(samples)
    tree = posterior.hmap()
    show(f"{tree}\n\n{READING}")
    show(f"Predictors found: {listing(map(str, tree.split_columns))}")
    show(f"Probability that the groups have one distribution: {posterior.coupling_probability:.1g}")
    show("\nFor your own data: coopt compare control.csv treated.csv")
    if arguments.html is not None:
        # Permutations of this table take many minutes under the paper's prior.
        write_report(compare(samples, rng=SEED), arguments.html)
    return Status.DONE
