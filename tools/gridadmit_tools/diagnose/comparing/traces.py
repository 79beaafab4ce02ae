"""A bounded, cleaned sample of each meter's readings, as changes from one step of time to the next."""

from collections.abc import Iterator
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np

from ...align.channels import VOLTS, WATTS, is_read
from ...align.grid import Grid, Resampler
from ...align.screen import Screen, without_spikes
from ...align.timing import timing_of
from ...read.readings import Readings
from .profiles import LoadProfile, profile_of

REACH_S = 26 * 3600  # the largest clock error that is looked for: any two time zones
_MOST_STEPS = 8192  # of one trace; bounds the time, and is two weeks at 150 s
_AMPLE_STEPS = 500  # with so many, a meter that matches no other is not just short of readings
_STRETCHES = 4  # that a longer period is sampled in, so that a change in mid-period shows
_LONGEST_MERGED_STEP_S = 150  # faster readings are merged up to this; longer steps would blur the clocks
_STEPS_KEPT = 750_000  # of all traces together: 30 MB
# The share of a step's readings that must be there. Less than the fits ask for, as stamps may jitter and
# the checks need no accuracy.
_COMPLETE = 0.7
_CLIP = 3  # times the mean size of a voltage's change; a tap changer's step must not outweigh the rest


class Stretch(NamedTuple):
    """Step k is centred on `origin + k * step`, by the meter's clock. NaN marks a step without readings.

    P and Q are taken to the nominal voltage. They are then currents, which add up without the lines' losses.
    """

    origin: float
    changes: np.ndarray  # [v_a..c p_a..c q_a..c, step], smoothed; 0 in a column that is not measured
    fluctuations: np.ndarray  # the changes of the mean voltage: of unit size, clipped, 0 for NaN


class Trace(NamedTuple):
    stretches: list[Stretch]
    steps: int  # that have readings


class Exports(NamedTuple):
    """When a P that has lost its sign was negative."""

    times: np.ndarray  # by the meter's clock
    negative: np.ndarray  # [channel, time]

    def signs_at(self, times: np.ndarray) -> np.ndarray:
        return np.array([np.where(np.interp(times, self.times, row) > 0.5, -1, 1) for row in self.negative])


