"""Which columns are used, and which column of each file stands for each of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._input.roles import Roles, no_such_column, wildcards
from .._text import listing
from .errors import FileError
from .options import Reading, texts
from .reading.source import Source
from .values.part import Part
from .values.spelling import find_name, name_key


@dataclass(frozen=True)
class Selection:
    """Columns go by the spelling of the first file that has them."""

    parts: dict[str, list[Part]]
    # By argument, such as `by`: the column that it names.
    special: dict[str, str | list[str]]
    categorical: list[str]


def flag_of(argument: str) -> str:
    return "--" + argument.replace("_", "-")


def _every_name(sources: list[Source]) -> list[str]:
    names: dict[str, None] = {}
    for source in sources:
        known = set(map(name_key, names))
        names |= dict.fromkeys(name for name in source.names if name_key(name) not in known)
    return list(names)


def _one(flag: str, wanted: str, names: list[str]) -> str:
    place = find_name(wanted, names, "The data")
    if place is not None:
        return names[place]
    raise FileError(no_such_column(flag, wanted, names))


def _several(flag: str, lists: Sequence[str], names: list[str], aside: dict[str, str]) -> list[str]:
    """A real name goes before its reading as a list or a pattern. Patterns pass over `aside`."""
    keys, chosen = set(map(name_key, names)), []
    for text in lists:
        items = [text] if name_key(text) in keys else text.split(",")
        for item in [item.strip() for item in items if item.strip()] or [text]:
            pattern = wildcards(item)
            fitting = [n for n in names if n not in aside and pattern.fullmatch(n)]
            chosen += (
                fitting if fitting and name_key(item) not in keys else [_one(flag, item, names)]
            )
    return list(dict.fromkeys(chosen))


def _part(name: str, source: Source, names: list[str]) -> Part | None:
    place = find_name(name, source.names, source.title)
    # Where one file has both x and X, another file's x does not stand for both.
    if place is None or source.columns[place].name in set(names) - {name}:
        return None
    return Part(source, source.columns[place].alias(name))


def select(sources: list[Source], roles: Roles, reading: Reading, notes: list[str]) -> Selection:
    names = _every_name(sources)
    set_aside = {name_key(name): what for own in sources for name, what in own.aside.items()}
    aside = {name: set_aside[name_key(name)] for name in names if name_key(name) in set_aside}
    taken: dict[str, str | list[str]] = {}
    for what, own in roles.special.items():
        several = isinstance(own, list | tuple) and all(isinstance(name, str) for name in own)
        if several and what in roles.design and len(own) <= len(names):
            taken[what] = _several(flag_of(what), own, names, aside)
        elif isinstance(own, str):
            taken[what] = _one(flag_of(what), own, names)
    if "by" in taken and taken["by"] == taken.get("weights"):
        raise FileError(f"--by and --weights both name {taken['by']!r}. Give each its own column.")
    special = list(dict.fromkeys(name for own in taken.values() for name in texts(own)))
    asked = _several("--columns", texts(roles.columns), names, aside)
    unwanted = {*_several("--exclude", texts(roles.exclude), names, {}), *special}
    parts = {}
    for name in [name for name in asked or names if name not in unwanted] + special:
        required = name in asked or name in special
        if name in aside and not required:
            notes.append(f"Left out {name!r}, {aside[name]}; --columns '*,{name}' puts it in.")
            continue
        found = [_part(name, source, names) for source in sources]
        lacking = listing(s.title for s, part in zip(sources, found, strict=True) if part is None)
        if not lacking:
            parts[name] = [part for part in found if part is not None]
        elif required:
            raise FileError(f"Column {name!r} is not in {lacking}. Rename it there, or drop it.")
        else:
            notes.append(f"Left out column {name!r}, which is not in {lacking}.")
    if len(parts) == len(special):
        held = "; ".join(f"{s.title} has {listing(map(repr, s.names))}" for s in sources[:3])
        raise FileError(
            f"No column is left to compare: {held}. Columns are matched by name; for files "
            "without names, pass --header-row 0."
        )
    categorical = _several("--categorical", reading.categorical, names, {})
    return Selection(parts, taken, categorical)
