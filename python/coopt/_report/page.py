"""The frame and the parts of a page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

from .._checks import optional
from .._show.markup import element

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


def wide(html: str) -> str:
    return f'<div class="wide">{html}</div>'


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