class Traces:
    """Reads traces when they are wanted, and keeps only the last few."""

    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self.meters, self.nominal_v = readings.site.meters, readings.site.nominal_v
        self.counts = [readings[meter.name].count for meter in self.meters]
        self.intervals = [timing_of(readings.site, meter).interval_s for meter in self.meters]
        self.first, self.last = self._common_period()
        steps = min(_MOST_STEPS, (self.last - self.first) // min(self.intervals, default=1) + 2)
        self.get = lru_cache(maxsize=_STEPS_KEPT // steps)(self._read)
        self._profiles: dict[int, LoadProfile] = {}
        self._exports: dict[int, Exports] = {}

    def profile(self, index: int) -> LoadProfile:
        if index not in self._profiles:
            self.get(index, self.step_for(index, index))
        return self._profiles[index]

    def step_for(self, one: int, other: int) -> int:
        """Fast readings are merged, so that the sample is long enough to show a clock hours off."""
        merged = min(_LONGEST_MERGED_STEP_S, (self.last - self.first) // _MOST_STEPS + 1)
        slower = max(self.intervals[one], self.intervals[other])
        return slower if merged < 2 * slower else merged

    def is_ample(self, index: int, by_date_alone: bool) -> bool:
        """Whether it has enough live readings for a match, or as many of another period than the site's."""
        meter = self.meters[index]
        series, offset_s = self._readings[meter.name], meter.correction.clock_offset_s
        if series.first is None or series.last is None or series.count < _AMPLE_STEPS:
            return False
        if series.last - offset_s < self.first or series.first - offset_s > self.last:
            return True
        return not by_date_alone and self.get(index, self.step_for(index, index)).steps >= _AMPLE_STEPS

    def _common_period(self) -> tuple[int, int]:
        """The period of most meters, so that one whose date is years off does not stretch it."""
        firsts, lasts = [], []
        for meter in self.meters:
            series = self._readings[meter.name]
            if series.first is not None and series.last is not None:
                firsts.append(series.first - meter.correction.clock_offset_s)
                lasts.append(series.last - meter.correction.clock_offset_s)
        if not firsts:
            return 0, 0
        return int(max(min(firsts), median(firsts) - REACH_S)), int(min(max(lasts), median(lasts) + REACH_S))

    def stretches_at(self, step: int) -> tuple[list[int], int]:
        """When each stretch starts, and how many steps it has."""
        steps = (self.last - self.first) // step + 2
        if steps <= _MOST_STEPS:
            return [self.first], steps
        steps = _MOST_STEPS // _STRETCHES
        return np.linspace(self.first, self.last - steps * step, _STRETCHES).astype(int).tolist(), steps

    def levels(self, index: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The steps that have readings: their times by the meter's clock, and the nine columns' means."""
        origins, means = zip(*self._means(index, step))
        times = np.add.outer(origins, step * np.arange(means[0].shape[1])).ravel()
        known = np.isfinite((levels := np.hstack(means))[0])
        return times[known], levels[:, known].astype(float)

    @property
    def unsigned(self) -> set[int]:
        return set(self._exports)

    def restore_signs(self, exports: dict[int, Exports]) -> None:
        """From now on, these meters' P is negative at these times."""
        self._exports |= exports
        self.get.cache_clear()

    def _read(self, index: int, step: int) -> Trace:
        stretches, levels = [], []
        for origin, means in self._means(index, step):
            levels.append(means.compress(np.isfinite(means[0]), axis=1))
            stretches.append(_stretch(origin, means))
        changes = np.hstack([stretch.changes for stretch in stretches])
        changes = changes.compress(np.isfinite(changes[0]), axis=1)
        if index not in self._profiles:
            self._profiles[index] = profile_of(np.hstack(levels), changes)
        return Trace(stretches, changes.shape[1])

    def _means(self, index: int, step: int) -> Iterator[tuple[float, np.ndarray]]:
        starts, steps = self.stretches_at(step)
        meter = self.meters[index]
        for start in starts:
            resampler = self._resampled(index, start, step, steps)
            means = resampler.means(_COMPLETE)
            means[VOLTS.stop :] *= np.tile(self.nominal_v / means[VOLTS], (2, 1))
            means[~is_read(meter)] *= 0
            yield resampler.grid.first, means

    def _resampled(self, index: int, start: int, step: int, steps: int) -> Resampler:
        """The grid starts by `start` and is in step with the meter, so that most readings fall on it."""
        screen, resampler = Screen(self._readings, self.meters[index]), None
        delay_s = screen.timing.delay_s

        def through(stamp: int) -> Resampler:
            grid = Grid(start - (start - stamp) % step - delay_s, step, steps + 1)
            return Resampler(grid, screen.timing, smooth=True)

        for piece in screen.in_pieces(start, start + steps * step):
            times, values = block = without_spikes(piece.usable)
            if len(times):
                if index in self._exports:
                    values[:, WATTS] *= self._exports[index].signs_at(times - delay_s).T
                resampler = resampler or through(int(times[len(times) // 2]))
                resampler.add(block)
        return resampler or through(start)


def _stretch(origin: float, means: np.ndarray) -> Stretch:
    fluctuations = np.diff(means[:3].sum(axis=0))
    fluctuations[np.isnan(fluctuations)] = 0
    if fluctuations.any():
        limit = _CLIP * np.abs(fluctuations).sum() / np.count_nonzero(fluctuations)
        fluctuations = fluctuations.clip(-limit, limit)
        fluctuations /= np.sqrt(fluctuations @ fluctuations / np.count_nonzero(fluctuations))
    absent = np.isnan(means[0])
    lost = 1 + np.flatnonzero(absent[1:-1] & ~absent[:-2] & ~absent[2:])
    means[:, lost] = (means[:, lost - 1] + means[:, lost + 1]) / 2
    # Smoothing removes the fastest changes, which two meters on different beats do not share.
    changes = np.full((9, means.shape[1] - 1), np.nan, means.dtype)
    pairs = means[:, :-1] + means[:, 1:]
    np.subtract(pairs[:, 2:], pairs[:, :-2], out=changes[:, 1:-1])
    changes /= 4
    return Stretch(origin, changes, fluctuations)
