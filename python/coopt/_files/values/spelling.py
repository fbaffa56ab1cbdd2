"""When two spellings mean the same name or label."""

import re
import unicodedata
from functools import cache

from ..._text import listing
from ..errors import FileError

INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\u200b\u200e\u200f\u2060\u00ad]")
# A hyphen that ends a word tells CD4- from CD4, so only those inside a name go.
NAME_PUNCTUATION = re.compile(r"[\s_()\[\]]|(?<=\w)[-.](?=[^\W\d])")


def tidy(text: str) -> str:
    """Without the differences that cannot be seen."""
    return " ".join(unicodedata.normalize("NFC", INVISIBLE.sub("", text)).split())


def label_key(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().removesuffix(".")


@cache
def name_key(name: str) -> str:
    return NAME_PUNCTUATION.sub("", label_key(tidy(name)))


def find_name(wanted: str, names: list[str], title: str) -> int | None:
    """The place of the name that is spelled this way, or else of the one that is nearly so."""
    places = [place for place, name in enumerate(names) if name == wanted]
    if not places:
        key = name_key(wanted)
        places = [place for place, name in enumerate(names) if name_key(name) == key]
    if len(places) > 1:
        raise FileError(
            f"{title} has {wanted!r} more than once ({listing(repr(names[p]) for p in places)}). "
            "Rename one, leave them out with --exclude, or pass --header-row if these are not "
            "the column names."
        )
    return places[0] if places else None
