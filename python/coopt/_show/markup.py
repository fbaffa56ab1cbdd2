"""HTML from plain text. Everything that passes through here is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

# A cell of so few characters stays on one line.
UNBROKEN = 14


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def bullets(items: Iterable[str]) -> str:
    return "<ul>" + "".join(element("li", item) for item in items) + "</ul>"


def numbered(items: Iterable[str]) -> str:
    return "<ol>" + "".join(element("li", item) for item in items) + "</ol>"


class Drawing(str):
    """A cell that the project drew, which holds no user's text and so is not escaped."""


def table(header: Sequence[str], rows: Iterable[Sequence[str]], monospace: bool = False) -> str:
    """A table whose first column is text, and whose others are figures."""
    first = "text-align:left" + (";white-space:pre;font-family:monospace" if monospace else "")

    def cell(tag: str, place: int, text: str) -> str:
        # A narrow page has no header, and shows this label beside the cell.
        is_labelled = tag == "td" and place and header[place] and not isinstance(text, Drawing)
        label = f' data-label="{escape(header[place])}"' if is_labelled else ""
        style = "text-align:right" if place else first
        if tag == "td" and place > 0 and len(text) <= UNBROKEN:
            style += ";white-space:nowrap"
        content = text if isinstance(text, Drawing) else escape(text)
        return f'<{tag}{label} style="{style}">{content}</{tag}>'

    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(cell(tag, *placed) for placed in enumerate(cells))}</tr>"

    body = "".join(line("td", row) for row in rows)
    # The classes keep a notebook from reading dollar signs as mathematics.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    )
