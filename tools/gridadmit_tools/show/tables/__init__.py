"""One model of a table. `readable` has the tables for people, and `flat` those for programs.

The terminal, the page, the CSV export and the DataFrames each only lay a `Table` out.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

# A name may be long. A value is the number that its row is about, and an aside is there for comparison.
Style = Literal["name", "text", "number", "value", "aside", "basis", "warning", "picture"]
_Row = TypeVar("_Row")


class Column(NamedTuple):
    title: str
    cells: list[Any]  # text for people; for programs a number, text or None
    style: Style = "number"
    spare: int = 0  # where room is short, columns go in this order; 0 stays

    @property
    def is_number(self) -> bool:
        return self.style in ("number", "value", "aside")


class Table(NamedTuple):
    """The first column names the rows."""

    columns: Sequence[Column]

    @property
    def titles(self) -> list[str]:
        return [column.title for column in self.columns]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.cells for column in self.columns))

    def filled(self) -> "Table":
        """Without the columns that are empty."""
        return Table([column for column in self.columns if any(column.cells)])


def column(
    title: str, rows: Iterable[_Row], cell: Callable[[_Row], Any], style: Style = "number", spare: int = 0
) -> Column:
    return Column(title, [cell(row) for row in rows], style, spare)
