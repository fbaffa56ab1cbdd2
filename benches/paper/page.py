"""Markdown tables, and their places in the page."""

import re

BLOCK = re.compile(r"<!-- measured: ([\w-]+) -->\n.*?<!-- end -->", re.DOTALL)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def fill(text, blocks):
    """Rewrites what stands between each pair of markers."""
    if unmatched := set(BLOCK.findall(text)) ^ set(blocks):
        raise ValueError(f"The page's markers and the results differ in {sorted(unmatched)}.")
    return BLOCK.sub(lambda m: f"<!-- measured: {m[1]} -->\n\n{blocks[m[1]]}\n\n<!-- end -->", text)
