"""What the commands read from, and run on."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from .._checks import optional
from .._files.options import Files, Reading
from .errors import UserError


def files_of(arguments: argparse.Namespace) -> Files:
    flags = {field.name for field in fields(Reading)} - {"clock"}
    reading = Reading(**{flag: getattr(arguments, flag) for flag in flags})
    return Files(arguments.files, reading)


@contextmanager
def working(scheduler: str | None) -> Iterator[Any]:
    """Gives the cluster's executor, if there is one. Bad input is shown without a traceback."""
    try:
        if scheduler is None:
            yield None
            return
        try:
            client = optional("distributed", "dask").Client(scheduler)
        except (OSError, ValueError) as error:
            raise UserError(f"Cannot reach --scheduler {scheduler}: {error}") from None
        with client:
            yield client.get_executor()
    except (TypeError, ValueError) as error:
        raise UserError(error) from None
