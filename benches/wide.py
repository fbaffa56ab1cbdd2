"""`compare` with no options on wide tables, beside a gradient-boosted classifier test."""

import numpy as np
from measure import duration, header, in_fresh_process, peak_megabytes, row, run_sections, timed
from scenarios import case_control, correlated, normal
from scipy import stats
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import train_test_split

import coopt


def parity(rng, n, odd):
    x = rng.integers(0, 2, (n, 100))
    x[:, 70] = x[:, 10] ^ x[:, 40] ^ (rng.random(n) < odd)
    return x


def genotypes(rng, n, odds):
    """Being heterozygous at just one of two loci has these odds, so neither shows alone."""
    x = rng.binomial(2, 0.5, (n, 1000))
    second_is_mixed = (x[:, 100] == 1) ^ (rng.random(n) < odds / (1 + odds))
    x[:, 700] = np.where(second_is_mixed, 1, 2 * rng.integers(0, 2, n))
    return x


# Each table, and the columns that carry its difference.
TABLES = {
    "Example 5 in 100 binary columns": (lambda r: case_control(r, 1000, False, 100), {2, 6, 9}),
    "parity in 100 binary columns": (
        lambda r: (parity(r, 1000, 0.5), parity(r, 1000, 0.3)),
        {10, 40, 70},
    ),
    "two loci in 1,000 genotypes": (
        lambda r: (genotypes(r, 1000, 1), genotypes(r, 1000, 2.2)),
        {100, 700},
    ),
    "a correlation in 50 columns": (
        lambda r: (correlated(r, 2000, 50, 0), correlated(r, 2000, 50, 0.4)),
        {0, 1},
    ),
    "five shifts in 20,000 columns": (
        lambda r: (normal(r, 100, [0] * 20_000), normal(r, 100, [1.5] * 5 + [0] * 19_995)),
        set(range(5)),
    ),
}


def draw(name, run, null):
    rng = np.random.default_rng([77, run, null])
    x, y = TABLES[name][0](rng)
    labels = np.repeat([0, 1], [len(x), len(y)])
    return np.vstack([x, y]), rng.permutation(labels) if null else labels


def by_coopt(name, runs, null):
    """For each run: whether it rejects, whether it also names the columns, and its time."""
    truth, results = TABLES[name][1], []
    for run in range(runs):
        table, labels = draw(name, run, null)

        def answer(table=table, labels=labels, run=run):
            result = coopt.compare(table, by=labels, rng=run)
            rejects = result.pvalue <= 0.05
            return rejects, rejects and set(list(result.importance)[: len(truth)]) == truth

        seconds, outcome = timed(answer)
        results.append((*outcome, seconds))
    return np.array(results), peak_megabytes()


def by_boosting(name, run):
    """Held-out accuracy against chance, and the columns with the most gain in the trees."""
    table, labels = draw(name, run, False)
    train, test, known, unknown = train_test_split(
        table, labels, test_size=0.5, stratify=labels, random_state=run
    )
    seconds, model = timed(
        lambda: HistGradientBoostingClassifier(random_state=run).fit(train, known)
    )
    right = int((model.predict(test) == unknown).sum())
    rejects = stats.binomtest(right, len(unknown), alternative="greater").pvalue <= 0.05
    nodes = np.concatenate([tree.nodes for (tree,) in model._predictors])
    splits, truth = nodes[nodes["is_leaf"] == 0], TABLES[name][1]
    top = np.argsort(-np.bincount(splits["feature_idx"], splits["gain"]))[: len(truth)]
    return rejects, rejects and set(top.tolist()) == truth, seconds


def cells(results):
    return [f"{results[:, i].sum():.0f} of {len(results)}" for i in (0, 1)] + [
        duration(np.median(results[:, 2]))
    ]


def alternatives(quick):
    header(
        "table",
        "rejects",
        "finds",
        "median time",
        "peak memory",
        "boosting rejects",
        "finds",
        "median time",
    )
    for name in list(TABLES)[: 1 if quick else None]:
        ours, peak = in_fresh_process(by_coopt, name, 1 if quick else 10, False)
        theirs = np.array([by_boosting(name, run) for run in range(1 if quick else 3)])
        row(name, *cells(ours), f"{peak:.0f} MB", *cells(theirs))


def nulls(quick):
    header("table with shuffled labels", "rejects", "median time", "longest", "peak memory")
    for name in list(TABLES)[3:4] if quick else TABLES:
        ours, peak = in_fresh_process(by_coopt, name, 1 if quick else 20, True)
        row(name, *cells(ours)[::2], duration(ours[:, 2].max()), f"{peak:.0f} MB")


def lookahead_error(quick):
    """Against the exact posterior, on two correlated columns and a shifted one among four."""
    rng = np.random.default_rng(78)
    pairs = [
        (correlated(rng, 1000, 4, 0), correlated(rng, 1000, 4, 0.5) + np.eye(4)[2] / 3)
        for _ in range(1 if quick else 20)
    ]
    header(
        "prior, depth 8",
        "lookahead",
        "error of log Bayes factor",
        "exact value",
        "error of mean L1",
        "exact value",
        "same top 3 columns",
    )
    for prior in coopt.priors.paper(max_depth=8), coopt.priors.adaptive(max_depth=8):

        def summary(pair, k, prior=prior):
            posterior = coopt.fit(*pair, prior=prior, lookahead=k)
            top = sum(2**column for column in list(posterior.importance)[:3])
            return posterior.log_bayes_factor, posterior.sample_distances(rng=0).mean(), top

        exact = np.array([summary(pair, None) for pair in pairs])
        for k in 1, 2, 3, 5:
            errors = np.abs([summary(pair, k) for pair in pairs] - exact)
            (factor, l1, _), (true_factor, true_l1, _) = errors.mean(axis=0), exact.mean(axis=0)
            row(
                prior.name,
                k,
                f"{factor:.1f}",
                f"{true_factor:.1f}",
                f"{l1:.3f}",
                f"{true_l1:.3f}",
                f"{(errors[:, 2] == 0).sum()} of {len(pairs)}",
            )


if __name__ == "__main__":
    run_sections(
        __doc__, {section.__name__: section for section in (alternatives, nulls, lookahead_error)}
    )
