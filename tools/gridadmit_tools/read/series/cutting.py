"""Cuts one meter's rows to the period that is asked for. No later stage sees any other."""

from math import inf

import numpy as np

from ..site.corrections import true_times
from ..site.elements import MAX_INTERVAL_S, Correction
from .ordering import BLOCK_ROWS
from .spool import Rows

_MARGIN_S = 2 * MAX_INTERVAL_S  # holds the row that a counter's first rise is taken from


class Cut:
    """Times are Unix seconds. A clock is put right first, as far as corrections.csv knows of it."""

    def __init__(self, since: float, until: float, correction: Correction) -> None:
        self._since, self._until, self._correction = since, until, correction
        self._is_open = (since, until) == (-inf, inf)
        self._offered = self._kept = 0
        self.extremes: list[int] = []  # the first and last times of each block that was offered

    @property
    def share_kept(self) -> float:
        return self._kept / self._offered if self._offered else 1.0

    def roughly(self, block: np.ndarray) -> np.ndarray:
        """For rows as a file has them: they may be counters, or be stamped at their interval's start."""
        if self._is_open or not len(block):
            return block
        self.extremes += [int(block["time"].min()), int(block["time"].max())]
        kept = self._within(block, _MARGIN_S)
        self._offered, self._kept = self._offered + len(block), self._kept + len(kept)
        return kept

    def exactly(self, rows: Rows) -> Rows:
        """Takes `rows` over. Their times must end their intervals."""
        return rows if self._is_open else rows.changed(self._within, BLOCK_ROWS)

    def _within(self, block: np.ndarray, margin_s: int = 0) -> np.ndarray:
        times = true_times(self._correction, block["time"])
        return block[(times > self._since - margin_s) & (times <= self._until + margin_s)]
