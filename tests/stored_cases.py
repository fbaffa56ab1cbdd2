"""Results of every kind, and the answers that must survive storing them."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import coopt


class Triangle:
    """A user's own base for one column."""

    def pdf(self, x):
        return np.where((x >= 0) & (x <= 1), 2 * x, 0.0)

    def cdf(self, x):
        return np.clip(x, 0, 1) ** 2


class Slope:
    """A user's own joint base, on the unit square."""

    def pdf(self, rows):
        return rows.sum(axis=1)

    def mass(self, lower, upper):
        return (upper - lower).prod(axis=1) * (upper + lower).sum(axis=1) / 2


def mixed_table(rng):
    arm = np.repeat(["a", "b", "c"], 40)
    return pd.DataFrame(
        {
            "arm": arm,
            "x": np.where(rng.random(120) < 0.1, np.nan, rng.normal(2.0 * (arm == "b"))),
            "site": rng.choice(["north", "süd", "<b>"], 120),
            "day": np.datetime64("2024-01-01", "s") + rng.integers(0, 50, 120).astype("m8[D]"),
            "wait": rng.integers(0, 9, 120).astype("m8[h]").astype("m8[s]"),
            "big": 2**60 + rng.integers(0, 9, 120),
            "flag": rng.random(120) < 0.5,
            "n": rng.integers(1, 4, 120),
        }
    )


def results():
    """By name: a result, and some points in its space."""
    rng, paper = np.random.default_rng(0), coopt.priors.paper
    x, y = rng.beta(2, 5, (60, 2)), rng.beta(5, 2, (60, 2))
    table, unit, levels = mixed_table(rng), coopt.Interval(0, 1), rng.integers(0, 4, (2, 60))
    whole, small = table.drop(columns="x"), paper(max_depth=4)
    tuned = paper(gamma=[0.4, 0.6], alpha=[0.5, 1], selector={0: 2}, max_depth=5)
    halved = [coopt.Cdf(stats.beta(2, b=2)), coopt.Quantiles()]
    normal = stats.multivariate_normal([0.5, 0.5], [[0.1, 0.02], [0.02, 0.1]])
    ones = np.random.default_rng(1).integers(0, 2, (200, 5))
    found = {
        "adaptive": (coopt.compare(x, y, rng=0), x),
        "null": (coopt.compare(x[:30], x[30:], rng=0), x),
        "mixed": (coopt.compare(table, by="arm", weights="n", rng=0), table),
        "mixed, paper": (coopt.fit(whole, by="arm", prior=paper(max_depth=2)), whole),
        "paper": (coopt.compare({"x": x, "y": y}, space=unit, prior=tuned, rng=0), x),
        "lookahead": (coopt.compare(ones, by=ones[:, 1] ^ ones[:, 3], lookahead=2, rng=0), ones),
        "lookahead, paper": (coopt.fit(x, y, lookahead=2, prior=paper(max_depth=6)), x),
        "cdf, quantiles": (coopt.fit(x, y, space=halved, prior=small), x),
        "ordinal": (coopt.fit(*levels, space=coopt.Ordinal(range(5))), levels[0]),
        "categories": (coopt.fit(*levels, space=coopt.Categories(range(5))), levels[0]),
        "flat": (coopt.fit_density(x, space=unit, prior=small), x),
        "scipy": (coopt.fit_density(x, base=[stats.norm(0.5), stats.expon()], prior=small), x),
        "fixed cuts": (coopt.fit_density(x[:, 0], base=[stats.norm()], space=unit), x[:, 0]),
        "discrete": (coopt.fit_density(levels[0], base=[stats.poisson(4)]), levels[0]),
        "shares": (coopt.fit_density(["a", "b", "b"], base={"a": 0.9, "b": 0.1}), ["a"]),
        "normal": (coopt.fit_density(x, base=normal, prior=paper(max_depth=3)), x),
        "own": (coopt.fit_density(x[:, 0], base=[Triangle()], prior=small), x[:, 0]),
        "own joint": (coopt.fit_density(x, base=Slope(), space=unit, prior=small), x),
    }
    coins = pd.DataFrame(rng.random((210_000, 3)) < 0.5, columns=["arm", "u", "v"])
    coins.loc[coins.arm & (rng.random(len(coins)) < 0.1), "u"] = True
    with dask.config.set(scheduler="sync"):
        for name, frame in ("dask", table.iloc[:, :3]), ("large dask", coins):
            found[name] = coopt.compare(dd.from_pandas(frame, 3), by="arm", rng=0), frame
    return {name: (result, points[:5]) for name, (result, points) in found.items()}


