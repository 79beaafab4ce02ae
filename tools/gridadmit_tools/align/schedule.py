"""The steps in which some meters' series can be compared, whatever their timings."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import lcm
from typing import NamedTuple

import numpy as np

from ..read.readings import Readings
from ..read.site.elements import Meter
from ..read.site_time import true_span
from .screen import Screen
from .timing import Timing, is_paired

_STEPS_TRIED = 100  # the last ones; a schedule shows in a few, and the cost does not grow with the period
# How far off the schedule a reading may be. A mean that is off by this share of a step has that share of
# another step's load in it. An instant must be so close that few loads switch in between.
_SLACK_SHARE, _SNAPSHOT_SLACK_S = 0.04, 2
_MOSTLY = 0.9  # of a series' readings, for it to keep a schedule; the rest are left out
# In intervals of the slowest series: the standard deviation of the bell, and the step. A narrower bell keeps
# more of each load's steps, and more of what only one series has seen of them. From 1 to 2 does about alike.
_SPREAD, _STEP = 1.5, 2


class ReadingTimes(NamedTuple):
    """When one series is read."""

    timing: Timing
    ends: np.ndarray  # of its last readings, in true time

    @property
    def offset_s(self) -> int:
        """Most of them end this long after a multiple of the interval."""
        return _usual_offset_s(self.ends, self.timing.interval_s)


@dataclass(frozen=True)
class Schedule:
    """Steps end at `offset_s` past each multiple of `step_s`.

    If all series keep to it, a step is the plain mean of its readings. Else they are weighted by a bell.
    """

    step_s: int
    offset_s: int
    spread_s: float = 0  # the standard deviation of that bell

    def holds(self, timing: Timing, ends: np.ndarray) -> np.ndarray:
        """Which readings lie within one step, and not across two."""
        if self.is_fine(timing):
            return np.ones(len(ends), bool)
        interval = timing.interval_s
        off = abs((ends - self.offset_s + interval // 2) % interval - interval // 2)
        return off <= (_SLACK_SHARE * self.step_s if timing.is_mean else _SNAPSHOT_SLACK_S)

    def is_fine(self, timing: Timing) -> bool:
        """So many readings in a step give its mean, whenever they are taken."""
        return timing.interval_s <= 2 * _SLACK_SHARE * self.step_s


def reading_times(readings: Readings, meter: Meter) -> tuple[ReadingTimes, ReadingTimes]:
    """Of its voltage and of its power."""
    screen, (_, last) = Screen(readings, meter), true_span(meter, readings) or (0, 0)
    period = last - _STEPS_TRIED * screen.timing.interval_s, last + 1
    power = ReadingTimes(screen.timing, screen.between(*period).possible.times)
    if is_paired(readings.site, meter):
        return power, power
    return ReadingTimes(screen.volts_timing, screen.volts_between(*period).times + meter.volts_shift_s), power


def schedule_for(series: Sequence[ReadingTimes]) -> Schedule:
    slowest = max(one.timing.interval_s for one in series)
    ends = np.concatenate([one.ends for one in series if one.timing.interval_s == slowest])
    offset_s = _usual_offset_s(ends, slowest)
    timings = {one.timing._replace(shift_s=0) for one in series}
    coarse = {timing for timing in timings if not Schedule(slowest, offset_s).is_fine(timing)}
    plain = Schedule(lcm(*(timing.interval_s for timing in coarse)), offset_s)
    # Means add up to longer means. Instants are alike only if they are of the same moments.
    is_alike = len(timings) == 1 or all(timing.is_mean for timing in coarse)
    if is_alike and plain.step_s <= _STEP * slowest and all(_keeps(plain, one) for one in series):
        return plain
    return Schedule(_STEP * slowest, offset_s, _SPREAD * slowest)


def is_in_step(readings: Readings, meter: Meter) -> bool:
    """Whether its own voltages give exactly those of its power's times."""
    if is_paired(readings.site, meter):
        return True
    volts, power = reading_times(readings, meter)
    schedule = schedule_for((volts, power))
    return not schedule.spread_s and schedule.step_s == power.timing.interval_s


def _usual_offset_s(ends: np.ndarray, interval_s: int) -> int:
    return int(np.bincount(ends % interval_s, minlength=1).argmax())


def _keeps(schedule: Schedule, series: ReadingTimes) -> bool:
    return schedule.holds(*series).sum() >= _MOSTLY * len(series.ends)
