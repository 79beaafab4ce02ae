"""The times for which something was wrong with one meter's supply."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...align.channels import VOLTS
from ...align.timing import volts_timing_of
from ...read.readings import Readings
from ...read.site.elements import Meter

Piece = tuple[np.ndarray, np.ndarray]  # a meter's own stamps, and its values as it gave them

_READINGS_AT_ONCE = 1 << 16  # so that memory does not grow with the period


class Span(NamedTuple):
    first: int  # stamps
    last: int
    lowest_v: float
    highest_v: float


@dataclass
class Spells:
    spans: list[Span] = field(default_factory=list)
    stands: bool = False  # at the last reading

    def add(self, span: Span, gap_s: float) -> None:
        """It prolongs the last spell if that ended no more than `gap_s` before."""
        if self.spans and span.first - self.spans[-1].last <= gap_s:
            span = whole([self.spans.pop(), span])
        self.spans.append(span)

    def add_rows(self, times: np.ndarray, volts: np.ndarray, gap_s: float) -> None:
        for rows in np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > gap_s) + 1):
            if len(rows):
                first, last = times[rows[[0, -1]]].tolist()
                self.add(Span(first, last, float(volts[rows].min()), float(volts[rows].max())), gap_s)

    def absorb(self, other: "Spells", gap_s: float) -> None:
        """Takes over the other's spells that adjoin its own."""
        both, starts = Spells(), np.array([span.first for span in self.spans])
        for span in sorted(self.spans + other.spans):
            both.add(span, gap_s)
        self.spans, other.spans = [], []
        for span in both.spans:
            is_own = starts.searchsorted(span.first) < starts.searchsorted(span.last, "right")
            (self if is_own else other).spans.append(span)


def whole(spans: Iterable[Span]) -> Span:
    firsts, lasts, lowest, highest = zip(*spans)
    return Span(min(firsts), max(lasts), min(lowest), max(highest))


def pieces_of(readings: Readings, meter: Meter) -> Iterator[Piece]:
    series = readings[meter.name]
    piece_s = _READINGS_AT_ONCE * volts_timing_of(readings.site, meter).interval_s
    for start in range(series.first or 0, (series.last or -1) + 1, piece_s):
        if len((piece := rows_with_volts(readings, meter, start, start + piece_s))[0]):
            yield piece


def rows_with_volts(readings: Readings, meter: Meter, start: int, stop: int) -> Piece:
    times, values = readings[meter.name].between(start, stop)
    kept = np.isfinite(values[:, VOLTS]).any(axis=1) if meter.volts_apart else slice(None)
    return times[kept], values[kept]
