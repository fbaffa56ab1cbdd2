"""A comparison as one page that needs nothing but itself."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from typing import Any

from ._checks import optional
from ._core import __version__
from ._figures.choices import leading, looks_of
from ._figures.distances import draw_distances
from ._figures.importance import draw_importance, importance_size
from ._figures.regions import draw_regions, regions_size
from ._figures.tree import draw_tree, tree_size
from ._show.html import regions_html
from ._show.markup import bullets, element
from ._show.outline import Outline
from ._show.summary import Details, Scene, Summary
from ._show.words import depth_text, facts, headline, pvalue_text, verdict_text
from ._text import column_label, listing

MOST_VIEWS = 3
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.5rem; line-height: 1.25 }
h2 { font-size: 1.15rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd; break-after: avoid }
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: .3rem 1.2rem }
dt { font-weight: 600 }
dd { margin: 0 }
figure { margin: 1.2rem 0; break-inside: avoid }
img { max-width: 100%; height: auto }
figcaption, .aside { color: #555; font-size: .875rem }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-size: .875rem; font-variant-numeric: tabular-nums }
th, td { padding: .35rem .7rem; border-bottom: 1px solid #ddd; vertical-align: top }
td:first-child { min-width: 12rem }
td + td { white-space: nowrap }
"""
# Text stays text, so the browser's fonts cover every script. The salt makes pages repeatable.
SVG = {"svg.fonttype": "none", "svg.hashsalt": "coopt"}


def report(summary: Summary, details: Details, scene: Scene, tree: Outline) -> str:
    optional("matplotlib", "plot")
    body = "\n".join(_sections(summary, details, scene, tree))
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        f"{element('title', f'coopt: {verdict_text(summary.verdict)}')}\n<style>{STYLE}</style>\n"
        f"</head>\n<body>\n{body}\n</body>\n</html>\n"
    )


def _sections(summary: Summary, details: Details, scene: Scene, tree: Outline) -> Iterator[str]:
    yield element("h1", headline(summary.verdict))
    yield _definitions(facts(summary))
    if summary.columns:
        yield from _regions(scene)
    if scene.differs and len(summary.columns) > 1:
        yield element("h2", "Columns")
        caption = "Each column's share of the difference. Correlated columns can share the credit."
        yield _figure(partial(draw_importance, scene), importance_size(scene), caption)
    yield element("h2", "Distance")
    caption = (
        "The posterior of the L1 distance, with its mean and 95% interval. Half of the distance is "
        "the share of one distribution that would have to move to give the other."
    )
    yield _figure(partial(draw_distances, details.distances[0]), (5.5, 3.2), caption)
    if scene.differs and tree.nodes > 1:
        yield element("h2", "Tree")
        caption = (
            "The likeliest splits, from the root down. P(couple) is the probability that the "
            "samples have one distribution within a node. The bars allow for the samples' sizes, "
            "so equal parts mean no difference."
        )
        yield _figure(partial(draw_tree, tree, chosen=looks_of(scene)), tree_size(tree), caption)
    yield element("h2", "Notes")
    yield bullets(summary.notes) if summary.notes else element("p", "None.")
    yield element("h2", "Settings")
    yield _definitions(_settings(summary))


def _regions(scene: Scene) -> Iterator[str]:
    regions, size = scene.regions, regions_size(scene, key=False)
    draw = partial(draw_regions, scene, key=False)
    if not regions:
        yield element("h2", "Data")
        yield _figure(draw, size, "The samples, with no region to mark.")
        return
    yield element("h2", "Regions")
    caption = "The regions, numbered as in the table."
    if len(scene.labels) > 2:
        caption += " Each has the colour of the sample with the largest share in it."
    yield _figure(draw, size, caption)
    # A region that no figure shows in full gets one on its own columns, if two are enough.
    views = [set(leading(scene, 2))]
    for number, region in enumerate(regions, 1):
        used = set(region.box)
        if len(used) <= 2 and len(views) < MOST_VIEWS and not any(used <= view for view in views):
            views.append(used)
            own = partial(draw, columns=list(region.columns))
            yield _figure(own, size, f"The regions on the columns of region {number}.")
    yield f'<div class="wide">{regions_html(regions, scene.labels)}</div>'
    paired = len(scene.labels) == 2
    under, over = scene.labels if paired else ("the lowest", "the highest")
    aside = (
        "Each cell gives the share of a sample that is in the region, and its rows. The log ratio "
        f"is the natural logarithm of one share over another: {over} over {under}. Its interval "
        "does not allow for the search that found the region."
    )
    yield f'<p class="aside">{escape(aside)}</p>'


def _settings(summary: Summary) -> dict[str, str]:
    model, test = summary.model, summary.verdict.test
    return {
        "Columns": listing(map(column_label, summary.columns), 100) or "none",
        "Prior": model.prior,
        "Depth": depth_text(model).removeprefix("depth "),
        "Log Bayes factor": f"{test.statistic:.4g}",
        "P-value": f"{pvalue_text(summary.verdict)} ({test.method})",
        "Permutations": f"{test.n_resamples:,}",
        "Version": f"coopt {__version__}",
    }


def _definitions(entries: dict[str, str]) -> str:
    pairs = (element("dt", name) + element("dd", text) for name, text in entries.items())
    return f"<dl>{''.join(pairs)}</dl>"


def _figure(draw: Callable[[Any], object], size: tuple[float, float], caption: str) -> str:
    """Draws with no pyplot, so that no window opens, and in no style but the default."""
    from matplotlib import style
    from matplotlib.figure import Figure

    image = io.BytesIO()
    with style.context(["default", SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(size, layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(image, format="svg", dpi=180, metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    picture = f'<img src="{source}" alt="{escape(caption)}">'
    return f"<figure>{picture}{element('figcaption', caption)}</figure>"
