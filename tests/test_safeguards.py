"""Each of these fails if the safeguard that it names is taken out."""

import numpy as np
import pandas as pd
import pytest
from known_studies import errors, noise
from scipy import signal, special, stats

import coopt
from coopt._design.runs import Runs
from coopt._evidence.schemes import resampled


def compare(table, **options):
    usual = {"by": "arm", "rng": 0, "n_resamples": 99, "threads": 1}
    return coopt.compare(pd.DataFrame(table), **usual | options)


def flipped_scores(result, place=0):
    """Of one column's ranks: the observed score, and 400 flipped ones."""
    study, [layer], _, scheme = resampled(result.posterior._study, 400)
    terms = layer.column(study.columns, place).smooth[0, :, 0]
    terms = terms / np.linalg.norm(terms)
    flipped = terms @ layer.contrasts(scheme.draw(range(400), study.run()))[:, 0]
    return scheme.unskewed(terms[None, None]).item(), flipped, terms


def test_a_column_is_judged_against_the_most_extreme_of_all(rng):
    """Westfall and Young's maximum charges for other columns, but not for copies."""
    arm = np.arange(200) % 2
    x = stats.zscore(rng.normal(size=(2, 100)), axis=1).T.ravel() + 0.38 * arm

    def pvalue(others):
        table = pd.DataFrame(others).add_prefix("c").assign(x=x, arm=arm)
        return compare(table, n_resamples=999).by_column().to_frame().set_index("column").pvalue.x

    alone, copies, others = map(pvalue, [x, np.tile(x, (12, 1)).T, rng.normal(size=(200, 12))])
    assert copies == pytest.approx(alone, abs=0.01)
    assert 0.001 < 5 * alone < others


def test_a_weighted_score_that_lacks_its_long_tail_is_drawn_in(rng):
    """And one that points along its tail is not."""
    table = {"x": rng.normal(size=300), "arm": np.arange(300) % 2, "w": 1.0}
    scheme = resampled(compare(table, sampling_weights="w").posterior._study, 99).scheme
    skewed = stats.zscore(rng.lognormal(size=scheme.units)) / scheme.units**0.5
    against, along = (scheme.unskewed((skewed + by / scheme.units)[None, None]) for by in (-3, 3))
    assert along.item() == pytest.approx(3)
    assert against.item() > -1.5


def test_a_rare_value_that_a_few_heavy_rows_could_hold_is_no_difference(rng):
    """Each weighted row stands for many, so that none of them has it is no surprise."""
    arm = np.arange(2200) >= 2000
    weights = np.where(arm, np.exp(0.9 * stats.norm.ppf(rng.random(2200))), 1)
    table = pd.DataFrame({"rare": np.arange(2200) < 25, "arm": arm, "w": weights})
    assert compare(table, sampling_weights="w").pvalue > 0.05
    assert compare(table.assign(rare=np.arange(2200) < 400), sampling_weights="w").differs


def test_flips_are_scaled_up_by_what_the_nuisance_takes_of_them(rng):
    """Residuals are smaller than errors, so plain flips would vary too little."""
    table = pd.DataFrame(rng.normal(size=(24, 7))).add_prefix("z").assign(arm=np.arange(24) % 2)
    result = compare(table, adjust=[f"z{n}" for n in range(1, 7)])
    assert flipped_scores(result)[1].var() > 1.2


def test_neighbouring_runs_widen_the_variance_as_an_autoregression_does(rng):
    link, length = 0.9, 30
    means = signal.lfilter([1], [1, -link], rng.normal(size=(20_000 * length))).reshape(-1, length)
    alike = np.corrcoef(means.mean(axis=1)[1:], means.mean(axis=1)[:-1])[0, 1]
    runs = Runs(np.zeros(1), length, (1 + link) / (1 - link), 5, False)
    assert runs.inflation == pytest.approx(1 + 2 * alike, abs=0.08)
    table = {"x": means.ravel()[:600], "arm": np.arange(600) >= 300, "at": range(600)}
    observed, _, terms = flipped_scores(compare(table, time="at"))
    assert abs(observed) < 0.97 * abs(terms.sum())


def test_subjects_with_fewer_rows_are_no_difference(rng):
    """Without thinning, their noisier means would be one."""
    who = np.arange(28).repeat([3] * 4 + [150] * 24)
    results = [
        compare({"x": rng.normal(size=len(who)), "who": who, "arm": who < 4}, subject="who")
        for _ in range(8)
    ]
    assert sum(result.differs for result in results) <= 1
    assert all(any("more rows in" in note for note in result.notes) for result in results)


def test_a_regions_interval_is_as_wide_as_its_subjects_vary(rng):
    who = np.arange(16).repeat(400)
    shares = np.where(np.arange(16) % 2, 0.3, 0.05) * rng.lognormal(0, 0.4, 16)
    table = pd.DataFrame({"kind": rng.random(6400) < shares[who], "who": who, "arm": who % 2})
    [region] = compare(table, subject="who", n_resamples=199).regions()
    held = pd.Series(region.contains(table)).groupby(who).mean().to_numpy().reshape(8, 2)
    error = np.hypot(*stats.sem(held) / held.mean(axis=0))
    far = max(region.interval, key=abs)
    assert 1.96 < abs(far - region.log_ratio) / error < 2.6


