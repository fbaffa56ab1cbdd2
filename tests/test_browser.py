"""Pages in a real browser, at the widths of a phone, a tablet and a desktop."""

import html
import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import coopt

BROWSER = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome on the path")
WIDTHS = 360, 768, 1280
MARKUP = '<img src=x onerror="document.title=1"> & </td>'
MEASURE = """
onload = () => document.body.textContent = JSON.stringify(Array.from(frames, frame => {
  const page = frame.document, room = page.documentElement.clientWidth;
  const spills = e => e.getBoundingClientRect().right > room + 1 ||
    (e.clientWidth && e.scrollWidth > e.clientWidth + 1);
  return {clipped: [...page.querySelectorAll("body *")].filter(spills).map(e => e.tagName),
          broken: [...page.images].filter(e => !e.naturalWidth).length,
          text: page.body.innerText};
}));
"""


def seen(page, folder):
    frames = (f'<iframe width={width} srcdoc="{html.escape(page)}"></iframe>' for width in WIDTHS)
    path = folder / "frames.html"
    path.write_text(f'<meta charset="utf-8">{"".join(frames)}<script>{MEASURE}</script>', "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    command = [BROWSER, *flags, f"--user-data-dir={folder}", path.as_uri()]
    shown = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1]))


def sample(rng, shift):
    columns = {"pressure_" * 9: rng.normal(shift, 1, 80), MARKUP: rng.normal(size=80)}
    return pd.DataFrame(columns | {"site": rng.choice(["Cardiology_" * 6, "b"], 80)})


def named_samples(count):
    rng = np.random.default_rng(0)
    return {f"The_treatment_arm_{n}_of_the_long_cohort": sample(rng, n % 3) for n in range(count)}


PAGES = {
    "two samples": lambda: coopt.compare(named_samples(2), rng=0),
    "seven samples": lambda: coopt.compare(named_samples(7), rng=0),
    "a timeline": lambda: coopt.monitor(sample(np.random.default_rng(1), 0), named_samples(3)),
}


@pytest.mark.parametrize("name", PAGES)
def test_nothing_is_clipped_and_text_stays_text(name, tmp_path):
    views = seen(PAGES[name]().to_html(), tmp_path)
    assert [(view["clipped"], view["broken"]) for view in views] == [([], 0)] * len(WIDTHS)
    assert all("The_treatment_arm_1_of_the_long_cohort" in view["text"] for view in views)
    assert name == "a timeline" or all(MARKUP in view["text"] for view in views)
