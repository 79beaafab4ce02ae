"""Whether meters read at the same times."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_high

import numpy as np

from ..read.readings import Readings
from ..read.site.corrections import true_times
from ..read.site.elements import Meter
from .timing import timing_of

_STEPS_TRIED = 100  # the last ones; a schedule shows in a few, and the cost does not grow with the period
# How far off the schedule a reading may be. A mean that is off by this share of a step has that share of
# another step's load in it. An instant must be so close that few loads switch in between.
_SLACK_SHARE, _SNAPSHOT_SLACK_S = 0.04, 2
# Slow readings show a clock only roughly. A correction under this share of the step is mostly noise.
_DOUBTFUL_SHARE = 0.2


@dataclass(frozen=True)
class Schedule:
    """Steps end at `offset_s` past each multiple of `step_s`."""

    step_s: int
    offset_s: int

    def holds(self, meter: Meter, times: np.ndarray) -> np.ndarray:
        """Which of a meter's readings lie within one step, and not across two."""
        interval = meter.interval_s or self.step_s
        slack = _SLACK_SHARE * self.step_s
        if interval <= 2 * slack:
            return np.ones(len(times), bool)
        if self.step_s % interval:
            return np.zeros(len(times), bool)

        def off(stamps: np.ndarray) -> np.ndarray:
            return abs((stamps - self.offset_s + interval // 2) % interval - interval // 2)

        if meter.sampling == "snapshot":
            return off(times) <= _SNAPSHOT_SLACK_S
        ahead = meter.correction.clock_offset_s
        as_stamped = times + ahead if abs(ahead) < _DOUBTFUL_SHARE * self.step_s else times
        return np.minimum(off(times), off(as_stamped)) <= slack


def usual_schedule(readings: Readings, meters: Sequence[Meter]) -> tuple[Schedule, int]:
    """The commonest one among these meters, which all have readings, and how many of them keep it."""
    step = median_high(timing_of(readings.site, meter).interval_s for meter in meters)
    stamps = [_last_times(readings, meter, _STEPS_TRIED * step) for meter in meters]
    schedule = Schedule(step, int(np.bincount(np.concatenate(stamps) % step).argmax()))
    return schedule, sum(schedule.holds(meter, times).mean() > 0.5 for meter, times in zip(meters, stamps))


def _last_times(readings: Readings, meter: Meter, seconds: int) -> np.ndarray:
    series = readings[meter.name]
    last = series.last or 0
    return true_times(meter.correction, series.between(last - seconds, last + 1)[0])
