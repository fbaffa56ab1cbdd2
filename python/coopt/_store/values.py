"""Values of other libraries that a result can hold, each as a tag and plain parts."""

import datetime
import decimal
import fractions
import math
import sys
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import optional

Tagged = tuple[str, tuple[Any, ...]]

_AS_TEXT: dict[type, str] = {
    datetime.date: "date",
    datetime.datetime: "datetime",
    datetime.time: "time",
    decimal.Decimal: "decimal",
    fractions.Fraction: "fraction",
    uuid.UUID: "uuid",
}


def _distribution(value: Any) -> Tagged | None:
    stats = sys.modules.get("scipy.stats")
    if stats is None or not type(value).__module__.startswith("scipy.stats"):
        return None
    if type(value).__name__ == "multivariate_normal_frozen":
        return "normal", (value.mean, value.cov, bool(getattr(value, "allow_singular", False)))
    family = getattr(value, "dist", value)
    name = getattr(family, "name", None)
    # A family that the user made can bear the name of one of SciPy's.
    if not isinstance(name, str) or type(getattr(stats, name, None)) is not type(family):
        return None
    return "distribution", (name, getattr(value, "args", ()), getattr(value, "kwds", {}))


def _of_pandas(value: Any) -> Tagged | None:
    match type(value).__name__:
        case "Interval":
            return "pandas interval", (value.left, value.right, value.closed)
        case "Period":
            return "pandas period", (value.ordinal, value.freqstr)
        case "Timestamp":
            return "pandas time", (value.isoformat(),)
        case "Timedelta":
            return "pandas duration", (value.to_timedelta64(),)
    return None


def taken_apart(value: Any) -> Tagged | None:
    """None for a value that the format has no words for."""
    kind = type(value)
    if kind is float and not math.isfinite(value):
        return "float", (repr(value),)
    if kind is bytes:
        return "bytes", (value.hex(),)
    if kind in _AS_TEXT:
        return _AS_TEXT[kind], (str(value),)
    if kind is datetime.timedelta:
        return "duration", (value.days, value.seconds, value.microseconds)
    if isinstance(value, np.generic) and value.dtype.kind in "biufMmUS":
        return "scalar", (np.array([value]),)
    return _of_pandas(value) if kind.__module__.startswith("pandas") else _distribution(value)


def _frozen(name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    stats = optional("scipy.stats", "test")
    family = getattr(stats, name)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"{name!r} is no distribution")
    return family(*arguments, **options)


def _pandas() -> Any:
    return optional("pandas", "dask")


BUILDERS: dict[str, Callable[..., Any]] = {
    "float": float,
    "bytes": bytes.fromhex,
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "time": datetime.time.fromisoformat,
    "duration": datetime.timedelta,
    "decimal": decimal.Decimal,
    "fraction": lambda text: fractions.Fraction(*map(int, text.split("/"))),
    "uuid": uuid.UUID,
    "scalar": lambda array: array[0],
    "distribution": _frozen,
    "normal": lambda *parts: optional("scipy.stats", "test").multivariate_normal(*parts),
    "pandas interval": lambda *parts: _pandas().Interval(*parts),
    "pandas period": lambda ordinal, step: _pandas().Period(ordinal=ordinal, freq=step),
    "pandas time": lambda text: _pandas().Timestamp(text),
    "pandas duration": lambda value: _pandas().Timedelta(value),
}
