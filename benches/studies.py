"""Designs in combination, on the studies of `known_studies.py`: false alarms, power and cost.

STUDIES can name some of them, and RUNS sets the number of null runs.
"""

import os
from functools import partial

import numpy as np
import pandas as pd
from known_studies import OF_CHANGES, OF_SAMPLES, OUTCOMES, again, mixed
from measure import (
    generator,
    header,
    in_fresh_process,
    in_parallel,
    peak_megabytes,
    row,
    run_sections,
    timed,
)
from scipy import special, stats

import coopt

compare = partial(coopt.compare, threads=1, n_resamples=199)
MAKERS = {make.__name__: make for make in OF_SAMPLES + OF_CHANGES}
MAKERS |= {"mixed": mixed, "mixed_along": partial(mixed, labels=["along"])}
REDRAWN = 40
RUNS = int(os.environ.get("RUNS", 300))


def chosen(makers, quick):
    names = [make.__name__ for make in makers]
    named = os.environ.get("STUDIES", "").split()
    return [name for name in names if name in named or not named][: 1 if quick else None]


def rates(*shares):
    return [f"{share:.3f}" for share in shares]


def verdict_run(name, effect, run):
    """A refusal is not caught, so it ends the benchmark."""
    rng = generator(f"{name} {effect}", run)
    made = MAKERS[name](rng, effect)
    result = compare(made.table, **made.options, rng=rng)
    return result.differs, result.inconclusive, made.told <= 0.05


def verdicts(names, nulls, effects):
    header("study", "false alarms", "inconclusive", "power", "power when told the truth")
    table = []
    for name in names:
        null = np.mean(in_parallel(partial(verdict_run, name, 0), nulls), axis=0)
        found = np.mean(in_parallel(partial(verdict_run, name, 1), effects), axis=0)
        table.append([null[0], null[1], found[0], found[2]])
        row(name.replace("_", " "), *rates(*table[-1]))
    if table:
        row("**mean**", *(f"**{rate}**" for rate in rates(*np.mean(table, axis=0))))


