"""What a meter's ordered rows show: its interval, its gaps, and which of its columns are alive."""

from dataclasses import dataclass

import numpy as np

from ..quantities.supply_level import DEAD_BELOW, SupplyLevel, without_cuts
from .ordering import BLOCK_ROWS
from .spool import Rows

_LONGEST_COUNTED_S = 7200  # longer steps are counted together: they are gaps at any interval
_LEVEL_ROWS = 1000  # spread over the period; enough for a percentile
_STAR_POINT_MOVED = 1.4  # of the nominal voltage: with one phase dead for that cause, another is above 1.5
_NEAR_MEDIAN = (0.6, 1.55)  # of the median step: takes in both lengths of a cut stamp, and no lost reading
_GAP = 5  # intervals; a shorter run of lost readings is no outage
_YEAR_S = 366 * 86400


@dataclass
class Survey:
    interval_s: int | None  # None with fewer than two rows
    regular_share: float  # the share of steps that are about that long
    gaps: int  # of _GAP intervals or more
    longest_gap_s: int
    alive: np.ndarray  # how many rows have a value, for each of the nine columns; for V, a live one
    recorded: np.ndarray  # for each phase, whether any row has a voltage, live or not
    level: SupplyLevel
    peak_w: float
    breaks: list[int]  # the rows that follow a gap of more than a year


def survey(rows: Rows, nominal_v: float) -> Survey:
    lengths = np.zeros(_LONGEST_COUNTED_S + 1, np.int64)  # how often each step comes
    sample = [np.empty((0, 3))]
    found = Survey(
        None, 1.0, 0, 0, np.zeros(9, np.int64), np.zeros(3, bool), SupplyLevel.of(sample[0]), 0.0, []
    )
    for start in range(0, rows.count, BLOCK_ROWS):
        block = rows.read(start, start + BLOCK_ROWS + 1)
        steps = np.diff(block["time"])
        if len(steps):
            lengths += np.bincount(np.minimum(steps, _LONGEST_COUNTED_S), minlength=len(lengths))
            found.longest_gap_s = max(found.longest_gap_s, int(steps.max()))
            found.breaks += (start + 1 + np.flatnonzero(steps > _YEAR_S)).tolist()
        values = np.ascontiguousarray(block["values"][:BLOCK_ROWS].T)
        present = np.isfinite(values)
        found.recorded |= present[:3].any(axis=1)
        present[:3] &= _is_live(values[:3], values[3:6], nominal_v)
        found.alive += present.sum(axis=1)
        some = values[:, :: 1 + rows.count // _LEVEL_ROWS].T
        sample.append(without_cuts(some[:, :3], some[:, 3:6], nominal_v))
        found.peak_w = max(found.peak_w, float(abs(values[3:6]).max(initial=0, where=present[3:6])))
    found.level = SupplyLevel.of(np.concatenate(sample))
    if rows.count > 1:
        # The mean of the steps near the median: stamps cut to the minute make 150 s into 120 s and 180 s.
        median = int(np.searchsorted(lengths.cumsum(), lengths.sum() / 2))
        near = np.arange(
            int(_NEAR_MEDIAN[0] * median) + 1, min(int(_NEAR_MEDIAN[1] * median), _LONGEST_COUNTED_S) + 1
        )
        found.interval_s = round(float(near @ lengths[near] / lengths[near].sum()))
        found.regular_share = float(lengths[near].sum() / lengths.sum())
        found.gaps = int(lengths[min(_GAP * found.interval_s, _LONGEST_COUNTED_S) :].sum())
    return found


def _is_live(volts: np.ndarray, watts: np.ndarray, nominal_v: float) -> np.ndarray:
    """With the neutral lost, the loaded phase may be left with a few volts."""
    is_moved = (volts > _STAR_POINT_MOVED * nominal_v).any(axis=0)
    return (volts > DEAD_BELOW * nominal_v) | (is_moved & (volts > 0) & (watts != 0))
