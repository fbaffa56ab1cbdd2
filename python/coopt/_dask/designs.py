"""A study with a design needs its rows together, so a large frame gives a part that keeps it."""

from typing import NamedTuple

import numpy as np

from .._design.cases import kept_shares
from .._input.column import Column
from .._input.hashing import row_hashes
from .._input.samples import Samples
from .._types import Array, Floats
from .partitions import Partitions, Reader

MOST_ROWS = 1_000_000
MOST_VALUES = 2e7
MOST_SUBJECTS = 20_000


class Parts(NamedTuple):
    """The subjects with the lowest hashes: each one's rows in each sample, by another hash."""

    keys: Array
    subjects: Array
    rows: Floats


def _hashes(samples: Samples) -> tuple[Array, Array]:
    columns = [column.as_category() for column in samples.design_columns("subject").values()]
    label, rows = Column("category", samples.labels, samples.names), len(samples.labels)
    return row_hashes([*columns, label], rows), row_hashes([*columns, *columns], rows)


def _merged(parts: list[Parts]) -> Parts:
    keys, subjects, rows = map(np.concatenate, zip(*parts, strict=True))
    kept = subjects <= np.unique(subjects)[:MOST_SUBJECTS].max(initial=0)
    keys, firsts, place = np.unique(keys[kept], return_index=True, return_inverse=True)
    return Parts(keys, subjects[kept][firsts], np.bincount(place, rows[kept]).astype(np.float64))


def _parts(reader: Reader, partition: object, place: int, _number: int, _shared: None) -> Parts:
    samples = reader.read(partition, place)
    rows = np.ones(len(samples.labels)) if samples.weights is None else samples.weights * 1.0
    return _merged([Parts(*_hashes(samples), rows)])


class Chances(NamedTuple):
    """Each row's chance to be taken: by its part's key if there are subjects, or one for all."""

    shares: Floats
    keys: Array | None = None

    def of(self, samples: Samples) -> Floats | float:
        if self.keys is None:
            return float(self.shares[0])
        hashes = _hashes(samples)[0]
        places = np.searchsorted(self.keys, hashes).clip(max=len(self.keys) - 1)
        return np.asarray(self.shares[places] * (self.keys[places] == hashes))


def design_chances(partitions: Partitions, rows: int) -> Chances:
    """Subjects count alike, so small ones stay whole, and too many are dropped whole."""
    roles = partitions.reader.roles
    most = int(min(MOST_ROWS, MOST_VALUES / len(partitions.reader.heads[0].columns)))
    if rows <= most or "subject" not in roles.design:
        return Chances(np.array([min(most / rows, 1.0)]))
    parts = partitions.total(_parts, None, _merged)
    if "sampling_weights" in roles.design:
        return Chances(np.full(len(parts.keys), min(most / parts.rows.sum(), 1.0)), parts.keys)
    return Chances(kept_shares(parts.rows, most), parts.keys)
