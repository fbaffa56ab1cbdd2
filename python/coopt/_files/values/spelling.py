"""When two spellings mean the same name or label."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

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


def name_key(name: str) -> str:
    return NAME_PUNCTUATION.sub("", label_key(tidy(name)))


class Names:
    """Finds a name by its spelling, or else by one that is nearly the same."""

    def __init__(self, names: Iterable[str], title: str) -> None:
        self.names, self.title = list(names), title
        self._exact: dict[str, list[int]] = defaultdict(list)
        self._near: dict[str, list[int]] = defaultdict(list)
        for place, name in enumerate(self.names):
            self._exact[name].append(place)
            self._near[name_key(name)].append(place)

    def __contains__(self, wanted: str) -> bool:
        return wanted in self._exact or name_key(wanted) in self._near

    def find(self, wanted: str) -> int | None:
        places = self._exact.get(wanted) or self._near.get(name_key(wanted), [])
        if len(places) > 1:
            spellings = listing(repr(self.names[place]) for place in places)
            raise FileError(
                f"{self.title} has {wanted!r} more than once ({spellings}). Rename one, leave them "
                "out with --exclude, or pass --header-row if these are not the column names."
            )
        return places[0] if places else None
