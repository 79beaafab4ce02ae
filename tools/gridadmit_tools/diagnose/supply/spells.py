"""The times for which something was wrong with one meter's supply."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...read.series.meter_series import Series
from ...read.site.elements import Meter

Piece = tuple[np.ndarray, np.ndarray]  # a meter's own stamps, and its nine values as it gave them

_READINGS_AT_ONCE = 1 << 16  # so that memory does not grow with the period


@dataclass
class Spells:
    spans: list[list[int]] = field(default_factory=list)  # each from its first stamp to its last
    stands: bool = False  # at the last reading
    lowest_v: float = np.inf
    highest_v: float = -np.inf

    def add(self, first: int, last: int, volts: np.ndarray, gap_s: float) -> None:
        """It prolongs the last spell if that ended no more than `gap_s` before."""
        if self.spans and first - self.spans[-1][1] <= gap_s:
            self.spans[-1][1] = last
        else:
            self.spans.append([first, last])
        self.lowest_v, self.highest_v = min(self.lowest_v, volts.min()), max(self.highest_v, volts.max())

    def add_rows(self, times: np.ndarray, volts: np.ndarray, gap_s: float) -> None:
        for rows in np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > gap_s) + 1):
            if len(rows):
                self.add(int(times[rows[0]]), int(times[rows[-1]]), volts[rows], gap_s)

    def absorb(self, other: "Spells", gap_s: float) -> None:
        """Takes over the other's spells that adjoin its own."""
        runs: list[list[int]] = []
        for first, last in sorted(self.spans + other.spans):
            if runs and first - runs[-1][1] <= gap_s:
                runs[-1][1] = max(last, runs[-1][1])
            else:
                runs.append([first, last])
        starts = np.array([first for first, _ in self.spans])
        self.spans, other.spans = [], []
        for first, last in runs:
            is_own = starts.searchsorted(first) < starts.searchsorted(last, "right")
            (self if is_own else other).spans.append([first, last])


def pieces_of(series: Series, interval_s: int) -> Iterator[Piece]:
    piece_s = _READINGS_AT_ONCE * interval_s
    for start in range(series.first or 0, (series.last or 0) + 1, piece_s):
        if len((piece := series.between(start, start + piece_s))[0]):
            yield piece


def channels_of(meter: Meter) -> list[int]:
    return ["abc".index(name) for name in meter.phases or "abc"]


def volts_in(meter: Meter, pieces: Iterable[Piece]) -> Iterator[Piece]:
    """With just the voltages that the meter reads."""
    return ((times, values[:, channels_of(meter)]) for times, values in pieces)
