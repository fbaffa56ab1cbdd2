"""What the plots show, read back from their artists."""

import dataclasses
import io
import subprocess
import sys

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from matplotlib.text import Text

import coopt
from coopt import plot
from coopt._binning.layout import Binned

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def compare(*samples, **options):
    return coopt.compare(*samples, rng=0, n_resamples=39, **options)


def drawn(function, result, **options):
    return function(result, Figure((9, 6), layout="constrained").add_subplot(), **options)


def texts(ax):
    return [text.get_text() for text in ax.findobj(Text)]


def boxes(ax, number):
    return [patch for patch in ax.patches if patch.get_gid() == f"region-{number}"]


def steps(ax):
    return [patch.get_data() for patch in ax.patches if isinstance(patch, StepPatch)]


@pytest.fixture(scope="module")
def tables():
    rng = np.random.default_rng(0)
    first, second = (pd.DataFrame(rng.random((400, 3)), columns=["u", "x", "y"]) for _ in "ab")
    second.loc[:120, ["x", "y"]] = rng.uniform(0.6, 0.8, (121, 2))
    return first, second


@pytest.fixture(scope="module")
def result(tables):
    return compare(*tables)


def test_importing_coopt_does_not_import_matplotlib():
    code = "import sys, coopt; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_without_matplotlib_the_error_names_the_extra(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"coopt\[plot\]"):
        plot.regions(result)


def test_a_box_holds_the_points_that_its_region_counts(result, tables):
    ax, region = drawn(plot.regions, result), result.regions()[0]
    names = [ax.get_xlabel(), ax.get_ylabel()]
    assert sorted(names) == ["x", "y"]
    points = np.asarray(ax.collections[0].get_offsets())
    assert np.allclose(np.sort(points, axis=0), np.sort(pd.concat(tables)[names], axis=0))
    [box] = boxes(ax, 1)
    assert box.get_bbox().count_contains(points + 1e-12) == region.counts.sum()
    red, _, blue, _ = box.get_facecolor()
    assert region.log_ratio > 0
    assert red > blue


def test_a_region_on_other_columns_is_dashed_or_only_listed(result):
    assert boxes(drawn(plot.regions, result, columns="x"), 1)[0].get_facecolor()[3] == 0
    ax = drawn(plot.regions, result, columns="u")
    assert not boxes(ax, 1)
    assert "not drawn" in " ".join(" ".join(texts(ax)).split())


def test_overview_changes_no_global_state(result):
    before, figures = dict(mpl.rcParams.copy()), plt.get_fignums()
    axes = drawn(plot.overview, result)
    assert set(axes) == {"regions", "importance", "distances", "tree"}
    assert set(axes["tree"].figure.axes) == set(axes.values())
    assert (dict(mpl.rcParams.copy()), plt.get_fignums()) == (before, figures)


def test_no_difference_is_said_and_nothing_is_marked(tables):
    same = compare(tables[0], tables[0])
    axes = drawn(plot.overview, same)
    assert "importance" not in axes
    assert not boxes(axes["regions"], 1)
    assert axes["regions"].get_title("left").startswith("No difference")
    assert any("exactly 0" in text for text in texts(axes["distances"]))


def test_names_stay_text(tables):
    names = {"x": r"$\bad{$", "y": "<b>y</b>"}
    first, second = (table.rename(columns=names) for table in tables)
    axes = drawn(plot.overview, compare({"_first": first, r"$\no$": second}))
    assert [t.get_text() for t in axes["regions"].get_legend().get_texts()] == ["_first", r"$\no$"]
    assert set(names.values()) < set(texts(axes["importance"]))
    # Rendering would fail on these names, were they read as mathematics.
    axes["regions"].figure.savefig(io.BytesIO(), format="raw", dpi=30)


@pytest.mark.parametrize(
    ("draw", "scale"),
    [("standard_cauchy", "asinh"), ("lognormal", "log"), ("normal", "linear")],
)
def test_heavy_tails_get_a_scale_that_is_named(draw, scale):
    x, y = getattr(np.random.default_rng(0), draw)(size=(2, 3000))
    ax = drawn(plot.regions, compare(x, 2 * y))
    assert ax.get_xscale() == scale
    assert (scale in ax.get_xlabel()) == (scale != "linear")


def test_odd_values_lie_in_named_strips_and_no_row_is_lost():
    x, y = np.random.default_rng(0).normal(1000, 1, (2, 200))
    y[:60], y[60:65], y[65] = np.nan, np.inf, -1e12
    ax = drawn(plot.regions, compare(x, y))
    assert [t.get_text() for t in ax.get_xticklabels(minor=True)] == ["lower", "inf", "missing"]
    assert np.ptp(ax.get_xlim()) < 15
    assert [data.values.sum() for data in steps(ax)[4:]] == pytest.approx([0.67, 0.005, 0.025, 0.3])


