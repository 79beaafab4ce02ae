"""A Parquet file as a sheet, read by pyarrow. The names of its columns count as row 1."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, Problem
from .damage import reporting_damage
from .typed_sheets import BATCH_CELLS, Batch, TypedSheet

MAX_CELLS = 1_000_000_000  # a few bytes can repeat a value without end
_KIND = "Parquet file"


class ParquetSheet(TypedSheet):
    def __init__(self, path: Path, label: str, max_bytes: int) -> None:
        super().__init__(label, "", "Parquet")
        self._path = path
        try:
            from pyarrow import parquet
        except ImportError:
            cause = "reading Parquet needs pyarrow: pip install 'gridadmit-lite[parquet]'"
            raise InputError(Problem(cause, label)) from None
        with reporting_damage(_KIND, label):
            stated = parquet.read_metadata(path)
            unpacked = sum(stated.row_group(group).total_byte_size for group in range(stated.num_row_groups))
        if unpacked > max_bytes or stated.num_rows * stated.num_columns > MAX_CELLS:
            cause = f"it unpacks to more than the limit of {max_bytes >> 20:,} MB or {MAX_CELLS:,} cells"
            raise InputError(Problem(cause, label))

    def batches(self, first_row: int, cells: int = BATCH_CELLS) -> Iterator[Batch]:
        from pyarrow import parquet

        with parquet.ParquetFile(self._path, buffer_size=1 << 16, pre_buffer=False) as file:
            names = file.schema_arrow.names
            if first_row == 1:
                yield Batch([1], len(names), lambda column: [names[column]])
            source = file.iter_batches(1 + cells // max(len(names), 1), use_threads=False)
            number = 2
            while True:
                with reporting_damage(_KIND, self.label):
                    stored = next(source, None)
                if stored is None:
                    return
                skipped = max(first_row - number, 0)
                if skipped < len(stored):
                    yield self._batch(number + skipped, stored.slice(skipped))
                number += len(stored)
                self.fraction_read = min(number / file.metadata.num_rows, 1.0)

    def _batch(self, first: int, stored: Any) -> Batch:
        def column(index: int) -> Sequence[Any] | np.ndarray:
            with reporting_damage(_KIND, self.label):
                return _values(stored.column(index))

        return Batch(range(first, first + len(stored)), stored.num_columns, column)


def _values(column: Any) -> Sequence[Any] | np.ndarray:
    import pyarrow
    from pyarrow import types

    if types.is_decimal(column.type):
        column = column.cast(pyarrow.float64())
    if types.is_floating(column.type) or types.is_integer(column.type):
        return column.to_pylist() if column.null_count else column.to_numpy()
    if types.is_timestamp(column.type):
        zone = "Z" if column.type.tz else ""  # with a zone, it is stored in UTC
        moments = column.cast(pyarrow.timestamp("ms"), safe=False).cast(pyarrow.string())
        return [moment and moment + zone for moment in moments.to_pylist()]
    if types.is_dictionary(column.type):
        return _values(column.dictionary_decode())
    return [""] * len(column) if types.is_nested(column.type) else column.to_pylist()
