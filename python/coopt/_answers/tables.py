"""The table of columns, and the table of pairs of samples."""

from collections.abc import Iterable
from typing import Any

from .._explain.answers import ColumnSummary, Size
from .._show.frames import data_frame
from .._show.markup import table
from .._show.summary import Naming
from .._show.tables import Cells, column_cells, column_frame, pair_cells, shown_samples
from .._show.text import table_text
from .._store.migrations import Stored, migration
from .._store.records import record
from .listed import Item, Listed

MOST_LINES = 40


class Table(Listed[Item]):
    def __init__(self, items: Iterable[Item], naming: Naming) -> None:
        super().__init__(items)
        self._naming = naming

    def _cells(self) -> Cells:
        raise NotImplementedError

    def __repr__(self) -> str:
        hidden = len(self) - MOST_LINES
        more = f"\n({hidden:,} more; see .to_frame())" if hidden > 0 else ""
        return table_text(*self[:MOST_LINES]._cells()) + more

    def _repr_html_(self) -> str:
        return table(*self[: 10 * MOST_LINES]._cells())


@record("column table", "_items", "_naming", pickled="alone")
class ColumnTable(Table[ColumnSummary]):
    """Each column by itself, the clearest difference first; see docs/results.md."""

    def _cells(self) -> Cells:
        naming = self._naming
        return column_cells(self, naming.labels, shown_samples(naming.samples, naming.pair))

    def to_frame(self, backend: str = "pandas") -> Any:
        """One row for each column, as a table of ``"pandas"``, ``"polars"`` or ``"pyarrow"``."""
        return data_frame(column_frame(self, self._naming.samples), backend)


@record("pair table", "_items", "_naming", pickled="alone")
class PairTable(Table[Size]):
    """A list with the `Size` of each pair of samples, the farthest apart first."""

    def _cells(self) -> Cells:
        return pair_cells(self, dict(zip(self._naming.samples, self._naming.labels, strict=True)))

    def to_frame(self, backend: str = "pandas") -> Any:
        """One row for each pair, as a table of ``"pandas"``, ``"polars"`` or ``"pyarrow"``."""
        columns: dict[str, list[Any]] = {
            "first": [size.pair[0] for size in self],
            "second": [size.pair[1] for size in self],
            "size": [size.estimate for size in self],
            "at_least": [size.at_least for size in self],
        }
        return data_frame(columns, backend)


@migration("column table", to=3)
@migration("pair table", to=3)
@migration("finding", to=3)
def _with_naming(old: Stored) -> dict[str, Any]:
    return old | {"naming": old["cast"]}
