"""Checks of plain arguments. Each error names the argument."""

import importlib
import numbers
import os
import sys
import warnings
from types import ModuleType
from typing import Any

import numpy as np

from ._types import Seed


class NothingToCompare(ValueError):
    """The samples share no column that can be compared."""


def whole_number(name: str, value: Any, least: int, most: int = 2**31 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be from {least} to {most:,}, not {value}.")
    return int(value)


def real_number(name: str, value: Any, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not least <= float(value) <= most:
        raise ValueError(f"{name} must be from {least:g} to {most:g}, not {value}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    if not 0 < real_number(name, value, 0, 1) < 1:
        raise ValueError(f"{name} must be above 0 and below 1, such as 0.05, not {value}.")
    return float(value)


def one_of(name: str, value: Any, *choices: Any) -> None:
    if not any(
        value is choice or (isinstance(value, str) and value == choice) for choice in choices
    ):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a seed of 0 or more, or a numpy Generator, not {rng!r}."
        ) from None


def core_seed(rng: Seed) -> int:
    return int(generator(rng).integers(2**63))


def warn(message: str) -> None:
    """Warns at the line of the user's that called into the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def checked_tolerance(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < 1:
        raise ValueError(
            f"tolerance must be a share from 0 to under 1, such as 0.05, not {value!r}."
        )
    return float(value)


def optional(module: str, extra: str) -> ModuleType:
    """Imports a module that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.split('.')[0]}, which comes with the extra coopt[{extra}]. "
            f"In a clone of coopt, install it with: pip install '.[{extra}]'"
        ) from error
