"""How often the intervals of effects and cuts cover the truth, and what along= finds beside peers.

The peers are optional: pip install dcor ruptures.
"""

import importlib.util
from collections import defaultdict

import known_studies
import numpy as np
import pandas as pd
from measure import best_time, duration, generator, header, row, run_sections
from scipy import stats

import coopt

# Effects do not depend on the resamples.
NO_TEST = dict(n_resamples=1, threads=1, rng=0)


def rate(hits):
    return f"{np.mean(hits):.3f}" if len(hits) else "-"


def covers(effect, truth):
    """An effect with no interval counts as a miss."""
    return effect.low is not None and effect.low <= truth <= effect.high


def studies(quick):
    """The true effect on y is the effect on its shift alone. Those on u and v are 0."""
    header("study", "means or slopes", "medians", "shares", "ratios")
    every = known_studies.OF_SAMPLES + known_studies.OF_CHANGES
    for make in every[-2:] if quick else every:
        hits = defaultdict(list)
        for run in range(1 if quick else 100):
            study = make(generator(make.__name__, run), 1)
            table = study.table.assign(shift=study.shift)
            table["high"] = np.where(table.u > table.u.quantile(0.8), "yes", "no")
            effects = coopt.compare(table, **study.options, **NO_TEST).effects()
            shifts = {
                (e.measure, e.sample, e.at): e.estimate
                for e in effects
                if e.column == "shift" and e.level is None
            }
            for effect in effects:
                if effect.column == "y" and effect.measure != "median":
                    truth = shifts[effect.measure, effect.sample, effect.at]
                    hits["mean"].append(covers(effect, truth))
                elif effect.column in ("u", "v"):
                    hits[effect.measure.replace("slope", "mean")].append(covers(effect, 0))
                elif effect.level == "yes":
                    truth = float(effect.measure == "share ratio")
                    hits[effect.measure.replace("slope", "share")].append(covers(effect, truth))
        kinds = "mean", "median", "share", "share ratio"
        row(make.__name__.replace("_", " "), *(rate(hits[kind]) for kind in kinds))


def rows_of(first, second):
    def make(rng):
        arm = np.repeat([0, 1], [first, second])
        return dict(arm=arm), rng.normal(size=len(arm)), {}

    return make


def subjects_of(who, arm, between, **columns):
    def make(rng):
        shared = between * rng.normal(size=who.max() + 1)[who]
        z = shared + (1 - between**2) ** 0.5 * rng.normal(size=len(who))
        options = dict(subject="who") | ({"across": "visit"} if columns else {})
        return dict(arm=arm, who=who, **columns), z, options

    return make


def survey(rng):
    """Rows with high values were sampled more often."""
    z, arm = rng.normal(0.5, size=400), np.arange(400) % 2
    return dict(arm=arm, w=np.exp(-z / 2)), z, dict(sampling_weights="w")


def other_people(rng):
    visit, arm = np.divmod(np.arange(240) % 4, 2)
    return dict(arm=arm, visit=visit), rng.normal(size=240), dict(across="visit")


def missed_visits(rng):
    who, visit = np.divmod(np.flatnonzero(rng.random(180) < 0.8), 3)
    return subjects_of(who, who % 2, 0.7, visit=visit)(rng)


