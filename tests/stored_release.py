"""Stores one of everything, with its answers. Run it with a release's own build:

python tests/stored_release.py tests/stored/release_N.xz
"""

import lzma
import pickle
import sys
import tempfile
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import stored_cases
from scipy import stats

import coopt


def study(rng, rows=240):
    """In arm b, x is higher and the level "rare" is commoner."""
    is_b = np.arange(rows) >= rows // 2
    return pd.DataFrame(
        {
            "arm": np.where(is_b, "b", "a"),
            "x": rng.normal(2.0 * is_b).round(1),
            "kind": np.where(rng.random(rows) < 0.05 + 0.5 * is_b, "rare", "usual"),
        }
    )


def comparisons(rng):
    """By name: a comparison under each design, and some of its rows."""
    table, place = study(rng), np.arange(240)
    is_b = (table.arm == "b").to_numpy()
    three = table.assign(arm=np.where(place % 3 == 0, "c", table.arm))
    covariates = {"age": rng.normal(40 + 3 * is_b, 8).round(), "sex": rng.choice(["f", "m"], 240)}
    covered, weights = table.assign(**covariates), rng.integers(1, 9, 240) / 4
    uneven = np.sort(rng.integers(0, 12, 240)) + 12 * is_b
    a, b = table[~is_b].drop(columns="arm"), table[is_b].drop(columns="arm")
    fresh = b.assign(kind=np.where(place[:120] < 5, "new", b.kind), extra=1.0)
    u, v = rng.normal(size=(2, 240))
    shapes = table.assign(x=u, y=np.where(is_b, u, v), z=rng.normal(0, 1 + 3 * is_b)).round(1)
    options = {
        "subjects": (table, {"subject": [f"s{n}" for n in place // 12]}),
        "uneven subjects": (table, {"subject": uneven}),
        "too few subjects": (table, {"subject": place // 40}),
        "pairs": (table, {"subject": place % 12}),
        "pairs of rows": (table, {"subject": place % 120}),
        "some pairs": (table, {"subject": np.where(place % 20 < 12, place % 20, 20 + place // 20)}),
        "within": (table, {"within": (place % 7 < 2 + 2 * is_b).astype(int)}),
        "subjects within": (table, {"subject": place // 10, "within": place // 10 % 2}),
        "time": (table.assign(x=(table.x + np.sin(place / 2)).round(1)), {"time": place}),
        "adjust": (covered, {"adjust": ["age", "sex"]}),
        "adjust for levels": (covered, {"adjust": ["sex"], "exclude": "age"}),
        "adjusted subjects": (covered, {"adjust": ["age"], "subject": place // 4}),
        "sampling weights": (table, {"sampling_weights": weights}),
        "weighted subjects": (table, {"sampling_weights": weights, "subject": place // 8}),
        "three samples": (three, {}),
        "three paired samples": (three, {"subject": place % 10}),
        "spread and dependence": (shapes.drop(columns="kind"), {}),
        "gate": (table, {"where": "x > 0"}),
        "tolerance": (table, {"tolerance": 0.1, "level": 0.01}),
        "within tolerance": (table, {"tolerance": 0.9}),
    }
    found = {
        name: (coopt.compare(rows, by="arm", rng=0, **given), rows[:5])
        for name, (rows, given) in options.items()
    }
    found["reference"] = coopt.compare(coopt.reference(a), fresh, alarm_on_new=True, rng=0), a[:5]
    # So many that a bin holds several values.
    even = np.linspace(0, 1, 16_000)
    found["many rows"] = coopt.compare(even, even * 1.002, rng=0), even[:5]
    return found


def stream(rng, start, days, shift=0.0):
    """Forty rows a day, whose level wanders from day to day."""
    day = np.repeat(np.arange(days), 40)
    hours = (24 * (start + day) + np.tile(np.arange(40) // 2, days)).astype("m8[h]")
    return pd.DataFrame(
        {
            "at": np.datetime64("2024-01-01", "s") + hours,
            "x": rng.normal(shift + rng.normal(0, 0.3, days)[day]).round(1),
            "kind": rng.choice(["p", "q"], len(day)),
        }
    )


def timelines(rng):
    """By name: a timeline, and rows that it can take next, which are far from the reference."""
    usual, later = stream(rng, 0, 14), stream(rng, 17, 3, shift=9).assign(kind="r")
    rows = pd.concat([stream(rng, 14, 2), stream(rng, 16, 1, shift=9)], ignore_index=True)
    plain, batch, far = (table.drop(columns="at") for table in (usual, rows, later))
    odd = {"empty": batch[:0], "tiny": batch[:5], "unmatched": pd.DataFrame({"y": range(30)})}
    gap = pd.concat([rows[:40], rows[80:]])
    with dask.config.set(scheduler="sync"):
        counted = coopt.monitor(plain, dd.from_pandas(rows, 2), time="at", every="1d")
    named = {"calm": batch[:80], "moved": batch[80:].assign(kind="r")}
    return {
        "batches": (coopt.monitor(plain, named, alarm_on_new=True), far),
        "listed batches": (coopt.monitor(plain, [batch[:80], batch[80:]], tolerance=0.1), far),
        "odd batches": (coopt.monitor(plain, odd, level=0.01), far),
        "periods": (coopt.monitor(plain, gap, time="at", every="1d"), later),
        "learnt tolerance": (coopt.monitor(usual, rows, time="at", every="1d"), later),
        "short history": (coopt.monitor(usual[:120], rows, time="at", every="1d"), later),
        "rows": (coopt.monitor(plain, batch, every=40), far),
        "pending rows": (coopt.monitor(plain, batch, every=50), far),
        "ordered rows": (coopt.monitor(usual, rows, time="at", every=50), later),
        "dask stream": (counted, later),
    }


def references(rng):
    """By name: a reference, and rows that are far from it."""
    usual, far = stream(rng, 0, 14), stream(rng, 14, 2, shift=9)
    large = pd.DataFrame({"x": np.repeat([0.0, 1.0, np.nan], 34_000)})
    with dask.config.set(scheduler="sync"):
        counted = coopt.reference(dd.from_pandas(usual, 2), columns=["x"])
    mixed = stored_cases.mixed_table(rng)
    return {
        "dated": (coopt.reference(usual, time="at"), far),
        "dask": (counted, far),
        "subsampled": (coopt.reference(large), far[["x"]]),
        "every type": (coopt.reference(mixed, exclude="arm"), mixed.assign(x=mixed.x + 9)),
    }


def parts(results):
    found = stored_cases.parts(results)
    for name in "mixed", "pairs", "adjust", "spread and dependence":
        result = results[name][0]
        found |= {
            f"{name}: findings": result.findings(),
            f"{name}: finding": result.findings()[0],
            f"{name}: regions": result.regions(),
            f"{name}: columns": result.by_column(),
            f"{name}: pairs": result.pairwise(),
            f"{name}: size": result.size,
        }
    found["posterior of a design"] = results["adjust"][0].posterior
    return found | {"cdf": coopt.Cdf(stats.beta(2, 3))}


def saved(value):
    """None for a result with an object of the user's own."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            value.save(path := Path(folder) / "result.coopt")
        except TypeError:
            return None
        return path.read_bytes()


def entry(value, rows):
    """Rows are held as arrays, since a pickle of a data frame may not outlive its pandas."""
    if isinstance(rows, pd.DataFrame):
        rows = {name: rows[name].to_numpy() for name in rows}
    # Pickled before anything is asked of it, and again after.
    lazy, file = pickle.dumps(value, 4), saved(value)
    forms = {"lazy pickle": lazy, "file": file, "pickle": pickle.dumps(value, 4)}
    facts = stored_cases.facts(value)
    return {"forms": forms, "rows": rows, "facts": facts, "printed": str(value)}


def release():
    rng = np.random.default_rng(2)
    results = stored_cases.results() | comparisons(rng)
    groups = {"results": results, "timelines": timelines(rng), "references": references(rng)}
    stored = {
        group: {name: entry(*case) for name, case in cases.items()}
        for group, cases in groups.items()
    }
    for name, (result, points) in results.items():
        stored["results"][name]["answers"] = stored_cases.answers(result, points)
    stored["parts"] = {
        name: {"pickle": pickle.dumps(part, 4), "facts": stored_cases.facts(part)}
        | {"printed": str(part)}
        for name, part in parts(results).items()
    }
    return stored


if __name__ == "__main__":
    with open(sys.argv[1], "xb") as target:
        target.write(lzma.compress(pickle.dumps(release(), 4)))
