"""What a reader gives back."""

from dataclasses import dataclass, field

import polars as pl


@dataclass
class Source:
    """One file's table. Names can repeat, so the columns are a list."""

    title: str
    columns: list[pl.Series]
    # Where each row is in the file, as "line" or "row" numbers.
    lines: pl.Series
    unit: str = "row"
    delimiter: str | None = None
    # Columns that are compared only when asked for by name, and what they are.
    aside: dict[str, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def place(self, row: int) -> str:
        return f"{self.title}, {self.unit} {self.lines[row]}"


def typed_source(title: str, columns: list[pl.Series], aside: dict[str, str]) -> Source:
    rows = len(columns[0]) if columns else 0
    return Source(title, columns, pl.int_range(1, rows + 1, eager=True), aside=aside)
