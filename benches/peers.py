"""Other ways to test for a difference, and to size it."""

import importlib.util
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, special, stats
from scipy.spatial.distance import cdist


def boosted_chances(x, y, threads=1):
    """LightGBM at its defaults in three folds: the labels, and their held-out probabilities."""
    from lightgbm import LGBMClassifier
    from sklearn.model_selection import StratifiedKFold, cross_val_predict

    table = pd.concat(map(pd.DataFrame, (x, y)), ignore_index=True)
    table = table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), "category"))
    labels = np.repeat([0, 1], [len(x), len(y)])
    model = LGBMClassifier(n_jobs=threads, verbose=-1, class_weight="balanced")
    folds = StratifiedKFold(3, shuffle=True, random_state=0)
    return labels, cross_val_predict(model, table, labels, cv=folds, method="predict_proba")[:, 1]


def boosted_size(x, y, threads=1):
    labels, chances = boosted_chances(x, y, threads)
    return np.mean(chances[labels == 1] > 0.5) - np.mean(chances[labels == 0] > 0.5)


def boosting_rejects(x, y, rng):
    """By the held-out area under the curve. Folds are not independent, so it rejects too often."""
    labels, chances = boosted_chances(x, y)
    test = stats.mannwhitneyu(chances[labels == 1], chances[labels == 0], alternative="greater")
    return test.pvalue <= 0.05


def moderated_pvalues(x, y, paired):
    """For each column: Smyth's (2004) t-test, with the prior of its variance fitted to all."""
    if paired:
        freedom, variances = len(x) - 1, (y - x).var(axis=0, ddof=1) / len(x)
    else:
        freedom, squares = len(x) + len(y) - 2, len(x) * x.var(axis=0) + len(y) * y.var(axis=0)
        variances = squares / freedom * (1 / len(x) + 1 / len(y))
    logs = np.log(variances) - special.digamma(freedom / 2) + np.log(freedom / 2)
    excess = max(logs.var(ddof=1) - special.polygamma(1, freedom / 2), 1e-3)
    half = optimize.brentq(lambda half: special.polygamma(1, half) - excess, 1e-3, 1e4)
    prior = np.exp(logs.mean() + special.digamma(half) - np.log(half))
    moderated = (2 * half * prior + freedom * variances) / (2 * half + freedom)
    scores = np.abs(y.mean(axis=0) - x.mean(axis=0)) / np.sqrt(moderated)
    return 2 * stats.t.sf(scores, min(freedom + 2 * half, freedom * len(scores)))


def hotelling_rejects(x, y, rng):
    rows, columns, gap = len(x) + len(y), x.shape[1], x.mean(axis=0) - y.mean(axis=0)
    centred = np.vstack([x - x.mean(axis=0), y - y.mean(axis=0)])
    distance = gap @ np.linalg.pinv(centred.T @ centred) @ gap * len(x) * len(y) / rows
    return (
        stats.f.sf(distance * (rows - columns - 1) / columns, columns, rows - columns - 1) <= 0.05
    )


def energy_rejects(x, y, rng):
    pooled = np.vstack([x, y])
    signs = np.repeat([1 / len(x), -1 / len(y)], [len(x), len(y)])
    signs = np.vstack([signs, rng.permuted(np.tile(signs, (199, 1)), axis=1)])
    statistics = -((signs @ cdist(pooled, pooled)) * signs).sum(axis=1)
    return np.mean(statistics >= statistics[0] - 1e-12) <= 0.05


def kernel_rejects(method, options, x, y, rng):
    import kt

    return kt.two_sample(
        x.astype(float), y.astype(float), method, seed=int(rng.integers(2**31)), **options
    ).reject


TESTS = {"energy": energy_rejects, "Hotelling": hotelling_rejects}
if importlib.util.find_spec("kt"):
    TESTS["MMDAgg"] = partial(kernel_rejects, "mmdagg", {"B1": 300, "B2": 300})
    TESTS["MMD-FUSE"] = partial(kernel_rejects, "mmdfuse", {"number_permutations": 199})
if importlib.util.find_spec("lightgbm"):
    TESTS["LightGBM"] = boosting_rejects
