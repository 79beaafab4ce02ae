"""Finds where one register holds a value for far longer than it otherwise does."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridadmit_lite.stream import rules

from ...align.channels import VOLTS, is_read
from ...align.timing import timing_of, volts_timing_of
from ...read.readings import Readings
from ...read.site.elements import Meter

# Times the length of the register's next longest run. Chance repeats have no such gap among their lengths,
# however coarse the register is.
_STANDS_OUT = 4
_MOST_RUNS = 8  # of one register; more are a habit, as are the nights of a solar roof
_DAY_S = 86_400
_READINGS_AT_ONCE = 8192  # so that memory does not grow with the period
_START, _STOP, _FIRST, _LAST, _VALUE = range(5)  # of a run: its readings' numbers, their stamps, its value


class Run(NamedTuple):
    register: int  # of the nine values, as the meter's correction orders them
    first: int  # stamps
    last: int
    value: float
    digit: float  # the register's smallest step

    @property
    def is_long(self) -> bool:
        """Longer than any appliance runs, or any night lasts."""
        return self.last - self.first > _DAY_S


def suspect_runs(readings: Readings, meter: Meter) -> list[Run]:
    """The longest first."""
    series, site = readings[meter.name], readings.site
    if series.first is None or series.last is None:
        return []
    registers = {register: _Register() for register in np.flatnonzero(is_read(meter)).tolist()}
    intervals = volts_timing_of(site, meter).interval_s, timing_of(site, meter).interval_s
    # A supply never rests, but a load may.
    least = {k: rules.stuck_after(intervals[k >= VOLTS.stop], lively=k < VOLTS.stop) for k in registers}
    piece_s, (low, high) = _READINGS_AT_ONCE * min(intervals), rules.volts_limits(site.nominal_v)
    for start in range(series.first, series.last + 1, piece_s):
        stamps, values = series.between(start, start + piece_s)
        for k, register in registers.items():
            column = values[:, k - k % 3 + meter.correction.order[k % 3]]
            possible = (column > low) & (column < high) if k < VOLTS.stop else abs(column) < rules.MAX_POWER
            register.add(stamps[possible], column[possible], least[k] // _STANDS_OUT)
    found = [Run(k, *run) for k, register in registers.items() for run in register.standing_out(least[k])]
    # A solar roof and a battery rest at zero for a part of each day.
    return sorted((run for run in found if run.value or run.is_long), key=lambda run: run.first - run.last)


class _Register:
    def __init__(self) -> None:
        self._runs: list[np.ndarray] = []
        self._count, self._digit = 0, np.inf

    def add(self, stamps: np.ndarray, values: np.ndarray, shortest: int) -> None:
        if not len(values):
            return
        steps = abs(np.diff(values))
        changes = np.flatnonzero(steps)
        starts, stops = np.append(0, changes + 1), np.append(changes + 1, len(values))
        kept = stops - starts > shortest
        kept[[0, -1]] = True  # they may go on in another piece
        starts, stops = starts[kept], stops[kept]
        numbers = self._count + starts, self._count + stops
        self._runs.append(np.array((*numbers, stamps[starts], stamps[stops - 1], values[starts]), float))
        self._count, self._digit = self._count + len(values), steps[changes].min(initial=self._digit)

    def standing_out(self, least: int) -> Iterator[tuple[int, int, float, float]]:
        """As a Run, without the register. Runs of zero are held against each other, and so are the rest."""
        if not self._runs:
            return
        runs = _joined(np.hstack(self._runs))
        for alike in (runs[:, runs[_VALUE] == 0], runs[:, runs[_VALUE] != 0]):
            lengths = alike[_STOP] - alike[_START]
            order = np.argsort(-lengths)[: _MOST_RUNS + 1]
            longest = np.append(lengths[order], 0)[: _MOST_RUNS + 1]
            gaps = np.flatnonzero(longest[:-1] > np.maximum(_STANDS_OUT * longest[1:], least))
            for first, last, value in alike[_FIRST:, order[: gaps.max(initial=-1) + 1]].T.tolist():
                digit = self._digit if self._digit < np.inf else 0.1 if value % 1 else 1
                yield int(first), int(last), value, float(digit)


def _joined(runs: np.ndarray) -> np.ndarray:
    """A spike does not end a run."""
    is_new = (np.diff(runs[_VALUE]) != 0) | (runs[_START, 1:] - runs[_STOP, :-1] > 1)
    joined, ends = runs[:, np.append(True, is_new)], runs[:, np.append(is_new, True)]
    joined[[_STOP, _LAST]] = ends[[_STOP, _LAST]]
    return joined