def test_subjects_that_vary_more_are_named_and_those_that_vary_alike_are_not(rng):
    who = np.arange(36).repeat(20)
    table = pd.DataFrame({"x": noise(rng, who, 0.1)[:, 0], "who": who, "arm": who < 8})
    varied = table.x + np.where(who < 8, np.linspace(-1.5, 3, 8)[who % 8], 0)
    for x, is_named in (varied, True), (table.x + table.arm, False):
        result = compare(table.assign(x=x), subject="who")
        assert result.differs
        assert any("vary more in arm = True" in note for note in result.notes) == is_named


@pytest.mark.parametrize(
    "pull",
    [lambda a, b: 3.0 * ((a > 0.2) & (b > 0)) - 1, lambda a, b: 2 * np.sin(2 * a) * np.cos(b)],
    ids=["a corner", "waves"],
)
def test_covariates_that_confound_only_together_are_no_difference(pull, rng):
    a, b = rng.normal(size=(2, 4000))
    arm = rng.random(4000) < special.expit(pull(a, b))
    table = {"y": errors(rng, 4000)[:, 0] + pull(a, b), "a": a, "b": b, "arm": arm}
    model = compare(table, adjust=["a", "b"], n_resamples=1).posterior._study.linear_model
    contrast = model.between.residual(1.0 * arm)
    # What the confounding adds to a score, in standard errors.
    assert abs(contrast @ pull(a, b)) < 1.5 * np.linalg.norm(contrast)


@pytest.mark.parametrize("design", [{}, {"within": "batch"}, {"sampling_weights": "w"}], ids=str)
def test_a_rating_that_nobody_chose_changes_nothing(design, rng):
    chosen = rng.integers(1, 5, (2, 200))
    others = {"arm": np.arange(200) % 2} | {
        name: 1 + np.arange(200) // 50 for name in design.values()
    }
    pvalues = []
    for top in 5, 6:
        ratings = {n: pd.Categorical(chosen[n], range(1, top), ordered=True) for n in range(2)}
        pvalues.append(compare(ratings | others, **design).pvalue)
    assert min(pvalues) > 0.05
    assert pvalues[0] == pytest.approx(pvalues[1], abs=0.25)


def test_many_small_sites_that_are_coded_as_numbers_confound_nothing():
    rng, site = np.random.default_rng(0), np.arange(20).repeat(4)
    high = rng.permutation(20)[site] % 2
    arm = np.tile(np.arange(4), 20) < 1 + 2 * high
    table = {"site": site, "arm": arm, "y": 5 * high + rng.normal(size=80)}
    result = coopt.compare(table, by="arm", adjust="site", rng=0)
    assert not result.differs
    assert result.effects().to_frame().low[0] < 0


def test_subjects_that_only_vary_more_vouch_for_no_shift():
    arm, who = np.arange(36) < 6, np.arange(36).repeat(20)
    shared, rejected, shifts = np.where(arm, 0.5, 0.02), 0, 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        y = (shared**0.5 * rng.normal(size=36))[who] + (1 - shared[who]) ** 0.5 * rng.normal(
            size=720
        )
        result = coopt.compare({"y": y}, by=arm[who], subject=who, rng=0, n_resamples=99)
        rejected += result.differs
        shifts += any(finding.kind == "shift" for finding in result.findings())
    assert rejected > 5
    assert shifts <= 1


def test_a_table_with_no_value_is_no_all_clear():
    result = coopt.compare({"x": np.full(50, np.nan)}, {"x": np.full(50, np.nan)})
    assert result.inconclusive
    assert result.notes == ("Ignored as missing throughout: x.",)


def test_random_resamples_never_pass_the_least_that_all_could_give():
    pvalues = [coopt.compare([100.0], np.arange(17.0), rng=seed).pvalue for seed in range(20)]
    assert min(pvalues) >= 1 / 18


@pytest.mark.parametrize("pairs", range(1, 8))
def test_unpaired_subjects_help_where_pairs_are_too_few(pairs):
    who, arm = np.r_[0:8, 0:pairs].repeat(10), np.repeat([0, 1], [80, 10 * pairs])
    y = np.random.default_rng(pairs).normal(size=len(who)) + 100 * arm
    assert coopt.compare({"y": y}, by=arm, subject=who, rng=0).differs


def test_a_subject_that_carries_little_makes_no_all_clear():
    who, arm = np.r_[0:6, 0:5].repeat(10), np.repeat([0, 1], [60, 50])
    y = np.random.default_rng(0).normal(size=len(who)) + 100 * arm
    result = coopt.compare({"y": y}, by=arm, subject=who, rng=0)
    assert result.differs or result.inconclusive


@pytest.mark.filterwarnings("error")
def test_samples_that_are_wholly_apart_are_sized_with_no_warning():
    sizes = {coopt.compare(["x"] * 40, ["y"] * 40, rng=seed).size.estimate for seed in range(30)}
    assert sizes == {1.0}