def parts(found):
    """By name: whatever else a user can hold."""
    posterior, one = found["paper"][0].posterior, found["own"][0]
    return {
        "tree": posterior.hmap(),
        "drawn tree": found["mixed"][0].posterior.sample_trees(1, rng=0)[0],
        "regions": found["mixed"][0].regions(),
        "misfit": found["scipy"][0].regions(),
        "region": posterior.regions()[0],
        "distances": posterior.sample_distances(20, rng=0),
        "distribution": posterior.sample_distributions(1, rng=0)[0][1],
        "own distribution": one.sample_distributions(1, rng=0)[0],
        "prior draw": coopt.sample_prior(1, space=[coopt.Interval(0, 1)], rng=0)[0][0],
        "node": posterior.node([(0, 1)]),
        "significance": posterior.permutation_test(n_resamples=19, stop_early=False, rng=0),
        "spaces": [coopt.Interval(0, 1), coopt.Categories(["a", "b"]), coopt.Ordinal([1, 2])],
        "quantiles": coopt.Quantiles(),
        "priors": [coopt.priors.paper(rho=0.3, selector=[1, 2]), coopt.priors.adaptive()],
    }


def answers(result, points):
    """What the model and the test say. Explanations may improve between releases."""
    posterior = getattr(result, "posterior", result)
    tree = posterior.hmap()
    found = {
        "columns": posterior.columns,
        "notes": posterior.notes,
        "depth": (posterior.max_depth, posterior.exact),
        "log_bayes_factor": posterior.log_bayes_factor,
        "rules": [tree.rule(node) for node in range(len(tree))],
        "counts": tree.counts.tolist(),
    }
    if isinstance(result, coopt.Comparison):
        found["test"] = [result.statistic, result.pvalue, result.log_pvalue, result.n_resamples]
        found["method"] = result.method
        found["distances"] = result.distances.l1[:20]
    if isinstance(posterior, coopt.Posterior):
        found["samples"] = (posterior.samples, posterior.sizes)
        found["ratio"] = posterior.log_density_ratio(points)
    else:
        found["density"] = posterior.density(points)
        found["likelihood"] = posterior.log_marginal_likelihood
    return found


def part_answers(part):
    if isinstance(part, coopt.Tree):
        return {"counts": part.counts.tolist(), "rule": part.rule(len(part) - 1)}
    if isinstance(part, coopt.Regions):
        return {"regions": [part_answers(region) for region in part]}
    if isinstance(part, coopt.Region):
        names = "rule", "columns", "counts", "shares", "log_ratio", "interval", "probability"
        return {name: getattr(part, name) for name in names}
    if isinstance(part, coopt.Distances):
        return {"l1": part.l1, "hellinger2": part.hellinger2, "pair": part.pair}
    if isinstance(part, coopt.Distribution):
        return {"masses": part.masses, "rows": part.sample_rows(3, rng=0).ravel()}
    return {"text": repr(part)}


def _columns_of(table):
    frame = table.to_frame()
    return {name: frame[name].tolist() for name in frame}


def facts(value):
    """All that a stored thing says of itself, as plain data."""
    if isinstance(value, coopt.Comparison):
        flags = {"differs": value.differs, "is inconclusive": value.inconclusive}
        return value.to_dict() | flags | {"found": facts(value.findings())}
    if isinstance(value, coopt.Posterior | coopt.DensityPosterior):
        return {"log_bayes_factor": value.log_bayes_factor, "found": facts(value.regions())}
    if isinstance(value, coopt.Timeline):
        return value.to_dict() | {"alarms": value.alarms, "names": list(value)}
    if isinstance(value, coopt.Reference):
        return {"rows": value.rows, "kept": value.kept, "columns": value.columns}
    if isinstance(value, coopt.Findings | coopt.Regions):
        return {"items": list(map(facts, value))}
    if isinstance(value, coopt.Finding):
        return value.to_dict() | {"apart": value.samples, "by subject": value.subject_shares}
    if isinstance(value, coopt.Region):
        return value.to_dict()
    if isinstance(value, coopt.ColumnTable | coopt.PairTable):
        return _columns_of(value)
    if isinstance(value, coopt.Size):
        return {"estimate": value.estimate, "at_least": value.at_least, "pair": value.pair}
    if isinstance(value, coopt.Significance):
        names = "statistic", "pvalue", "method", "n_resamples"
        return {name: getattr(value, name) for name in names}
    if isinstance(value, coopt.Cdf):
        return {"median": value.distribution.median()}
    return part_answers(value)


# Sentences that are written anew each time, and that a later release may put better.
WORDING = {"text", "verdict", "notes", "new", "inconclusive"}


class Said:
    """Equals any words, if something was said then, and else anything at all."""

    def __init__(self, words):
        self.words = words

    def __eq__(self, other):
        return bool(other) or not self.words

    def __repr__(self):
        return f"something like {self.words!r}"


def without_wording(facts):
    if isinstance(facts, dict):
        return {
            key: Said(value) if key in WORDING else without_wording(value)
            for key, value in facts.items()
        }
    return list(map(without_wording, facts)) if isinstance(facts, list) else facts


def assert_same(found, expected, where=""):
    """A mapping may have gained keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in found, f"{where} has lost {key!r}"
            assert_same(found[key], value, f"{where}/{key}")
    elif isinstance(expected, list | tuple):
        assert len(found) == len(expected), where
        for place, pair in enumerate(zip(found, expected, strict=True)):
            assert_same(*pair, f"{where}/{place}")
    elif isinstance(expected, float | np.ndarray):
        assert found == pytest.approx(expected, rel=1e-9, nan_ok=True), where
    else:
        assert found == expected, where
