"""The table of effects."""

from collections.abc import Iterable
from typing import Any

from .._effects.effect import Effect
from .._show.effects import effect_cells, effect_frame, effects_title
from .._show.frames import data_frame
from .._show.markup import bullets, element
from .._show.summary import Naming
from .._show.tables import Cells
from .._store.records import record
from .tables import Table


@record("effect table", "_items", "_naming", "notes", "_has_margins", pickled="alone")
class EffectTable(Table[Effect]):
    """Each column's effects in its own units, with 95% intervals; see docs/effects.md.

    Attributes
    ----------
    notes : tuple
        What was left out, and any approximation.
    """

    def __init__(
        self, items: Iterable[Effect], naming: Naming, notes: tuple[str, ...], has_margins: bool
    ) -> None:
        super().__init__(items, naming)
        self.notes: tuple[str, ...] = notes
        self._has_margins = has_margins

    def _cells(self) -> Cells:
        return effect_cells(self, self._naming)

    def to_frame(self, backend: str = "pandas") -> Any:
        """One row for each effect, as a table of ``"pandas"``, ``"polars"`` or ``"pyarrow"``."""
        return data_frame(effect_frame(self, self._has_margins, backend == "pandas"), backend)

    def __repr__(self) -> str:
        lines = [f"{effects_title(self._naming)}:", super().__repr__()] if self else ["No effects."]
        return "\n".join([*lines, *self.notes])

    def _repr_html_(self) -> str:
        table = element("p", f"{effects_title(self._naming)}:") + super()._repr_html_()
        return (table if self else element("p", "No effects.")) + bullets(self.notes)
