"""The code in the README, the docs and the docstrings runs, and prints what they show."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import coopt

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block of code, and the output that follows it, if any is shown.
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(read(p))], ids=lambda p: p.name)
def test_the_code_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in BLOCK.findall(read(page)):
        exec(compile(code, page.name, "exec"), names)
        printed = capsys.readouterr().out
        assert printed == shown or not shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_tests_that_the_docs_name_exist():
    tests = "".join(read(path) for path in (ROOT / "tests").glob("*.py"))
    named = re.findall(r"`(test_\w+)`", "".join(map(read, PAGES)))
    assert named
    assert [name for name in named if f"def {name}(" not in tests] == []


def test_the_examples_in_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [
        m.name for m in pkgutil.walk_packages(coopt.__path__, "coopt.") if "__main__" not in m.name
    ]
    results = [
        doctest.testmod(importlib.import_module(n), extraglobs={"coopt": coopt, "np": np})
        for n in names
    ]
    assert (
        sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)
    )


def test_the_api_reference_is_up_to_date():
    assert runpy.run_path(str(ROOT / "docs" / "api.py"))["page"]() == read(ROOT / "docs" / "api.md")
