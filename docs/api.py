"""Writes api.md from the docstrings."""

import inspect
import re
from pathlib import Path

import coopt
from coopt._lazy import lazy

PAGE = Path(__file__).with_name("api.md")


def markdown(thing):
    """A numpydoc docstring, with its sections as lists and its examples as code."""
    first, *sections = re.split(r"\n(\w+)\n-{3,}\n", inspect.getdoc(thing) or "")
    parts = [first.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            body = f"```pycon\n{body.strip()}\n```"
        elif title != "Notes":
            entries = [entry.split("\n") for entry in re.split(r"\n(?=\S)", body.strip())]
            body = "\n".join(
                f"- `{head}` {' '.join(map(str.strip, rest))}".rstrip() for head, *rest in entries
            )
        parts.append(f"**{title}**\n\n{body.strip()}")
    return "\n\n".join(parts)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def entries(prefix, module):
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.isfunction(thing):
            yield f"## {prefix}.{name}\n\n`{name}{signature(thing)}`\n\n{markdown(thing)}"
        elif inspect.isclass(thing):
            yield f"## {prefix}.{name}\n\n{markdown(thing)}"
            for member, value in inspect.getmembers(thing):
                if member.startswith("_"):
                    continue
                if isinstance(value, property | lazy):
                    yield f"### `{name}.{member}`\n\n{markdown(value)}"
                elif inspect.isfunction(value) and value.__module__.startswith("coopt"):
                    yield f"### `{name}.{member}{signature(value)}`\n\n{markdown(value)}"


def page():
    modules = {"coopt": coopt, "coopt.priors": coopt.priors, "coopt.plot": coopt.plot}
    parts = [entry for prefix, module in modules.items() for entry in entries(prefix, module)]
    return (
        "\n\n".join(["# API reference", "Written from the docstrings by `docs/api.py`.", *parts])
        + "\n"
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