@pytest.mark.parametrize(
    ("convert", "expected"),
    [
        (lambda n: np.datetime64("2024-01-01") + n.astype("m8[D]"), "Mar"),
        (lambda n: n.astype("m8[h]"), "column 0 (days)"),
        (lambda n: n + 2**60, f"column 0 (from {2**60})"),
        (lambda n: np.array(["low", "high"])[n // 80], "high"),
    ],
)
def test_axes_speak_the_columns_own_terms(convert, expected):
    first = np.arange(100)
    ax = drawn(plot.regions, compare(convert(first), convert(first + 50)))
    assert expected in [ax.get_xlabel(), *(label.get_text() for label in ax.get_xticklabels())]


def test_weights_count_as_rows():
    ax = drawn(plot.regions, compare(["a", "b"], ["a", "b"], weights=[[90, 10], [20, 80]]))
    heights = [bar.get_height() for bars in ax.containers for bar in bars]
    assert heights == pytest.approx([0.9, 0.1, 0.2, 0.8])


def test_many_rows_are_thinned_and_the_caption_says_so():
    rows = np.random.default_rng(0).random((2, 50, 2))
    ax = drawn(plot.regions, coopt.fit(*rows, weights=[np.full(50, 10_000)] * 2))
    assert len(ax.collections[0].get_offsets()) == 8000
    assert any("8,000 of 1,000,000 rows" in text for text in texts(ax))


def test_regions_are_drawn_alone_when_no_rows_are_held(tables):
    posterior = coopt.fit(*tables)
    posterior.regions()
    fitted = posterior._fitted
    empty = Binned([bins[:0] for bins in fitted.model.rows.bins], np.zeros(0, np.uint16), None)
    fitted.model = dataclasses.replace(fitted.model, rows=empty)
    study = posterior._study
    posterior._study = dataclasses.replace(study, data=dataclasses.replace(study.data, rows=empty))
    ax = drawn(plot.regions, posterior)
    assert boxes(ax, 1)
    assert not ax.collections


def test_of_twenty_samples_the_odd_one_is_named():
    rows = np.random.default_rng(0).normal(size=(20, 40, 1))
    rows[13] += 4
    axes = drawn(plot.overview, compare(*rows))
    for name in ("regions", "tree"):
        labels = [text.get_text() for text in axes[name].get_legend().get_texts()]
        assert "sample 13" in labels
        assert labels[-1].endswith("other samples")


def test_a_large_tree_is_folded_toward_its_evidence():
    levels = [f"level {n:02}" for n in range(60)]
    weights = np.full((2, 60), 50)
    weights[1, 41] = 2000
    tree = coopt.fit(levels, levels, weights=list(weights)).hmap()
    written = texts(drawn(plot.tree, tree, max_nodes=10))
    assert {"column 0 = level 41", "2,000", "55 other levels"} < set(written)


def test_distances_and_importance_show_the_results_figures(result):
    ax = drawn(plot.distances, result.distances, metric="hellinger2")
    assert ax.lines[-2].get_xdata() == pytest.approx(result.distances.interval(metric="hellinger2"))
    widths = [bar.get_width() for bar in drawn(plot.importance, result).containers[0]]
    assert widths == list(result.importance.values())


@pytest.mark.parametrize("base", [None, [scipy.stats.norm(0.4, 0.3)]])
def test_density_agrees_with_the_exact_posterior_mean(base):
    x = np.random.default_rng(0).beta(2, 4, 500)
    prior = coopt.priors.paper(max_depth=7)
    posterior = coopt.fit_density(x, space=[coopt.Interval(0, 1)], base=base, prior=prior)
    band, mean, _ = steps(drawn(plot.density, posterior))
    exact = posterior.density((mean.edges[1:] + mean.edges[:-1]) / 2)
    assert mean.values == pytest.approx(exact, rel=0.08, abs=0.02)
    assert ((band.baseline <= exact) & (exact <= band.values)).all()


def test_marginal_densities_integrate_to_one(tables):
    for mean in steps(drawn(plot.density, coopt.fit(*tables), column="y", n_draws=20))[1::2]:
        assert mean.values @ np.diff(mean.edges) == pytest.approx(1)


def test_misfit_shows_heavy_tails_as_an_excess():
    x = np.random.default_rng(0).standard_t(3, 1000)
    ax = drawn(plot.misfit, coopt.fit_density(x, base=[scipy.stats.norm()]), n_draws=50)
    ratio = steps(ax)[1].values
    assert min(ratio[0], ratio[-1]) > 4
    assert ratio[len(ratio) // 2] < 1


def test_misfit_of_dependence_is_drawn_on_both_columns():
    rows = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 400)
    base, prior = scipy.stats.multivariate_normal([0, 0]), coopt.priors.paper(max_depth=3)
    axes = drawn(plot.overview, coopt.fit_density(rows, base=base, prior=prior))
    assert {axes["misfit"].get_xlabel(), axes["misfit"].get_ylabel()} == {"column 0", "column 1"}


@pytest.mark.parametrize(
    ("function", "options", "error", "message"),
    [
        (plot.density, {}, ValueError, "adaptive prior"),
        (plot.misfit, {}, TypeError, "fit_density"),
        (plot.regions, {"columns": "z"}, ValueError, "'z'"),
        (plot.regions, {"columns": ["u", "x", "y"]}, ValueError, "one column or two"),
        (plot.distances, {"metric": "l2"}, ValueError, "metric"),
        (plot.tree, {"ax": "left"}, TypeError, "Axes"),
    ],
)
def test_bad_requests_are_explained_and_open_no_figure(result, function, options, error, message):
    figures = plt.get_fignums()
    with pytest.raises(error, match=message):
        function(result, **options)
    assert plt.get_fignums() == figures


def test_an_inflated_zero_has_a_cell_to_itself():
    x = np.append(np.zeros(100), np.random.default_rng(0).lognormal(3, 1.5, 300))
    assert steps(drawn(plot.regions, compare(x, x)))[0].values[0] == pytest.approx(0.25)
