"""Sheets whose cells have types, so that numbers need not pass through text."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from .numbers import StoredNumber

BATCH_CELLS = 100_000  # a few MB as Python's objects
_NUMBERS = {int, float}


@dataclass
class Batch:
    """Some rows. Its columns are read as a Grid's are."""

    row_numbers: Sequence[int]  # in the file
    width: int
    column: Callable[[int], Sequence[Any] | np.ndarray]  # an array holds nothing but numbers

    def cells(self, column: int, rows: np.ndarray) -> list[str]:
        values = self._values(column)
        return [cell_text(values[row]) for row in rows.tolist()]

    def texts(self, column: int, longest: int) -> np.ndarray:
        values = self._values(column)
        return np.array([cell[:longest] if type(cell) is str else cell_text(cell) for cell in values], str)

    def numbers(self, column: int, mark: str) -> tuple[np.ndarray, np.ndarray]:
        """The values, NaN for an empty cell, and the rows whose text is left to the caller."""
        values = self.column(column)
        if isinstance(values, np.ndarray) or set(map(type, values)) <= _NUMBERS:
            return np.array(values, float), np.empty(0, int)
        left = [
            row for row, cell in enumerate(values) if type(cell) not in _NUMBERS and cell not in ("", None)
        ]
        return np.array([cell if type(cell) in _NUMBERS else np.nan for cell in values]), np.array(left, int)

    def text_rows(self) -> Iterator[tuple[int, list[str]]]:
        for number, values in zip(self.row_numbers, zip(*map(self._values, range(self.width)))):
            yield number, [cell_text(value) for value in values]

    def _values(self, column: int) -> Sequence[Any]:
        values = self.column(column)
        return values.tolist() if isinstance(values, np.ndarray) else values


class TypedSheet:
    separator: str | None = None

    def __init__(self, label: str, title: str, form: str) -> None:
        self.label = label
        self.title = title
        self.form = form
        self.fraction_read = 0.0

    def batches(self, first_row: int, cells: int = BATCH_CELLS) -> Iterator[Batch]:
        """From `first_row` on, about so many `cells` at a time."""
        raise NotImplementedError

    def rows(self) -> Generator[tuple[int, list[str]], None, None]:
        for batch in self.batches(1, BATCH_CELLS // 100):  # often only the header is wanted
            yield from batch.text_rows()


def cell_text(value: object) -> str:
    if value is None or value != value:  # NaN
        return ""
    if type(value) in _NUMBERS:
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime):
        if value.year < 1905:  # a time of day, on the calendar's first day
            return value.time().isoformat()
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
