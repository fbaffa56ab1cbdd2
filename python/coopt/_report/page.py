"""The frame and the parts of a page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from .._checks import optional
from .._show.markup import UNBROKEN, Drawing, element, table

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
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
.key > span { display: inline-block; margin-right: 1rem }
svg { max-width: 100% }
table { border-collapse: collapse; font-size: .875rem; font-variant-numeric: tabular-nums }
th, td { padding: .35rem .7rem; border-bottom: 1px solid #ddd; vertical-align: top }
th, td + td { overflow-wrap: break-word }
td:first-child { min-width: 8.5rem; max-width: 22rem }
@media (max-width: 30rem) { dl { display: block } dd { margin-bottom: .5rem } }
"""
# A table that is too wide for the page shows each row as a paragraph of labelled cells.
CARDS = """
SELECTOR thead { display: none }
SELECTOR table, SELECTOR tbody { display: block }
SELECTOR tr { display: flex; flex-wrap: wrap; gap: .1rem 1.1rem; padding: .5rem 0;
              border-bottom: 1px solid #ddd }
SELECTOR td { padding: 0; border: 0; max-width: 100%; overflow-wrap: anywhere;
              text-align: left !important; white-space: normal !important }
SELECTOR td:first-child { flex-basis: 100%; font-weight: 600 }
SELECTOR td:empty { display: none }
SELECTOR td[data-label]::before { content: attr(data-label) ": "; color: #555 }
"""
STYLE += CARDS.replace("SELECTOR", ".cards")
STYLE += f"@media (max-width: 59rem) {{{CARDS.replace('SELECTOR', '.wide')}}}\n"
# In rem: what a phone and the whole page have room for.
PHONE, PAGE = 18, 56
# Text stays text, so the browser's fonts cover every script. The salt makes pages repeatable.
SVG = {"svg.fonttype": "none", "svg.hashsalt": "coopt"}


def page(title: str, sections: Iterable[str]) -> str:
    optional("matplotlib", "plot")
    body = "\n".join(sections)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        f"{element('title', f'coopt: {title}')}\n<style>{STYLE}</style>\n"
        f"</head>\n<body>\n{body}\n</body>\n</html>\n"
    )


def aside(text: str) -> str:
    return f'<p class="aside">{escape(text)}</p>'


def _least_width(cell: str, is_heading: bool) -> float:
    """In rem, and rather too much than too little."""
    if isinstance(cell, Drawing):
        return 12.0
    parts = cell.split() if is_heading or len(cell) > UNBROKEN else [cell]
    return 1.4 + (0.65 if is_heading else 0.58) * max(map(len, parts), default=0)


def fitting_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Nothing of it is ever out of sight to the right."""
    width = 10 + sum(
        max(_least_width(cell, place == 0) for place, cell in enumerate(column))
        for column in list(zip(header, *rows, strict=True))[1:]
    )
    kind = "narrow" if width <= PHONE else "wide" if width <= PAGE else "cards"
    return f'<div class="{kind}">{table(header, rows)}</div>'


def colour_key(entries: Iterable[tuple[str, str]]) -> str:
    """Of labels, and the project's own colours."""
    marks = (
        f'<span><span style="color:{colour}">■</span> {escape(t)}</span>' for t, colour in entries
    )
    return f'<p class="aside key">{"".join(marks)}</p>'


def definitions(entries: dict[str, str]) -> str:
    pairs = (element("dt", name) + element("dd", text) for name, text in entries.items())
    return f"<dl>{''.join(pairs)}</dl>"


def figure(draw: Callable[[Any], object], size: tuple[float, float], caption: str) -> str:
    return f"<figure>{image(draw, size, caption)}{element('figcaption', caption)}</figure>"


def image(draw: Callable[[Any], object], size: tuple[float, float], text: str) -> str:
    """Draws with no pyplot, so that no window opens, and in no style but the default."""
    from matplotlib import style
    from matplotlib.figure import Figure

    drawn = io.BytesIO()
    with style.context(["default", SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        sheet = Figure(size, layout="constrained")
        draw(sheet.add_subplot())
        sheet.savefig(drawn, format="svg", dpi=180, metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(drawn.getvalue()).decode()}"
    return f'<img src="{source}" alt="{escape(text)}">'
