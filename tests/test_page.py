"""The report page, and how files are written."""

import base64
import os
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import coopt
from coopt._store.writing import write_whole

NAMES = ["<b>x</b>", "$a_1$ 体重"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def result():
    rows = np.random.default_rng(0).normal(size=(2, 150, 2))
    first, second = pd.DataFrame(rows[0], columns=NAMES), pd.DataFrame(rows[1] + 1, columns=NAMES)
    return coopt.compare({"<i>a</i>": first, "b": second}, rng=0)


@pytest.fixture(scope="module")
def html(result):
    return result.to_html()


def test_the_page_holds_the_result_and_needs_nothing_else(result, html):
    page = Page(html)
    for text in ("The samples differ", "Notes", "Settings", *(r.rule for r in result.regions())):
        assert text in page.text
    assert len(page.sources) >= 4
    assert all(source.startswith("data:") for source in page.sources)
    assert not page.tags & {"script", "link"}


def test_the_page_leads_with_findings_ends_with_the_model_and_says_how_to_repeat_it(result, html):
    text = Page(html).text
    order = ["Size", result.findings()[0].text.split(":")[0], "p (adjusted)", "P(couple)", "rng=0"]
    assert sorted(order, key=text.index) == order


def test_dates_at_the_end_of_the_calendar_are_drawn():
    days = np.array(["2020-01-01"] * 30 + ["9999-12-31"] * 30, "datetime64[s]") + np.arange(60)
    assert "9999-12-31" in coopt.compare(days[:35], days[35:], rng=0).to_html()


def test_names_stay_text_in_the_page_its_figures_and_notebooks(result, html):
    for markup in (html, result._repr_html_(), result.posterior.hmap()._repr_html_()):
        assert not Page(markup).tags & {"b", "i"}
        assert "<i>a</i>" in Page(markup).text
    figures = (
        ElementTree.fromstring(base64.b64decode(own.split(",")[1])) for own in Page(html).sources
    )
    assert any(set(NAMES) < set(figure.itertext()) for figure in figures)


def test_the_file_is_the_same_page_in_any_style(result, html, tmp_path):
    with mpl.rc_context({"axes.facecolor": "black"}):
        result.to_html(tmp_path / "report.html")
        assert mpl.rcParams["axes.facecolor"] == "black"
    assert (tmp_path / "report.html").read_text("utf-8") == html


def test_a_page_of_no_difference_marks_nothing_and_needs_no_pyplot():
    code = (
        "import sys, coopt\n"
        "page = coopt.compare(range(30), range(30), rng=0).to_html()\n"
        "assert 'No difference was found' in page and 'Findings' "
        "not in page and 'Regions' not in page\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "report.html"
    write_whole(path, "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"report\.html"):
        write_whole(path, "new")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


@pytest.mark.skipif(os.name == "nt", reason="needs links and modes")
def test_writing_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write_whole(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_long_names_that_differ_in_the_middle_stay_apart_in_a_legend():
    rng = np.random.default_rng(0)
    names = [f"Treatment arm number {n} of the extended follow-up cohort" for n in (1, 2, 12)]
    result = coopt.compare({name: rng.normal(n, 1, 60) for n, name in enumerate(names)}, rng=0)
    ax = coopt.plot.regions(result, Figure().add_subplot())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert all(f" {n} of" in label for n, label in zip((1, 2, 12), labels, strict=True))
    assert max(map(len, labels)) <= 22
