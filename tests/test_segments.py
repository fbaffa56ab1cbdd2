"""``per=``: each segment's share and inside, with one verdict for all."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import coopt
from coopt._cli.main import main
from coopt._evidence import joint


def compare(*samples, **options):
    return coopt.compare(*samples, **{"by": "arm", "per": "type", "rng": 0, "threads": 1} | options)


def cells(rng, donors, rows, types):
    """Two arms that differ in nothing but their donors."""
    donor = np.arange(donors).repeat(rows)
    kind = rng.integers(types, size=len(donor))
    markers = (
        rng.normal(size=(len(donor), 2)) + 0.1 * rng.normal(size=(donors, types, 2))[donor, kind]
    )
    table = pd.DataFrame(markers, columns=["x", "y"])
    return table.assign(donor=donor, arm=donor % 2, type=[f"t{n}" for n in kind])


@pytest.fixture(scope="module")
def study():
    """4 donors against 4. In arm 1, most of t0 is t1, x is higher in <b>, and y wider in t3."""
    rng = np.random.default_rng(0)
    table = cells(rng, 8, 900, 6).replace({"t2": "<b>"})
    table.loc[(table.type == "t0") & (table.arm == 1) & (rng.random(7200) < 0.7), "type"] = "t1"
    table.loc[(table.type == "<b>") & (table.arm == 1), "x"] += 1.5
    table.loc[(table.type == "t3") & (table.arm == 1), "y"] *= 1.3
    table.loc[[5, 1000, 2000], "type"] = "rare"
    return table, compare(table, subject="donor", example_rows=1)


def test_few_donors_can_show_a_share_and_an_inside_among_many_tests(study):
    table, result = study
    frame = result.segments().to_frame().set_index("segment")
    assert list(frame) == [
        "rows",
        "share_0",
        "share_1",
        "share_pvalue",
        "size",
        "pvalue",
        "finding",
    ]
    assert set(frame.index[frame.share_pvalue <= 0.05]) == {"t0", "t1"}
    # Only the variances of all segments together can show t3.
    assert list(frame.index[frame.pvalue <= 0.05]) == ["<b>", "t3"]
    # Bonferroni's rule could give no less than 12 times this.
    assert (result.differs, result.pvalue) == (True, 2 / 70)
    assert frame.rows.to_dict() == table.type.value_counts().to_dict()
    shares = table[table.arm == 1].type.value_counts(normalize=True)
    assert frame.share_1.to_dict() == pytest.approx(shares.to_dict())
    assert frame["size"]["<b>"] == pytest.approx(0.55, abs=0.07)
    assert frame.finding["<b>"].startswith("x is higher in arm = 1")
    assert "<b>: differs inside (p = 0.029): x is higher" in str(result)


def test_a_segment_is_a_comparison_of_its_own_rows(study):
    table, result = study
    inside = result.segments()["<b>"]
    assert (inside.differs, result.segments()["t4"].differs) == (True, False)
    assert (np.isfinite(inside.scores()) == (table.type == "<b>")).all()
    [example] = inside.findings()[0].example_rows
    assert example["values"]["x"] == table.x[example["row"]]
    with pytest.raises(KeyError, match="is no segment"):
        result.segments()["t9"]


def test_a_segment_that_is_too_small_is_listed_as_such(study):
    result = study[1]
    assert "rare" in str(result).partition("too small")[2]
    assert result.segments().to_frame().set_index("segment").finding.rare == "too small to test"
    with pytest.raises(ValueError, match="too small to test"):
        result.segments()["rare"]


def test_segments_are_saved_and_shown(study, tmp_path):
    result = study[1]
    result.save(tmp_path / "r.coopt")
    loaded = coopt.load(tmp_path / "r.coopt")
    assert loaded.to_dict() == json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert str(loaded.segments()["t0"]) == str(result.segments()["t0"])
    assert "<b>" not in result._repr_html_() + result.segments()._repr_html_()
    ax = coopt.plot.segments(loaded, Figure().add_subplot())
    bold = [name.get_text() for name in ax.get_yticklabels() if name.get_fontweight() == "bold"]
    assert sorted(bold) == ["<b>", "t3"]


def test_no_difference_is_said_only_of_what_was_tested(rng):
    assert "No difference" in str(compare(cells(rng, 8, 60, 2), subject="donor"))
    few = compare(cells(rng, 6, 60, 2), subject="donor")
    assert (few.inconclusive, "no data could give a p-value below 0.1" in str(few)) == (True, True)
    crumbs = compare(cells(rng, 2, 100, 2).assign(type=np.arange(200) % 25), exclude="donor")
    assert (crumbs.inconclusive, "Merge segments" in " ".join(str(crumbs).split())) == (True, True)


def test_a_segment_of_few_donors_does_not_weaken_the_others(rng):
    table = cells(rng, 10, 80, 2)
    table.loc[(table.type == "t0") & (table.arm == 1), "x"] += 1
    lone = table[table.donor < 4].assign(type="lone", y=lambda rows: rows.y + 9 * rows.arm)
    frame = compare(pd.concat([table, lone]), subject="donor").segments().to_frame()
    assert frame.finding[0] == "too small to test: no p-value could be below 0.33"
    assert frame.pvalue[1] < 0.05


def test_a_segment_whose_rows_are_all_alike_does_not_differ(rng):
    table = cells(rng, 2, 50, 2).drop(columns="donor")
    table.loc[table.type == "t0", ["x", "y"]] = 0
    assert compare(table, n_resamples=19).segments().to_frame().pvalue[0] == 1


def test_too_many_segments_are_an_error(rng):
    with pytest.raises(ValueError, match=r"2,000 segments, and at most 1,000"):
        compare(cells(rng, 2, 1000, 2), per="x")


def test_a_missing_label_is_a_segment_in_memory_in_dask_and_in_the_command(rng, tmp_path, capsys):
    table = cells(rng, 2, 300, 2).drop(columns="donor")
    table.loc[500:, "type"] = None
    table.to_csv(path := tmp_path / "cells.csv", index=False)
    main(["compare", str(path), "--by", "arm", "--per", "type", "--json"])
    printed = json.loads(capsys.readouterr().out)["segments"]
    assert [line["segment"] for line in printed] == ["t0", "t1", None]
    assert printed[2]["untested"] == "not tested: only one sample has it"
    assert printed[2]["share_pvalue"] < 0.01
    frame = compare(dd.from_pandas(table, npartitions=2)).segments().to_frame()
    assert frame.pvalue[:2].tolist() == [line["pvalue"] for line in printed[:2]]
    assert list(compare(table, nan_policy="omit").segments()) == ["t0", "t1"]


@pytest.mark.parametrize("seed", range(10))
def test_pvalues_are_adjusted_as_plain_python_does(seed):
    rng, family = np.random.default_rng(seed), []
    for tests in 3, 1, 1, 1:
        observed, resampled = rng.integers(60, size=tests), rng.geometric(0.15, (tests, 40))
        family.append(
            joint.Tests(observed * 1.0, resampled * 1.0, rng.random() < 0.5, 0, True, 0.1)
        )
    waiting = [(value, m, n) for m, tests in enumerate(family) for n, value in enumerate(tests[0])]
    waiting, highest = sorted(waiting, key=lambda test: -test[0]), 0.0
    for turn, (value, member, test) in enumerate(waiting):
        pvalue = 0.0
        for m, tests in enumerate(family):
            still = [n for _, other, n in waiting[turn:] if other == m]
            reached = sum(any(draw[n] >= value for n in still) for draw in tests.resampled.T)
            if m == member:
                reached = max(reached, 1) if tests.enumerated else reached + 1
            pvalue += reached / (40 if tests.enumerated else 41)
        highest = min(max(highest, pvalue), 1)
        assert joint.adjusted(family)[member][test] == pytest.approx(highest)


def test_a_response_in_a_segment_that_few_donors_have_is_no_all_clear(rng):
    kinds = {donor: ["T"] * 100 + ["B"] * (50 if donor < 5 else 0) for donor in range(8)}
    rows = [(donor, arm, kind) for donor in kinds for arm in (0, 1) for kind in kinds[donor]]
    table = pd.DataFrame(rows, columns=["donor", "arm", "type"])
    noise = rng.normal(size=len(table))
    result = compare(table.assign(x=noise + 5 * table.arm * (table.type == "B")), subject="donor")
    assert result.inconclusive
    assert "inside B seem to differ" in str(result)
    assert not compare(table.assign(x=noise), subject="donor").inconclusive