DONORS = np.arange(20).repeat(np.arange(50, 250, 10))
DESIGNS = {
    "10 rows against 10": rows_of(10, 10),
    "30 rows against 300": rows_of(30, 300),
    "300 rows against 300": rows_of(300, 300),
    "30 pairs": subjects_of(np.arange(60) // 2, np.arange(60) % 2, 0.9),
    "15 pairs and 30 singles": subjects_of(
        np.r_[np.arange(30) // 2, 15:45], np.arange(60) % 2, 0.7
    ),
    "10 donors against 10": subjects_of(DONORS, DONORS % 2, 0.4),
    "a survey of 400": survey,
    "other people at each visit": other_people,
    "subjects who miss visits": missed_visits,
}
SHIFT, COMMON, RARE = 0.6, 0.3, 2.0
# Of a standard normal column that is shifted, and of columns made from it.
TRUTHS = {
    ("z", "mean"): SHIFT,
    ("z", "median"): SHIFT,
    ("skewed", "mean"): np.exp(0.32) * np.expm1(0.8 * SHIFT),
    ("skewed", "median"): np.expm1(0.8 * SHIFT),
    ("common", "share"): stats.norm.sf(COMMON - SHIFT) - stats.norm.sf(COMMON),
    ("common", "share ratio"): stats.norm.sf(COMMON - SHIFT) / stats.norm.sf(COMMON),
    ("rare", "share"): stats.norm.sf(RARE - SHIFT) - stats.norm.sf(RARE),
    ("rare", "share ratio"): stats.norm.sf(RARE - SHIFT) / stats.norm.sf(RARE),
}


def measures(quick):
    """Every measure where the true effect is not 0."""
    header("design", *(f"{column}, {measure}" for column, measure in TRUTHS))
    for name, make in list(DESIGNS.items())[-3 if quick else 0 :]:
        hits = defaultdict(list)
        for run in range(1 if quick else 200):
            columns, z, options = make(generator(name, run))
            z = z + SHIFT * columns["arm"] * (columns.get("visit", 1) > 0)
            columns |= dict(z=z, skewed=np.exp(0.8 * z), common=z > COMMON, rare=z > RARE)
            for effect in coopt.compare(columns, by="arm", **options, **NO_TEST).effects():
                if effect.level is not False:
                    key = effect.column, effect.measure
                    hits[key].append(covers(effect, TRUTHS[key]))
        row(name, *(rate(hits[key]) for key in TRUTHS))


def shifted(values, strength, rng):
    values[:, 0] += 0.55 * strength


def widened(values, strength, rng):
    values[:, 0] *= 1 + 0.6 * strength


def linked(values, strength, rng):
    link = 0.55 * strength
    values[:, 1] = link * values[:, 0] + np.sqrt(1 - link**2) * values[:, 1]


def clustered(values, strength, rng):
    chosen = rng.random(len(values)) < 0.1 * strength
    values[chosen, :3] = 0.25 * values[chosen, :3] + [1.5, -1.5, 1.5]


SHAPES = {
    "steadily": lambda x: 1.4 * x,
    "in a step": lambda x: 1.0 * (x >= 0.6),
    "in a hump": lambda x: 1.3 * np.sin(np.pi * x) ** 2,
}
CHANGES = {"a spread": widened, "a dependence": linked, "a small cluster": clustered}


def changing(rng, change, strength):
    values = rng.normal(size=(len(strength), 5))
    change(values, strength, rng)
    return values


def is_installed(package, quick):
    return not quick and importlib.util.find_spec(package) is not None


def distance_correlation(x, values, run):
    import dcor

    test = dcor.independence.distance_covariance_test
    return test(x[:, None], stats.zscore(values), num_resamples=99, random_state=run).pvalue


def along(quick):
    """400 rows of five columns."""
    header("what changes", "coopt", "distance correlation", "Spearman, Bonferroni")
    cases = {
        f"{what}, {how}": (change, shape)
        for what, change in CHANGES.items()
        for how, shape in SHAPES.items()
    }
    others = {
        "a mean, steadily": (shifted, SHAPES["steadily"]),
        "nothing": (shifted, np.zeros_like),
    }
    powers = []
    for name, (change, shape) in (others if quick else cases | others).items():
        found = []
        for run in range(1 if quick else 200 if name == "nothing" else 60):
            x = (rng := generator(name, run)).random(400)
            values = changing(rng, change, shape(x))
            ours = coopt.compare(values, along=x, n_resamples=199, threads=1, rng=run).pvalue
            peer = distance_correlation(x, values, run) if is_installed("dcor", quick) else np.nan
            ranks = 5 * min(stats.spearmanr(x, column).pvalue for column in values.T)
            found.append(np.heaviside(0.05 - np.array([ours, peer, ranks]), 1))
        powers.append(np.mean(found, axis=0))
        row(name, *(f"{power:.2f}" for power in powers[-1]))
    row("mean of the first nine", *(f"{power:.2f}" for power in np.mean(powers[:9], axis=0)))


def kernel_cut(values):
    import ruptures

    return ruptures.KernelCPD("rbf", min_size=5).fit(stats.zscore(values)).predict(1)[0]


def cuts(quick):
    """One step in 400 rows of five columns. Errors are in rows, of the runs that give a cut."""
    header("step in", "cut", "covered", "median error", "ruptures", "mean error", "ruptures")
    steps = {
        "a mean": (shifted, 1.8),
        "a mean, faintly": (shifted, 0.9),
        "a mean, near an end": (shifted, 4),
    }
    steps |= {name: (change, 1.4) for name, change in CHANGES.items()}
    quoted = []
    for name, (change, strength) in list(steps.items())[: 1 if quick else None]:
        runs, covered, errors = 1 if quick else 60, [], []
        for run in range(runs):
            truth = (rng := generator(name, run)).integers(60, 340)
            truth = 392 if "end" in name.split() else truth
            values = changing(rng, change, strength * (np.arange(400) >= truth))
            result = coopt.compare(values, along=np.arange(400), n_resamples=99, threads=1, rng=run)
            if (cut := result.cut) is None:
                continue
            peer = kernel_cut(values) if is_installed("ruptures", quick) else np.nan
            covered.append(cut.low <= truth <= cut.high)
            errors.append(np.abs(np.array([cut.value, peer]) - truth))
            for finding in result.findings()[:1] if change is shifted else ():
                effect = finding.to_dict()["effect"]
                if effect and effect["measure"] == "mean":
                    quoted.append(effect["low"] <= 0.55 * strength <= effect["high"])
        typical = (f"{error:.0f}" for error in (*np.median(errors, 0), *np.mean(errors, 0)))
        row(name, f"{len(covered) / runs:.2f}", rate(covered), *typical)
    print(f"\nA quoted difference covers the step in {rate(quoted)} of {len(quoted)}.")


def change_sizes(quick):
    """With across=. The samples differ from the start, and both change."""
    header("extra change", "true size", "differs", "mean estimate", "bound holds")
    who, visit = np.divmod(np.arange(160), 4)
    for extra in (1.0,) if quick else (0.0, 0.7, 1.5):
        truth, found = 2 * stats.norm.cdf(extra / 2) - 1, []
        for run in range(1 if quick else 50):
            rng, arm = generator(f"across {extra}", run), who % 2
            values = 0.8 * rng.normal(size=(40, 3))[who] + 0.6 * rng.normal(size=(160, 3))
            values += (arm + visit / 2)[:, None]
            values[:, 0] += extra * arm * visit / 3
            options = dict(by=arm, subject=who, across=visit, n_resamples=99, threads=1, rng=run)
            size = (result := coopt.compare(values, **options)).size
            found.append((result.differs, size.estimate, size.at_least <= truth))
        row(extra, f"{truth:.2f}", *(f"{share:.2f}" for share in np.mean(found, axis=0)))


def speed(quick):
    header("rows", "columns", "by= on halves", "along=", "ratio", "effects() of the halves")
    sizes = [(300, 3), (2000, 10), (20_000, 10), (200_000, 10), (2000, 200)]
    for rows, columns in sizes[: 1 if quick else None]:
        rng = generator("speed", rows)
        table, x = pd.DataFrame(rng.normal(size=(rows, columns))), rng.random(rows)
        table[0] += 8 * x / rows**0.5
        halves, slope = (
            best_time(lambda option=option, table=table: str(coopt.compare(table, **option, rng=0)))
            for option in (dict(by=x > 0.5), dict(along=x))
        )
        results = [coopt.compare(table, by=x > 0.5, **NO_TEST)]
        effects = best_time(lambda results=results: results.pop().effects(), 0)
        times = duration(halves), duration(slope), f"{slope / halves:.1f}", duration(effects)
        row(f"{rows:,}", columns, *times)


if __name__ == "__main__":
    sections = studies, measures, along, cuts, change_sizes, speed
    run_sections(__doc__, {section.__name__: section for section in sections})
