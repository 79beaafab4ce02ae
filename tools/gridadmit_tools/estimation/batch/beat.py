"""Whether a site's meters read together, as the joint fit needs."""

from dataclasses import dataclass
from statistics import median_high

import numpy as np

from ...read.readings import Readings
from ...read.site.corrections import true_times
from ...read.site.elements import Meter, Site

MOST_CHANNELS = 1000  # a channel is one phase of one meter; memory grows with their square
LEAST_HOMES = 3  # two show only the sum of their service cables
_LEAST_INTERVAL_S = 60  # faster meters are polled, and the stream is made for those
_STAMPS_TRIED = 100
# How far off the beat a reading may be: a mean by this share of the step, a snapshot by seconds.
_SLACK_SHARE, _SNAPSHOT_SLACK_S = 0.04, 2
# Slow readings show a clock only roughly. A correction under this share of the step is mostly noise.
_DOUBTFUL_SHARE = 0.2


@dataclass(frozen=True)
class Beat:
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


def homes_beat(site: Site, readings: Readings) -> Beat | None:
    """The beat of the site's load meters, if those that keep it are at least half of its meters."""
    homes = [meter for meter in site.meters if meter.measures == "load" and readings[meter.name].count]
    enough = max(LEAST_HOMES, len(site.meters) / 2)
    if len(homes) < enough:
        return None
    step = median_high(meter.interval_s or site.interval_s for meter in homes)
    if step < _LEAST_INTERVAL_S:
        return None
    stamps = [_last_times(meter, readings, _STAMPS_TRIED * step) for meter in homes]
    beat = Beat(step, int(np.bincount(np.concatenate(stamps) % step).argmax()))
    keeping = sum(beat.holds(meter, times).mean() > 0.5 for meter, times in zip(homes, stamps))
    return beat if keeping >= enough else None


def is_too_large(site: Site) -> bool:
    return sum(len(meter.phases or "abc") for meter in site.meters) > MOST_CHANNELS


def _last_times(meter: Meter, readings: Readings, seconds: int) -> np.ndarray:
    series = readings[meter.name]
    last = series.last or 0
    return true_times(meter.correction, series.between(last - seconds, last + 1)[0])
