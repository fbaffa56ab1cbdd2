"""The layout of an FCS file: its data sets, their keywords, and their events as stored.

FlowIO, which the tests compare this with, reads neither 24-bit data nor supplemental keywords.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Array

HEADER_BYTES = 58


class Malformed(Exception):
    """What is wrong with the file, as a clause."""


def _decoded(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _keywords(segment: bytes) -> dict[str, str]:
    """A doubled delimiter is one within a value, but some instruments write empty values so."""
    text = _decoded(segment)
    mark, keywords = re.escape(text[:1]), {}
    # What follows an empty value is a keyword, and the standard ones start with $.
    pair = rf"([^{mark}]*){mark}?((?:[^{mark}]|{mark}{mark}(?!\$))*)(?:{mark}|\Z)"
    for key, value in re.findall(pair, text[1:]) if text else ():
        keywords[key.strip().upper()] = value.replace(text[0] * 2, text[0]).strip(" \0")
    return keywords


@dataclass(frozen=True)
class DataSet:
    # From its header to the end of the file, since its offsets count from there.
    data: memoryview
    keywords: dict[str, str]

    def whole(self, key: str, default: int | None = None) -> int:
        text = self.keywords.get(key, "")
        if text.isdecimal() and len(text) < 40:
            return int(text)
        if default is None:
            raise Malformed(f"its keyword {key} is {repr(text[:40]) if text else 'missing'}")
        return default

    def _events(self, size: int) -> tuple[int, int]:
        """Where the events start, and their number. The header and the keywords both say where."""
        stated = (self.whole("$BEGINDATA", 0), self.whole("$ENDDATA", 0))
        spans = [span for span in (stated, _offsets(self.data, 26)) if span[0] >= HEADER_BYTES]
        events = self.whole("$TOT", -1)
        if events == 0:
            return 0, 0
        if not spans:
            raise Malformed("it does not say where its events are")
        if events < 0:
            events = max(spans[0][1] + 1 - spans[0][0], 0) // size
        # Many instruments put the end one byte too far, and some pad the segment.
        roomy = [(start, end) for start, end in spans if end + 1 - start >= events * size]
        exact = [(start, end) for start, end in roomy if end - start <= events * size]
        starts = {start for start, _ in exact or roomy}
        if len(starts) != 1:
            raise Malformed(f"the offsets of its data do not agree with its {events:,} events")
        if (start := starts.pop()) + events * size > len(self.data):
            raise Malformed(f"it is cut short, and lacks some of its {events:,} events")
        return start, events

    def channels(self) -> Iterator[Array]:
        """The values of each channel, before any scaling."""
        if self.keywords.get("$MODE", "L").upper() != "L":
            raise Malformed("it holds histograms, and not a list of events")
        numbers = range(1, self.whole("$PAR") + 1)
        usual = self.keywords.get("$DATATYPE", "")
        # FCS 3.2 lets a channel have a type of its own.
        kinds = [self.keywords.get(f"$P{n}DATATYPE", usual).upper() for n in numbers]
        if odd := set(kinds) - {"I", "F", "D"}:
            raise Malformed(f"its $DATATYPE is {min(odd)[:40]!r}, and only I, F and D are read")
        bits = [
            {"F": 32, "D": 64}.get(kind) or self.whole(f"$P{n}B")
            for n, kind in zip(numbers, kinds, strict=True)
        ]
        if any(own % 8 or not 8 <= own <= 64 for own in bits):
            raise Malformed("its integers are not of 1 to 8 whole bytes")
        size, order = sum(bits) // 8, self._byte_order()
        start, events = self._events(size)
        table = np.frombuffer(self.data, np.uint8, events * size, start).reshape(events, size)
        at = 0
        for kind, own in zip(kinds, bits, strict=True):
            raw, at = table[:, at : at + own // 8], at + own // 8
            if own not in (8, 16, 32, 64):
                lacking = 8 - own // 8
                raw = np.pad(raw, ((0, 0), (0, lacking) if order == "<" else (lacking, 0)))
            yield raw.view(f"{order}{'u' if kind == 'I' else 'f'}{raw.shape[1]}")[:, 0]

    def _byte_order(self) -> str:
        order = re.sub(r"[\s,]", "", stated := self.keywords.get("$BYTEORD", ""))
        if order and order == "12345678"[: len(order)]:
            return "<"
        if order and order == "87654321"[-len(order) :]:
            return ">"
        raise Malformed(f"its $BYTEORD is {stated[:40]!r}, and not 1,2,3,4 or 4,3,2,1")


def _offsets(data: memoryview, at: int) -> tuple[int, int]:
    """The first and last byte of a segment. Blanks are 0."""
    first, last = (bytes(data[start : start + 8]).strip() for start in (at, at + 8))
    return int(first) if first.isdigit() else 0, int(last) if last.isdigit() else 0


def data_sets(data: bytes) -> list[DataSet]:
    sets: list[DataSet] = []
    rest = memoryview(data)
    while bytes(rest[:3]) == b"FCS":
        first, last = _offsets(rest, 10)
        if not 0 < first < last <= len(rest):
            raise Malformed("it is cut short, or its header is damaged")
        own = DataSet(rest, _keywords(bytes(rest[first : last + 1])))
        first, last = own.whole("$BEGINSTEXT", 0), own.whole("$ENDSTEXT", 0)
        more = bytes(rest[first : last + 1]) if first else b""
        # Some instruments keep other things than keywords there.
        if more[:1] == rest[_offsets(rest, 10)[0] :][:1]:
            own = DataSet(rest, _keywords(more) | own.keywords)
        sets.append(own)
        rest = rest[own.whole("$NEXTDATA", 0) or len(rest) :]
    if not sets:
        raise Malformed("it does not start with the letters FCS")
    return sets