def samples(quick):
    verdicts(chosen(OF_SAMPLES, quick), *((1, 1) if quick else (RUNS, RUNS // 2)))


def changes(quick):
    verdicts(chosen(OF_CHANGES, quick), *((1, 1) if quick else (RUNS, RUNS // 2)))


def combinations(quick):
    verdicts(["mixed", "mixed_along"], *[1 if quick else RUNS * 5 // 3] * 2)


def claims_run(name, run):
    """Whether each claim held: the bound and the table with no effect, and with one the bound, the
    table's innocent columns, and the regions' intervals. The truth comes from more draws of the
    errors, in the rows of the shifted sample, with and without their shift."""

    def drawn(effect, repeat=0):
        return again(MAKERS[name], generator(f"{name} claims {effect}", run), effect, repeat)

    def called(result, columns):
        table = result.by_column().to_frame().set_index("column")
        return (table.pvalue[columns] <= 0.05).any()

    null, made = drawn(0), drawn(1)
    quiet, result = (compare(one.table, **one.options, rng=run) for one in (null, made))
    study, redrawn = (
        result.posterior._study,
        pd.concat(drawn(1, n).table for n in range(1, REDRAWN + 1)),
    )
    labels = made.table[made.options["by"]].to_numpy()
    weights, spread = study.weights, redrawn.y.groupby(level=0).std().to_numpy()
    unshifted = redrawn.assign(y=redrawn.y - np.tile(made.shift, REDRAWN))

    def shifted(pair):
        """The weights of the rows of that one of the pair, if only one is, and its sign."""
        moved = [int(made.shift[labels == sample].any()) for sample in pair]
        return weights * (labels == pair[moved[1]]), moved[1] - moved[0]

    held, sign = shifted(result.size.pair)
    size = abs(sign) * np.average(2 * special.ndtr(abs(made.shift) / spread / 2) - 1, weights=held)
    covered = []
    for region in result.regions():
        held, sign = shifted(region.pair)
        after, before = (
            np.tile(held, REDRAWN) @ region.contains(t) + 1e-9 for t in (redrawn, unshifted)
        )
        covered.append(region.interval[0] <= sign * np.log(after / before) <= region.interval[1])
    return (
        quiet.size.at_least == 0,
        result.size.at_least <= size,
        called(quiet, OUTCOMES),
        called(result, OUTCOMES[1:]),
        sum(covered),
        len(covered),
    )


def claims(quick):
    header(
        "study",
        "`at_least` holds: no effect",
        "with one",
        "a column is falsely called: no effect",
        "with one",
        "regions' intervals that cover",
    )
    runs, table = 1 if quick else RUNS // 10, []
    for name in chosen(OF_SAMPLES, quick):
        table.append(np.sum(in_parallel(partial(claims_run, name), runs), axis=0))
        row(
            name.replace("_", " "), *rates(*table[-1][:4] / runs), "{} of {}".format(*table[-1][4:])
        )
    total = np.sum(table, axis=0)
    row("**all**", *rates(*total[:4] / runs / len(table)), "{} of {}".format(*total[4:]))


def few_run(subjects, run):
    rng = generator(f"few {subjects}", run)
    who = np.arange(sum(subjects)).repeat(10)
    arm = who >= subjects[0]
    age = rng.normal(size=sum(subjects))[who] + arm / 2
    values = (
        rng.normal(size=(len(who), 2)) + rng.normal(size=(sum(subjects), 2))[who] + age[:, None]
    )
    try:
        result = compare(values, by=arm, subject=who, adjust=pd.DataFrame({"age": age}), rng=rng)
    except ValueError as error:
        if "do not overlap" not in str(error):
            raise
        return False, True
    return result.differs, result.inconclusive


def few(quick):
    """Signs are flipped, for a covariate of the subjects."""
    header("subjects", "false alarms", "inconclusive, or no overlap")
    for subjects in ((4, 4), (5, 5), (7, 7), (3, 12), (5, 30))[: 1 if quick else None]:
        shares = np.mean(in_parallel(partial(few_run, subjects), 1 if quick else RUNS), axis=0)
        row("{} against {}".format(*subjects), *rates(*shares))


def seeds(quick):
    """Monte Carlo error alone gives a ratio of 1, to about 0.13."""
    header("study", "mean p-value of 30 seeds", "their deviation, over Monte Carlo error")
    for name in chosen(OF_SAMPLES, quick)[::3]:
        made = MAKERS[name](generator(f"{name} seeds", 0), 0.5)
        call = partial(compare, made.table, **made.options, stop_early=False)
        pvalues = np.array([call(rng=seed).pvalue for seed in range(2 if quick else 30)])
        error = stats.binom.std(199, pvalues.mean()) / 200
        row(name.replace("_", " "), *rates(pvalues.mean(), pvalues.std(ddof=1) / (error + 1e-12)))


def _large_run(rows, subjects, strata):
    rng = generator("large", 0)
    who, stratum = rng.integers(subjects or 20_000, size=rows), rng.integers(strata or 1, size=rows)
    values = rng.normal(size=(rows, 5))
    values[:, 0] += 0.1 * (who % 2)
    design = {"subject": who, "within": stratum} if subjects else {}
    seconds = timed(lambda: str(coopt.compare(values, by=who % 2, rng=0, **design)))[0]
    return seconds, peak_megabytes()


def cost(quick):
    header("rows", "subjects", "strata", "seconds to the printed result", "peak MB")
    sizes = [(1_000_000, 0, 0), (1_000_000, 20_000, 1000), (100_000, 20_000, 1000)]
    sizes += [(1_000_000, 2000, 1000), (1_000_000, 20_000, REDRAWN)]
    for size in [(500, 50, 5)] if quick else sizes:
        seconds, peak = _large_run(*size) if quick else in_fresh_process(_large_run, *size)
        row(*(f"{count:,}" for count in size), f"{seconds:.2f}", f"{peak:,.0f}")


if __name__ == "__main__":
    sections = samples, changes, combinations, claims, few, seeds, cost
    run_sections(__doc__, {section.__name__: section for section in sections})
