"""What a meter's ordered rows show: its beat, its gaps, and which of its columns are alive."""

from dataclasses import dataclass

import numpy as np

from ..quantities.angles import typical
from .ordering import BLOCK_ROWS
from .spool import Rows

_LONGEST_COUNTED_S = 7200
_YEAR_S = 366 * 86400


@dataclass
class Survey:
    interval_s: int | None  # None with fewer than two rows
    on_beat: float  # the share of steps that are about that long
    gaps: int  # of five intervals or more
    longest_gap_s: int
    alive: np.ndarray  # how many rows have a value, for each of the nine columns; for V, a live one
    level_v: float  # the typical voltage of the highest phase, or 0
    peak_w: float
    breaks: list[int]  # the rows that follow a gap of more than a year


def survey(rows: Rows, nominal_v: float) -> Survey:
    lengths = np.zeros(_LONGEST_COUNTED_S + 1, np.int64)  # how often each step comes
    found = Survey(None, 1.0, 0, 0, np.zeros(9, np.int64), 0.0, 0.0, [])
    for start in range(0, rows.count, BLOCK_ROWS):
        block = rows.read(start, start + BLOCK_ROWS + 1)
        steps = np.diff(block["time"])
        if len(steps):
            lengths += np.bincount(np.minimum(steps, _LONGEST_COUNTED_S), minlength=len(lengths))
            found.longest_gap_s = max(found.longest_gap_s, int(steps.max()))
            found.breaks += (start + 1 + np.flatnonzero(steps > _YEAR_S)).tolist()
        values = np.ascontiguousarray(block["values"][:BLOCK_ROWS].T)
        present = np.isfinite(values)
        present[:3] &= values[:3] > nominal_v / 4
        found.alive += present.sum(axis=1)
        levels = [typical(phase[phase > 0]) for phase in values[:3, ::8]]
        found.level_v = max(found.level_v, *np.nan_to_num(levels).tolist())
        found.peak_w = max(found.peak_w, float(abs(values[3:6]).max(initial=0, where=present[3:6])))
    if rows.count > 1:
        # The mean of the steps near the median: stamps cut to the minute make 150 s into 120 s and 180 s.
        median = int(np.searchsorted(lengths.cumsum(), lengths.sum() / 2))
        near = np.arange(int(0.6 * median) + 1, min(int(1.55 * median), _LONGEST_COUNTED_S) + 1)
        found.interval_s = round(float(near @ lengths[near] / lengths[near].sum()))
        found.on_beat = float(lengths[near].sum() / lengths.sum())
        found.gaps = int(lengths[min(5 * found.interval_s, _LONGEST_COUNTED_S) :].sum())
    return found
