"""The core's counts of a meter's readings, and its watch for leaps, for many readings at once."""

import numpy as np

from gridadmit_lite.stream import rules
from gridadmit_lite.stream.intake import Intake
from gridadmit_lite.stream.terms import polar

from ...align.screen import Block, Screened


def counted(screened: Screened, meter: int, intake: Intake, nominal_v: float) -> Block:
    """The usable readings, once all have been counted in the core's state."""
    possible, usable = screened.possible, screened.usable
    intake.reject(meter, screened.refused + len(possible.times) - len(usable.times))
    if len(possible.times):
        stuck_at = int(possible.times[screened.frozen].max(initial=0))
        intake.note_newest(meter, int(possible.times[-1]), possible.values[-1], stuck_at)
    if len(usable.times):
        v, p, q = np.split(usable.values.T, 3)
        terms = (v - nominal_v, p, q, *polar(p / v, q / v, np.sqrt, np.arctan2))
        sums = np.concatenate([term.sum(axis=1) for term in terms])
        intake.use(meter, len(usable.times), int(usable.times[-1]), sums)
    return usable


class Leaps:
    """Drops a leaping reading of one meter, and those before it in its cell."""

    def __init__(self, delay: int, width: int) -> None:
        self._delay, self._width, self._watched = delay, width, 0
        self._values, self._steps = np.zeros((2, 2))

    def passed(self, times: np.ndarray, values: np.ndarray) -> Block:
        before, least = self._watched, np.array(rules.LEAST_LEAPS)
        if before >= rules.FIRST_READINGS or not len(times):
            return Block(times, values)
        totals = np.column_stack(rules.leap_values(values[: rules.FIRST_READINGS - before].T))
        steps = abs(np.diff(totals, axis=0, prepend=self._values[None] if before else totals[:1]))
        sums = np.cumsum(np.vstack((self._steps, np.minimum(steps, least))), axis=0)
        self._watched, self._values, self._steps = before + len(times), totals[-1], sums[-1]
        leaps = rules.is_leap(steps, least, (before + np.arange(len(steps)))[:, None], sums[:-1])
        cells, keep = (times - self._delay) // self._width, np.ones(len(times), bool)
        for leap in np.flatnonzero(leaps.any(axis=1)):
            keep[np.searchsorted(cells, cells[leap]) : leap + 1] = False
        return Block(times[keep], values[keep])
