"""A DataFrame, or a mapping of columns, as a sheet. The names of its columns count as row 1, as in a file.

pandas is never imported here: whoever has a DataFrame has imported it.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError, Problem
from .typed_sheets import BATCH_CELLS, Batch, TypedSheet
from .words import quoted

_PLAIN_TYPES = {str, int, float, type(None)}


class MemorySheet(TypedSheet):
    def __init__(self, table: object, label: str) -> None:
        super().__init__(label, "", "in memory")
        if _is_pandas(table, "DataFrame"):
            named = _frame_columns(table)
        elif isinstance(table, Mapping):
            named = _mapping_columns(table, label)
        else:
            cause = f"it must be a DataFrame or a mapping of columns, not a {type(table).__name__}"
            raise InputError(Problem(cause, label))
        self._names = [_title(name) for name, _ in named]
        self._columns = [column for _, column in named]
        self._rows = len(self._columns[0]) if named else 0
        for name, column in zip(self._names, self._columns):
            if len(column) != self._rows:
                first = quoted(self._names[0])
                cause = f"column {quoted(name)} has {len(column):,} values, and {first} has {self._rows:,}"
                raise InputError(Problem(cause, label))

    def batches(self, first_row: int, cells: int = BATCH_CELLS) -> Iterator[Batch]:
        width = len(self._names)
        if first_row == 1:
            yield Batch([1], width, lambda column: [self._names[column]])
        size = 1 + cells // max(width, 1)
        for start in range(max(first_row - 2, 0), self._rows, size):
            stop = min(start + size, self._rows)
            self.fraction_read = stop / self._rows
            yield Batch(range(start + 2, stop + 2), width, partial(self._cells, slice(start, stop)))

    def _cells(self, rows: slice, index: int) -> Sequence[Any] | np.ndarray:
        return _values(self._columns[index][rows])


def is_table(value: object) -> bool:
    return isinstance(value, Mapping) or _is_pandas(value, "DataFrame")


def _is_pandas(value: object, *types: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, name) for name in types))


def _frame_columns(frame: Any) -> list[tuple[object, Any]]:
    """With the levels of its index that say something. One of mere row numbers does not."""
    named = [(name, column.array) for name, column in frame.items()]
    taken = {_title(name) for name, _ in named}
    for level in reversed(range(frame.index.nlevels)):
        values = frame.index.get_level_values(level)
        is_time = _is_pandas(values, "DatetimeIndex", "PeriodIndex")
        name = values.name or ("time" if is_time else "name" if values.dtype.kind in "OU" else None)
        if name is not None and name not in taken:
            named.insert(0, (name, values.array))
    return named


def _mapping_columns(table: Mapping[Any, Any], label: str) -> list[tuple[object, Any]]:
    if table and all(_is_pandas(column, "Series") for column in table.values()):
        try:  # they are matched by their index, as pandas would
            return _frame_columns(sys.modules["pandas"].DataFrame(table))
        except ValueError as error:
            raise InputError(Problem(f"its Series do not line up: {error}", label)) from None
    named = []
    for name, column in table.items():
        if _is_pandas(column, "Series", "Index"):
            column = column.array
        is_sequence = hasattr(column, "__len__") and hasattr(column, "__getitem__")
        if not is_sequence or isinstance(column, str | bytes | Mapping) or getattr(column, "ndim", 1) != 1:
            cause = f"column {quoted(name)} must be a list of values, not a {type(column).__name__}"
            raise InputError(Problem(cause, label))
        named.append((name, column))
    return named


def _title(name: object) -> str:
    """A pivoted table names a column in several levels, such as ("v_a", "M1")."""
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _values(column: Any) -> Sequence[Any] | np.ndarray:
    """An array of numbers, or cells as a workbook has them."""
    if _is_pandas(getattr(column, "dtype", None), "PeriodDtype"):
        column = (column + 1).to_timestamp()  # a reading's time ends its interval
    kind = getattr(getattr(column, "dtype", None), "kind", "O")
    if kind == "M" and (isinstance(column, np.ndarray) or hasattr(column, "tz")):
        is_zoned = getattr(column, "tz", None) is not None
        moments = np.asarray(column.tz_convert(None) if is_zoned else column, "M8[ms]")
        texts = np.datetime_as_string(moments, timezone="UTC" if is_zoned else "naive")
        return np.where(np.isnat(moments), "", texts).tolist()
    if kind == "f" and type(column) is np.ndarray:
        return column
    if kind == "f" and hasattr(column, "isna"):
        return column.to_numpy(float, na_value=np.nan)
    cells = column.tolist() if hasattr(column, "tolist") else list(column)
    return cells if set(map(type, cells)) <= _PLAIN_TYPES else list(map(_cell, cells))


def _cell(value: Any) -> object:
    pandas = sys.modules.get("pandas")
    if pandas and (value is pandas.NA or value is pandas.NaT):
        return None
    if isinstance(value, np.generic):
        value = (value.astype("M8[ms]") if isinstance(value, np.datetime64) else value).item()
    if isinstance(value, datetime):
        return value.isoformat(" ", "milliseconds")
    return float(value) if isinstance(value, Decimal) else value
