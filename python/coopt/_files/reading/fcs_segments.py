"""The layout of an FCS file: its data sets, their keywords, and their events as stored.

FlowIO, which the tests compare this with, reads neither 24-bit data nor supplemental keywords.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Array

# The version, and the offsets of three segments (FCS 3.0, section 3.1).
HEADER_BYTES = 58
FLOAT_BITS = {"F": 32, "D": 64}
# What instruments fill the rest of a block with.
PADDING = b"\0 "


class Malformed(Exception):
    """What is wrong with the file, as a clause."""


def _decoded(text: str) -> str:
    """From bytes that were taken as Latin-1. One value in that leaves the others in UTF-8."""
    try:
        return text.encode("latin-1").decode()
    except UnicodeDecodeError:
        return text


def _keywords(segment: bytes) -> dict[str, str]:
    """A doubled delimiter is one within a value, but some instruments write empty values so."""
    text = segment.decode("latin-1")
    mark, keywords = re.escape(text[:1]), {}
    # What follows an empty value is a keyword, and the standard ones start with $.
    pair = rf"([^{mark}]*){mark}?((?:[^{mark}]|{mark}{mark}(?!\$))*)(?:{mark}|\Z)"
    for key, value in re.findall(pair, text[1:]) if text else ():
        unescaped = value.replace(text[0] * 2, text[0])
        keywords[_decoded(key).strip().upper()] = _decoded(unescaped).strip(" \0")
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

    def _events(self, size: int) -> tuple[int, int, int]:
        """Where the events start, their number, and how many bytes of data follow them.

        The header and the keywords both say where.
        """
        stated = (self.whole("$BEGINDATA", 0), self.whole("$ENDDATA", 0))
        spans = [span for span in (stated, _offsets(self.data, 26)) if span[0] >= HEADER_BYTES]
        events = self.whole("$TOT", -1)
        if events == 0:
            return 0, 0, 0
        if not spans:
            raise Malformed("it does not say where its events are")
        if events < 0:
            events = max(spans[0][1] + 1 - spans[0][0], 0) // size
        # Many instruments put the end one byte too far, and some pad the segment.
        roomy = [(start, end) for start, end in spans if end + 1 - start >= events * size]
        exact = [(start, end) for start, end in roomy if end - start <= events * size]
        if len({start for start, _ in exact or roomy}) != 1:
            raise Malformed(f"the offsets of its data do not agree with its {events:,} events")
        start, end = max(roomy if len({start for start, _ in roomy}) == 1 else exact)
        if (stop := start + events * size) > len(self.data):
            raise Malformed(f"it is cut short, and lacks some of its {events:,} events")
        rest = bytes(self.data[stop : end + 1])
        return start, events, len(rest) if rest[:-1].strip(PADDING) else 0

    def _layout(self) -> tuple[list[str], list[int], str | None]:
        """Each channel's type and bits, and the first float whose $PnB says otherwise."""
        numbers = range(1, self.whole("$PAR") + 1)
        usual = self.keywords.get("$DATATYPE", "")
        # FCS 3.2 lets a channel have a type of its own.
        kinds = [self.keywords.get(f"$P{n}DATATYPE", usual).upper() for n in numbers]
        if odd := set(kinds) - {"I", "F", "D"}:
            raise Malformed(f"its $DATATYPE is {min(odd)[:40]!r}, and only I, F and D are read")
        bits = [FLOAT_BITS.get(kinds[n - 1]) or self.whole(f"$P{n}B") for n in numbers]
        if any(width % 8 or not 8 <= width <= 64 for width in bits):
            raise Malformed("its integers are not of 1 to 8 whole bytes")
        clashes = (
            f"its $P{n}B is {stated}, but a float of type {kind} has {width} bits"
            for n, kind, width in zip(numbers, kinds, bits, strict=True)
            if (stated := self.whole(f"$P{n}B", width)) != width
        )
        return kinds, bits, next(clashes, None)

    def channels(self, doubts: list[str]) -> Iterator[Array]:
        """The values of each channel, before any scaling. `doubts` gains clauses on the file."""
        if self.keywords.get("$MODE", "L").upper() != "L":
            raise Malformed("it holds histograms, and not a list of events")
        kinds, bits, clash = self._layout()
        size = sum(bits) // 8
        start, events, spare = self._events(size)
        counted = self.whole("$TOT", -1) >= 0
        if clash and (spare or not counted):
            raise Malformed(clash)
        if clash:
            doubts.append(f"{clash}, and only that fits its data")
        room = f"{events:,} events of {size:,} bytes leave {spare:,} bytes of its data unread"
        # As many spare bytes for each event mean that its channels may be wider than is said.
        if spare and (not counted or (spare >= events and spare % events <= 1)):
            raise Malformed(f"its $TOT or a $PnB is wrong, since {room}")
        if spare >= size:
            doubts.append(f"its $TOT may be too low, since {room}")
        table = np.frombuffer(self.data, np.uint8, events * size, start).reshape(events, size)
        at = 0
        for kind, width in zip(kinds, bits, strict=True):
            raw, at = table[:, at : at + width // 8], at + width // 8
            order, raw = self._in_plain_order(raw)
            if width not in (8, 16, 32, 64):
                lacking = 8 - width // 8
                raw = np.pad(raw, ((0, 0), (0, lacking) if order == "<" else (lacking, 0)))
            yield raw.view(f"{order}{'u' if kind == 'I' else 'f'}{raw.shape[1]}")[:, 0]

    def _in_plain_order(self, raw: Array) -> tuple[str, Array]:
        """NumPy's sign for an order of bytes, and these (events, bytes) in that order."""
        order = re.sub(r"[\s,]", "", stated := self.keywords.get("$BYTEORD", ""))
        if order and order == "12345678"[: len(order)]:
            return "<", raw
        if order and order == "87654321"[-len(order) :]:
            return ">", raw
        # FCS 3.0 allows 32-bit words with their halves swapped, and says nothing of other widths.
        if order in ("3412", "2143") and raw.shape[1] in (1, 2, 4):
            return "<", np.ascontiguousarray(raw[:, np.argsort(list(order[: raw.shape[1]]))])
        raise Malformed(
            f"its $BYTEORD is {stated[:40]!r}, which is no order for values of "
            f"{8 * raw.shape[1]} bits"
        )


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
        data_set = DataSet(rest, _keywords(bytes(rest[first : last + 1])))
        first, last = data_set.whole("$BEGINSTEXT", 0), data_set.whole("$ENDSTEXT", 0)
        more = bytes(rest[first : last + 1]) if first else b""
        # Some instruments keep other things than keywords there.
        if more[:1] == rest[_offsets(rest, 10)[0] :][:1]:
            data_set = DataSet(rest, _keywords(more) | data_set.keywords)
        sets.append(data_set)
        rest = rest[data_set.whole("$NEXTDATA", 0) or len(rest) :]
    if not sets:
        raise Malformed("it does not start with the letters FCS")
    return sets
