"""A sheet whose rows are made from another's. Each keeps the number of the row that it came from."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from ...errors import Problem
from ..layout.columns import NoTable
from ..tabular.sheets import NumberedRow, Sheet
from ..tabular.typed_sheets import BATCH_CELLS, Batch, TypedSheet

Unfolding = Iterator[tuple[int, Sequence[str | float]]]


class UnfoldedSheet(TypedSheet):
    def __init__(
        self, source: Sheet, shape: str, header: NumberedRow, unfold: Callable[[], Unfolding]
    ) -> None:
        super().__init__(source.label, source.title, f"{source.form}, {shape}")
        self.separator = source.separator
        self._source, self._header, self._unfold = source, header, unfold

    def batches(self, first_row: int, cells: int = BATCH_CELLS) -> Iterator[Batch]:
        number, names = self._header
        if first_row <= number:
            yield Batch([number], len(names), lambda column: [names[column]])
        rows = self._unfold()
        while some := list(islice(rows, 1 + cells // len(names))):
            numbers, records = zip(*some)
            self.fraction_read = self._source.fraction_read
            yield Batch(numbers, len(names), list(zip(*records)).__getitem__)


def damaged(cause: str, label: str, row: int) -> NoTable:
    """The sheet plainly holds readings, so it is refused whatever its name, and not passed over."""
    return NoTable(Problem(cause, label, row), NoTable.HAS_COLUMNS)


def clock_text(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"
