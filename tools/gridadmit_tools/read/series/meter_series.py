"""One meter's readings, in order of time."""

from collections.abc import Iterator

import numpy as np

from .ordering import BLOCK_ROWS
from .spool import Rows


class Series:
    def __init__(self, rows: Rows, dropped: int) -> None:
        self._rows = rows
        self.count = rows.count
        self.dropped = dropped
        self.first = int(rows.read(0, 1)["time"][0]) if rows.count else None
        self.last = int(rows.read(rows.count - 1, rows.count)["time"][0]) if rows.count else None

    def blocks(self) -> Iterator[np.ndarray]:
        """All its values, in blocks that start small, for a search that may end early."""
        start = 0
        while start < self.count:
            stop = start + min(start + 16, BLOCK_ROWS)
            yield self._rows.read(start, stop)["values"]
            start = stop

    def between(self, start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
        """Times with start <= t < stop, and v_a..c, p_a..c, q_a..c for each. The arrays are the caller's."""
        low = self._rows.find(start, 0, self.count)
        rows = self._rows.read(low, self._rows.find(stop, low, self.count))
        return rows["time"].copy(), rows["values"].copy()
