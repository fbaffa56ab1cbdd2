"""HTML from plain text. Everything that passes through here is escaped."""

from collections.abc import Iterable, Sequence
from html import escape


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

    def line(tag: str, cells: Sequence[str]) -> str:
        styles = [first] + ["text-align:right"] * (len(cells) - 1)
        pairs = zip(
            styles, (c if isinstance(c, Drawing) else escape(c) for c in cells), strict=True
        )
        return "<tr>" + "".join(f'<{tag} style="{s}">{c}</{tag}>' for s, c in pairs) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    # The classes keep a notebook from reading dollar signs as mathematics.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    )
