"""Parquet and FCS, whose columns come with types."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from ..._checks import optional
from ..errors import FileError
from .source import Source, typed_source


@contextmanager
def parsing(title: str, kind: str) -> Iterator[None]:
    """Parsers fail on a damaged file in ways of their own, with no common exception."""
    try:
        yield
    except MemoryError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise FileError(
            f"{title} cannot be read as {kind}: it is damaged, or in another format ({reason})."
        ) from None


def read_parquet(data: bytes, title: str) -> Source:
    with parsing(title, "Parquet"):
        frame = pl.read_parquet(io.BytesIO(data))
    aside = {name: "a row index" for name in frame.columns if name.startswith("__index_level_")}
    return typed_source(title, frame.get_columns(), aside)


def read_fcs(data: bytes, title: str) -> Source:
    flowio = optional("flowio", "cli")
    with parsing(title, "FCS"):
        # Many cytometers put the end of the data one byte too far, which is all that this forgives.
        flow = flowio.FlowData(io.BytesIO(data), ignore_offset_error=True)
        events = flow.as_array()
    names = [name.strip() for name in flow.pnn_labels]
    columns = [pl.Series(name, values) for name, values in zip(names, events.T, strict=True)]
    # MACSQuant instruments call their clock HDR-T.
    aside = {name: "the time channel" for name in names if name.lower() in ("time", "hdr-t")}
    return typed_source(title, columns, aside)
