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
from ._figures.choices import looks_of
from ._figures.columns import columns_size, distributions_svg, draw_columns
from ._figures.distances import draw_distances
from ._figures.findings import FINDING_SIZE, draw_finding
from ._figures.importance import draw_importance, importance_size
from ._figures.regions import draw_regions, regions_size
from ._figures.tree import draw_tree, tree_size
from ._show.findings import sentence_parts, together
from ._show.html import regions_html
from ._show.markup import Drawing, bullets, element, table
from ._show.outline import Outline
from ._show.summary import Details, Scene, Summary
from ._show.tables import column_cells, pair_cells, pairs
from ._show.words import depth_text, facts, headline, pvalue_text, verdict_text
from ._text import column_label, listing

MOST_PICTURES = 6
MOST_LINES = 40
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.5rem; line-height: 1.25 }
h2 { font-size: 1.15rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd; break-after: avoid }
h3 { font-size: 1rem; margin: 1.6rem 0 0; break-after: avoid }
h3 + p { margin: 0 }
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: .3rem 1.2rem }
dt { font-weight: 600 }
dd { margin: 0 }
figure { margin: 1.2rem 0; break-inside: avoid }
img { max-width: 100%; height: auto }
figcaption, .aside { color: #555; font-size: .875rem }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-size: .875rem; font-variant-numeric: tabular-nums }
th, td { padding: .35rem .7rem; border-bottom: 1px solid #ddd; vertical-align: top }
td:first-child { min-width: 8rem; max-width: 22rem; overflow-wrap: anywhere }
td + td { white-space: nowrap }
@media (max-width: 30rem) { dl { display: block } dd { margin-bottom: .5rem } }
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
    if summary.findings:
        yield from _findings(summary, scene)
    if details.by_column:
        yield from _columns(summary, details, scene)
    if len(scene.labels) > 2 and scene.differs and summary.comparable:
        yield from _pairs(summary)
    if summary.columns:
        yield from _regions(scene)
    yield element("h2", "Notes")
    yield bullets(summary.notes) if summary.notes else element("p", "None.")
    if not summary.design:
        yield from _model(details, scene, tree)
    yield element("h2", "Settings")
    yield _definitions(_settings(summary))


def _aside(text: str) -> str:
    return f'<p class="aside">{escape(text)}</p>'


def _wide(html: str) -> str:
    return f'<div class="wide">{html}</div>'


def _findings(summary: Summary, scene: Scene) -> Iterator[str]:
    yield element("h2", "Findings")
    for number, finding in enumerate(summary.findings, 1):
        claim, figures = sentence_parts(finding, summary.cast)
        yield element("h3", f"{number}. {claim}") + element("p", figures) * bool(figures)
        if number <= MOST_PICTURES:
            draw = partial(draw_finding, scene, finding, number, "")
            yield f"<figure>{_image(draw, FINDING_SIZE, claim)}</figure>"


def _columns(summary: Summary, details: Details, scene: Scene) -> Iterator[str]:
    every = details.by_column
    shown = [own for own in every if not own.covariate][:MOST_LINES]
    shown += [own for own in every if own.covariate][:MOST_LINES]
    header, rows = column_cells(shown, scene.labels)
    places = {name: place for place, name in enumerate(scene.layout.columns)}
    for column, row in zip(shown, rows, strict=True):
        row.insert(1, Drawing(distributions_svg(scene, places[column.name])))
    header.insert(1, together([look.label for look in looks_of(scene)], 7))
    yield element("h2", "Columns")
    yield _wide(table(header, rows))
    yield _aside(
        "Each column by itself. Its size is the share that would have to move, and its p-value "
        "allows for all the columns. Under each sample is its median or commonest level."
        + f" {len(every) - len(shown):,} more columns are in the JSON."
        * (len(every) > len(shown))
    )
    if any(own.size_before is not None for own in shown):
        draw = partial(draw_columns, shown, summary.verdict.level, MOST_LINES)
        yield _figure(draw, columns_size(shown), "Each column's size, before and after weighing.")
    elif scene.differs and summary.findings and len(summary.columns) > 1:
        caption = "Each column's share of the findings. Correlated columns can share the credit."
        yield _figure(partial(draw_importance, scene), importance_size(scene), caption)


def _pairs(summary: Summary) -> Iterator[str]:
    cast = summary.cast
    sizes = pairs(summary.size, cast.samples)
    yield element("h2", "Pairs of samples")
    labels = dict(zip(cast.samples, cast.labels, strict=True))
    yield _wide(table(*pair_cells(sizes[:MOST_LINES], labels)))
    if len(sizes) > MOST_LINES:
        yield _aside(f"The {MOST_LINES} farthest apart, of {len(sizes):,}.")


def _regions(scene: Scene) -> Iterator[str]:
    regions, size = scene.regions, regions_size(scene, key=False)
    draw = partial(draw_regions, scene, key=False)
    if not regions:
        yield element("h2", "Data")
        yield _figure(draw, size, "The samples, with no region to mark.")
        return
    yield element("h2", "Regions")
    caption = "The findings as boxes that share no rows, numbered as in the table below."
    if len(scene.labels) > 2:
        caption += " Each has the colour of the sample with the largest share in it."
    yield _figure(draw, size, caption)
    yield _wide(regions_html(regions, scene.labels))
    under, over = scene.labels if len(scene.labels) == 2 else ("the lowest", "the highest")
    yield _aside(
        "Each cell gives the share of a sample that is in the region, and its rows. The log ratio "
        f"is the natural logarithm of one share over another: {over} over {under}. Its interval "
        "is widened to allow for the search that found the region."
    )


def _model(details: Details, scene: Scene, tree: Outline) -> Iterator[str]:
    yield element("h2", "The tree model")
    if scene.differs and tree.nodes > 1:
        caption = (
            "The model splits the rows until the samples are alike within each part. These are its "
            "likeliest splits (the hMAP tree). P(couple) is the probability that the samples have "
            "one distribution within a part. Bars of equal length mean no difference."
        )
        yield _figure(partial(draw_tree, tree, chosen=looks_of(scene)), tree_size(tree), caption)
    caption = (
        "The L1 distance, which is twice a size, as far as the tree's leaves can show it. It "
        "misses what lies within them, so this is no interval for the true distance."
    )
    yield _figure(partial(draw_distances, details.distances[0]), (5.5, 3.2), caption)


def _settings(summary: Summary) -> dict[str, str]:
    model, test, options = summary.model, summary.verdict.test, summary.verdict.options
    seeded = any(option.removeprefix("rng=").isdecimal() for option in options)
    return {
        "Columns": listing(map(column_label, summary.columns), 100) or "none",
        "Options": ", ".join(options) or "none recorded",
        "Seed": "in the options, as rng" if seeded else "not recorded; pass rng=0 to repeat a run",
        "Prior": model.prior,
        "Depth": depth_text(model).removeprefix("depth "),
        "Log Bayes factor": f"{test.statistic:.4g}",
        "P-value": f"{pvalue_text(summary.verdict)} ({test.method})",
        "Resamples": f"{test.n_resamples:,}",
        "Version": f"coopt {__version__}",
    }


def _definitions(entries: dict[str, str]) -> str:
    pairs = (element("dt", name) + element("dd", text) for name, text in entries.items())
    return f"<dl>{''.join(pairs)}</dl>"


def _figure(draw: Callable[[Any], object], size: tuple[float, float], caption: str) -> str:
    return f"<figure>{_image(draw, size, caption)}{element('figcaption', caption)}</figure>"


def _image(draw: Callable[[Any], object], size: tuple[float, float], text: str) -> str:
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
    return f'<img src="{source}" alt="{escape(text)}">'
