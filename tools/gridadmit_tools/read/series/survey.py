"""What a meter's ordered rows show: the beat of each quantity, and which of its columns are alive."""

from typing import NamedTuple

import numpy as np

from ..quantities.supply_level import DEAD_BELOW, SupplyLevel, without_cuts
from .beat import Beat, Meetings, Steps
from .ordering import BLOCK_ROWS
from .spool import Rows

_LEVEL_ROWS = 1000  # spread over the period; enough for a percentile
_STAR_POINT_MOVED = 1.4  # of the nominal voltage: with one phase dead for that cause, another is above 1.5
_YEAR_S = 366 * 86400


class Timing(NamedTuple):
    beat: Beat  # of the power, and of all that is read with it
    volts: Beat | None = None  # where they have a beat of their own
    reactive: Beat | None = None  # likewise


class Survey(NamedTuple):
    timing: Timing
    alive: np.ndarray  # how many rows have a value, for each of the nine columns; for V, a live one
    recorded: np.ndarray  # for each phase, whether any row has a voltage, live or not
    level: SupplyLevel
    peak_w: float
    breaks: list[int]  # the rows that follow a gap of more than a year

    @property
    def gaps(self) -> int:
        return self.timing.beat.gaps

    @property
    def longest_gap_s(self) -> int:
        return self.timing.beat.longest_gap_s


def survey(rows: Rows, nominal_v: float) -> Survey:
    steps, sample, breaks = Steps(), [np.empty((0, 3))], []
    alive, recorded, peak_w = np.zeros(9, np.int64), np.zeros(3, bool), 0.0
    rows_with = np.zeros(3, np.int64)  # V, P and Q
    for start in range(0, rows.count, BLOCK_ROWS):
        block = rows.read(start, start + BLOCK_ROWS + 1)
        lengths = np.diff(block["time"])
        steps.add(lengths)
        breaks += (start + 1 + np.flatnonzero(lengths > _YEAR_S)).tolist()
        values = np.ascontiguousarray(block["values"][:BLOCK_ROWS].T)
        present = np.isfinite(values)
        has = present.reshape(3, 3, -1).any(axis=1)
        rows_with += has.sum(axis=1)
        recorded |= present[:3].any(axis=1)
        present[:3] &= _is_live(values[:3], values[3:6], nominal_v)
        alive += present.sum(axis=1)
        some = values[:, np.flatnonzero(has[0])[:: 1 + rows.count // _LEVEL_ROWS]].T
        sample.append(without_cuts(some[:, :3], some[:, 3:6], nominal_v))
        peak_w = max(peak_w, float(abs(values[3:6]).max(initial=0, where=present[3:6])))
    is_whole = set(rows_with.tolist()) <= {0, rows.count}
    timing = (None if is_whole else _timing_apart(rows)) or Timing(steps.beat())
    return Survey(timing, alive, recorded, SupplyLevel.of(np.concatenate(sample)), peak_w, breaks)


def _timing_apart(rows: Rows) -> Timing | None:
    """None if V and Q are read with P."""
    steps, with_volts, with_reactive = (Steps(), Steps(), Steps()), Meetings(), Meetings()
    for block in rows.blocks(BLOCK_ROWS):
        times, has = block["time"], np.isfinite(block["values"].T).reshape(3, 3, -1).any(axis=1)
        for own, is_read in zip(steps, has):
            own.add_times(times[is_read])
        with_volts.add(times, has[1], has[0])
        with_reactive.add(times, has[1], has[2])
    volts, active, reactive = (own.beat() for own in steps)
    timing = Timing(
        active,
        volts if with_volts.are_apart(active, volts) else None,
        reactive if with_reactive.are_apart(active, reactive) else None,
    )
    return timing if timing.volts or timing.reactive else None


def _is_live(volts: np.ndarray, watts: np.ndarray, nominal_v: float) -> np.ndarray:
    """With the neutral lost, the loaded phase may be left with a few volts."""
    is_moved = (volts > _STAR_POINT_MOVED * nominal_v).any(axis=0)
    return (volts > DEAD_BELOW * nominal_v) | (is_moved & (volts > 0) & (watts != 0))
