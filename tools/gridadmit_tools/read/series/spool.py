"""Keeps rows of readings: in memory while they are few, then in a temporary folder."""

import io
import os
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from ...common.safe_files import naming

if TYPE_CHECKING:
    from tempfile import TemporaryDirectory

ROW = np.dtype([("time", "<i8"), ("values", "<f8", (9,))])
VOLTS, ACTIVE, REACTIVE = slice(0, 3), slice(3, 6), slice(6, 9)  # among its values, each for a, b and c
POINT = np.dtype([("time", "<i8"), ("values", "<f8", (1,))])  # of one series, in ms
MEMORY_BYTES = 8 << 20  # about 100,000 readings, so that most sites never touch the disk


class Spool:
    def __init__(self) -> None:
        self._folder: TemporaryDirectory[str] | None = None
        self._room = MEMORY_BYTES
        self._files = 0

    def reserve(self, size: int) -> bool:
        fits = size <= self._room
        self._room -= size * fits
        return fits

    def release(self, size: int) -> None:
        self._room += size

    def new_file(self) -> str:
        if self._folder is None:
            import tempfile

            self._folder = tempfile.TemporaryDirectory(prefix="gridadmit-")
        self._files += 1
        return os.path.join(self._folder.name, str(self._files))

    def close(self) -> None:
        if self._folder is not None:
            self._folder.cleanup()


class Rows:
    """A list that only grows. No file stays open, as a site may have more meters than descriptors."""

    def __init__(self, spool: Spool, dtype: np.dtype = ROW) -> None:
        self.spool = spool
        self.dtype = dtype
        self.count = 0
        self.ascending = True  # strictly
        self.earliest, self.latest = 1 << 62, -1
        self._memory = io.BytesIO()
        self._path: str | None = None

    def append(self, rows: np.ndarray) -> None:
        if not len(rows):
            return
        times = rows["time"]
        self.ascending = self.ascending and times[0] > self.latest and bool((times[1:] > times[:-1]).all())
        first, last = (times[0], times[-1]) if self.ascending else (times.min(), times.max())
        self.earliest, self.latest = min(self.earliest, int(first)), max(self.latest, int(last))
        if self._path is None and not self.spool.reserve(rows.nbytes):
            path = self.spool.new_file()
            with naming(path), open(path, "wb") as copy:
                copy.write(self._memory.getbuffer())
            self._free_memory()
            self._path = path
        with self._opened("r+b") as file:
            file.seek(self.count * self.dtype.itemsize)
            file.write(rows.tobytes())
        self.count += len(rows)

    def read(self, start: int, stop: int) -> np.ndarray:
        rows = np.empty(max(min(stop, self.count) - start, 0), self.dtype)
        with self._opened("rb") as file:
            file.seek(start * self.dtype.itemsize)
            file.readinto(rows.view(np.uint8))  # type: ignore[attr-defined]
        return rows

    def blocks(self, size: int) -> Iterator[np.ndarray]:
        return (self.read(start, start + size) for start in range(0, self.count, size))

    def find(self, time: float, start: int, stop: int) -> int:
        """The first row at or after `time` in the ascending run from `start` to `stop`."""
        with self._opened("rb") as file:

            def time_of(index: int) -> int:
                file.seek(index * self.dtype.itemsize)
                return int.from_bytes(file.read(8), "little", signed=True)

            return bisect_left(range(stop), time, start, stop, key=time_of)

    def changed(self, change: Callable[[np.ndarray], np.ndarray], size: int) -> "Rows":
        """New rows in place of these, from what `change` makes of each block of that `size`."""
        result = Rows(self.spool, self.dtype)
        for block in self.blocks(size):
            result.append(change(block))
        self.discard()
        return result

    def discard(self) -> None:
        if self._path is None:
            self._free_memory()
        else:
            os.remove(self._path)

    def _free_memory(self) -> None:
        self.spool.release(self.count * self.dtype.itemsize)
        self._memory = io.BytesIO()

    @contextmanager
    def _opened(self, mode: str) -> Iterator[BinaryIO]:
        if self._path is None:
            yield self._memory
        else:
            with naming(self._path), open(self._path, mode) as file:
                yield file  # type: ignore[misc]
