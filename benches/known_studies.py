"""Simulated studies with a known truth. With `effect=0` the null holds; with 1, column y differs.

Columns u and v never differ. Each study comes with the p-value of a regression that is told the
true form of everything, times three for the columns.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, special, stats

OUTCOMES = ["y", "u", "v"]


class Study(NamedTuple):
    table: pd.DataFrame
    options: dict
    told: float
    # How far y is shifted in each row.
    shift: np.ndarray


def levels(codes):
    return np.eye(len(np.unique(codes)))[np.unique(codes, return_inverse=True)[1]]


def regression(y, x, nuisance=(), cluster=None):
    """A t-test of one slope, with a sandwich variance if rows come in clusters."""
    known = np.column_stack([np.ones(len(y)), *nuisance])
    both = np.column_stack([x, y]).astype(float)
    fit, _, rank, _ = np.linalg.lstsq(known, both, rcond=None)
    x, y = (both - known @ fit).T
    slope = x @ y / (x @ x)
    left, freedom = y - slope * x, len(y) - rank - 1
    variance = left @ left / freedom / (x @ x)
    if cluster is not None:
        sums = np.bincount(cluster, x * left)
        freedom = len(sums) - 1 - min(rank, 5)
        variance = sums @ sums / (x @ x) ** 2 * len(sums) / freedom
    return min(6 * stats.t.sf(abs(slope) / variance**0.5, freedom), 1.0)


def errors(rng, rows):
    """From a stream of their own, so that `again` can draw them anew under the same design."""
    return rng.spawn(1)[0].normal(size=(rows, 3))


def again(make, rng, effect, repeat):
    """The study that `make(rng, effect)` gives, with other errors."""
    rng.spawn(10 * repeat)
    return make(rng, effect)


def noise(rng, group, between=0.0):
    """Three columns, in which rows of one group share a part of this standard deviation."""
    return errors(rng, len(group)) + between * errors(rng, group.max() + 1)[group]


def study(values, shift, columns, options, x, nuisance=(), cluster=None, means_of=None):
    """The regression is on the rows, or on their means by `means_of`."""
    table = pd.DataFrame(values + np.outer(shift, [1, 0, 0]), columns=OUTCOMES).assign(**columns)
    parts = [table.y.to_numpy(), np.asarray(x, float), *nuisance]
    if means_of is not None:
        parts = [pd.DataFrame(part).groupby(means_of).mean().to_numpy() for part in parts]
    return Study(table, options, regression(*parts[:2], parts[2:], cluster), shift)


def irregular_days(rng, effect):
    user = np.arange(400).repeat(1 + rng.poisson(4, 400))
    arm, day = user % 2, rng.integers(28, size=len(user))
    values = noise(rng, user, 0.7) + rng.normal(size=28)[day, None]
    columns, options = (
        dict(user=user, arm=arm, day=day),
        dict(by="arm", subject="user", within="day"),
    )
    return study(values, 0.3 * effect * arm, columns, options, arm, [levels(day)], user)


def pairs_over_batches(rng, effect):
    tube = np.arange(32).repeat(40)
    (donor, after), batch = np.divmod(tube, 2), rng.integers(4, size=32)[tube]
    values = noise(rng, donor, 1.0) + 0.2 * errors(rng, 32)[tube] + 0.7 * batch[:, None]
    columns = dict(donor=donor, after=after, batch=batch)
    options, nuisance = (
        dict(by="after", subject="donor", within="batch"),
        [levels(donor), levels(batch)],
    )
    return study(values, 0.4 * effect * after, columns, options, after, nuisance, means_of=tube)


def unequal_ages(rng, effect):
    donor = np.arange(20).repeat(50)
    case = donor % 2
    age = rng.integers(30, 70, 20)[donor] + 6 * case
    values = noise(rng, donor, 0.3) + age[:, None] / 20
    columns, options = (
        dict(donor=donor, case=case, age=age),
        dict(by="case", subject="donor", adjust="age"),
    )
    return study(values, 0.6 * effect * case, columns, options, case, [age], means_of=donor)


def schools(rng, effect):
    school, traits = np.arange(60).repeat(15), rng.normal(size=(60, 3))
    private = 1 * (rng.random(60) < special.expit(traits.sum(axis=1) / 2))[school]
    values = noise(rng, school, 0.4) + 0.4 * traits.sum(axis=1)[school, None]
    covariates = dict(zip("abc", traits[school].T, strict=True))
    columns = dict(school=school, private=private, **covariates)
    options = dict(by="private", subject="school", adjust=list(covariates))
    return study(
        values, 0.5 * effect * private, columns, options, private, [traits[school]], means_of=school
    )


def crossover(rng, effect):
    who, period = np.divmod(np.arange(60), 2)
    drug = period ^ (who >= 17)
    columns, options = (
        dict(who=who, period=period, drug=drug),
        dict(by="drug", subject="who", within="period"),
    )
    values = noise(rng, who, 2.0) + period[:, None]
    return study(values, 0.95 * effect * drug, columns, options, drug, [levels(who), period])


def crossing_paths(rng, effect):
    who, visit = np.divmod(np.arange(300), 5)
    arm = who % 2
    columns, options = (
        dict(who=who, visit=visit, arm=arm),
        dict(by="arm", subject="who", within="visit"),
    )
    values, shift = noise(rng, who, 1.5) + 0.3 * visit[:, None], 0.32 * effect * arm * (visit - 2)
    return study(values, shift, columns, options, arm * visit, [levels(who), levels(visit)])


def growth_with_dropouts(rng, effect):
    chick, week = np.divmod(np.arange(480), 10)
    stays = week < np.where(rng.random(48) < 0.25, rng.integers(2, 10, 48), 10)[chick]
    chick, week = chick[stays], week[stays]
    diet = np.where(chick < 18, 0, 1 + chick % 3)
    values = 0.3 * noise(rng, chick) + (3 + errors(rng, 48))[chick] * week[:, None] / 3
    columns, options = (
        dict(chick=chick, week=week, diet=diet),
        dict(by="diet", subject="chick", within="week"),
    )
    x = (diet == 2) * week
    return study(values, 1.6 / 3 * effect * x, columns, options, x, [levels(week)], chick)


def group_and_time_in_one(rng, effect):
    donor, after = np.divmod(np.arange(40).repeat(30), 2)
    responds = donor < 10
    label = np.array(["B0", "B1", "A0", "A1"])[2 * responds + after]
    columns, options = dict(donor=donor, label=label), dict(by="label", subject="donor")
    return study(
        noise(rng, donor, 0.5), 1.0 * effect * responds, columns, options, responds, means_of=donor
    )


def small_paired_change(rng, effect):
    who, after = np.divmod(np.arange(80), 2)
    columns, options = dict(who=who, after=after), dict(by="after", subject="who")
    return study(
        noise(rng, who, 15.0), -0.8 * effect * after, columns, options, after, [levels(who)]
    )


def confounded(rng, size, pull, **covariates):
    arm = 1 * (rng.random(len(pull)) < special.expit(1.4 * pull))
    values = errors(rng, len(pull)) + pull[:, None]
    options = dict(by="arm", adjust=list(covariates))
    return study(values, size * arm, dict(arm=arm, **covariates), options, arm, [pull])


def confounding_step(rng, effect):
    age = rng.uniform(20, 90, 2000)
    return confounded(rng, 0.2 * effect, np.where(age < 65, -1.0, 1.0), age=age)


def confounding_cycles(rng, effect):
    day = rng.uniform(0, 28, 1000)
    return confounded(rng, 0.26 * effect, np.sin(day / 7 * 2 * np.pi), day=day)


def numbered_sites(rng, effect):
    site, x = rng.integers(100, size=1500), rng.normal(size=1500)
    return confounded(
        rng, 0.22 * effect, 0.7 * rng.normal(size=100)[site] + 0.4 * x, site=site, x=x
    )


def confounding_ratio(rng, effect):
    height, weight = rng.normal([1.7, 78], [0.1, 14], (2000, 2)).T
    pull = np.where(weight / height**2 > 30, 1.0, -0.5)
    return confounded(rng, 0.18 * effect, pull, height=height, weight=weight)


def autoregression(rng, rows, link):
    shocks = (1 - link**2) ** 0.5 * errors(rng, rows + 500)
    return signal.lfilter([1], [1, -link], shocks, axis=0)[500:]


def hours_of_a_series(rng, effect):
    at = np.arange(1920)
    after, values = at >= 960, autoregression(rng, 1920, 0.7) + np.sin(at / 12 * np.pi)[:, None]
    columns, options = (
        dict(at=at, hour=at % 24, after=after),
        dict(by="after", time="at", within="hour"),
    )
    return study(values, 0.42 * effect * after, columns, options, after, means_of=at // 48)


def faint_slow_dependence(rng, effect):
    at = np.arange(4000)
    after, values = at >= 2000, noise(rng, at) + 0.3 * autoregression(rng, 4000, 0.99)
    columns, options = dict(at=at, after=after), dict(by="after", time="at")
    return study(values, 0.6 * effect * after, columns, options, after, means_of=at // 400)


def dose(rng, effect):
    dose = rng.choice([0, 1, 2, 5, 10, 20, 50, 100], 160)
    x = np.log1p(dose)
    return study(errors(rng, 160), 0.19 * effect * x, dict(dose=dose), dict(along="dose"), x)


def hump(rng, effect):
    place = rng.random(300)
    x = np.sin(np.pi * place)
    return study(errors(rng, 300), 0.8 * effect * x, dict(place=place), dict(along="place"), x)


def unknown_date(rng, effect):
    before = rng.integers(60, 540)
    x, size = np.arange(600) >= before, 4.2 * (1 / before + 1 / (600 - before)) ** 0.5
    columns = dict(date=pd.date_range("2024-01-01", periods=600))
    return study(errors(rng, 600), size * effect * x, columns, dict(along="date"), x)


def donors_along_age(rng, effect):
    donor, ages = np.arange(24).repeat(60), rng.uniform(20, 80, 24)
    age, sex = ages[donor], 1 * (rng.random(24) < ages / 100)[donor]
    values = noise(rng, donor, 0.3) + sex[:, None] / 2
    columns, options = (
        dict(donor=donor, age=age, sex=sex),
        dict(along="age", subject="donor", adjust="sex"),
    )
    return study(values, effect * age / 60, columns, options, age, [sex], means_of=donor)


def difference_in_differences(rng, effect):
    who, after = np.divmod(np.arange(160), 2)
    arm = 1 * (who < 30)
    values = noise(rng, who, 1.5) + (arm + 0.8 * after)[:, None]
    columns, options = (
        dict(who=who, arm=arm, after=after),
        dict(by="arm", subject="who", across="after"),
    )
    return study(
        values, 1.2 * effect * arm * after, columns, options, arm * after, [levels(who), after]
    )


OF_SAMPLES = [
    irregular_days,
    pairs_over_batches,
    unequal_ages,
    schools,
    crossover,
    crossing_paths,
    growth_with_dropouts,
    group_and_time_in_one,
    small_paired_change,
    confounding_step,
    confounding_cycles,
    numbered_sites,
    confounding_ratio,
    hours_of_a_series,
    faint_slow_dependence,
]
OF_CHANGES = [dose, hump, unknown_date, donors_along_age, difference_in_differences]


def as_recorded(rng, values):
    """One of the kinds of column that tables have, in the same order as the values."""
    z = stats.zscore(values)
    kinds = [
        values,
        np.exp(z).round(2),
        pd.Categorical.from_codes(np.digitize(z, [-0.8, 0, 0.8]), list("abcde"), ordered=True),
        np.where(rng.random(len(z)) < 0.1, np.nan, values),
        (z + 0.5).clip(0),
        np.where(z > 0, "yes", "no"),
    ]
    return kinds[rng.integers(len(kinds))]


def mixed(rng, effect, labels=("two", "several")):
    """A random combination of units, pairs, batches, covariates, label and kinds of column. The
    effect gives the regression a t of about 7."""
    units = rng.choice([24, 40, 80, 300])
    each = rng.choice([1, 4, 30] if units > 40 else [4, 30])
    who = np.arange(units).repeat(2 + rng.poisson(each - 2, units) if each > 1 else 1)
    between, holder, columns, options = 0.0, who, {}, {}
    if each > 1:
        between, columns["who"], options["subject"] = 0.6, who, "who"
        if rng.random() < 0.35:
            holder = 2 * who + np.arange(len(who)) % 2
    values, pull, nuisance = noise(rng, who, between), np.zeros(holder.max() + 1), []
    if rng.random() < 0.6:
        offsets, is_held = rng.normal(size=rng.integers(2, 5)), rng.random() < 0.5
        batch = rng.integers(len(offsets), size=len(who))
        if is_held:
            pull += offsets[batch[: len(pull)]] / 2
            batch = batch[holder]
        values += offsets[batch, None]
        columns["batch"], options["within"] = batch, "batch"
        nuisance.append(levels(batch))
    for name in ["age", "income"][: rng.integers(3)]:
        z = rng.normal(size=len(pull))
        pull, z = pull + z / 2, z[holder]
        values += 0.6 * z[:, None]
        columns[name] = (50 + 10 * z).round() if name == "age" else np.exp(10 + z / 2)
        options.setdefault("adjust", []).append(name)
        nuisance.append(z)
    score, kind = pull + rng.logistic(size=len(pull)), rng.choice(labels)
    x = columns["label"] = score[holder]
    if kind != "along":
        shares = [rng.choice([0.5, 0.65])] if kind == "two" else [1 / 3, 2 / 3]
        group = np.digitize(x, np.quantile(score, shares))
        x, columns["label"] = 1.0 * (group == len(shares)), np.array(list("ABC"))[group]
    options["along" if kind == "along" else "by"] = "label"
    known = np.column_stack([np.ones(len(x)), *nuisance])
    left = x - known @ np.linalg.lstsq(known, x, rcond=None)[0]
    error = (left @ left + between**2 * (np.bincount(who, left) ** 2).sum()) ** 0.5 / (left @ left)
    made = study(
        values, 7 * error * effect * x, columns, options, x, nuisance, who if each > 1 else None
    )
    recorded = {name: as_recorded(rng, made.table[name].to_numpy()) for name in OUTCOMES}
    return made._replace(table=made.table.assign(**recorded))
