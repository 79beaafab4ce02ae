"""A bounded, cleaned sample of each meter's readings, as changes from one step of time to the next."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from statistics import median

import numpy as np

from ...read.readings import Readings
from ...read.site.corrections import apply_correction, clock_error_s
from ...read.site.elements import Meter
from .profiles import LoadProfile, profile_of

REACH_S = 26 * 3600  # the largest clock error that is looked for: any two time zones
_MOST_STEPS = 8192
_AMPLE_STEPS = 500
_STRETCHES = 4  # that a longer period is sampled in
_LONGEST_MERGED_STEP_S = 150
_ROWS_AT_ONCE = 16_384
_TRACES_KEPT = 64
_FROZEN_READINGS = 6
_MOST_POWER = 5e6
_SPIKE_FLOOR = np.repeat((2.0, 0.0, 0.0), 3)[:, None]


@dataclass(frozen=True)
class Stretch:
    """Step k is centred on `origin + k * step`, by the meter's clock. NaN marks a step without readings.

    P and Q are taken to the nominal voltage. They are then currents, which add up without the lines' losses.
    """

    origin: float
    changes: np.ndarray  # [v_a..c p_a..c q_a..c, step], smoothed; 0 in a column that is not measured
    fluctuations: np.ndarray  # the changes of the mean voltage: of unit size, clipped, 0 for NaN


@dataclass(frozen=True)
class Trace:
    stretches: list[Stretch]
    steps: int  # that have readings


@dataclass(frozen=True)
class Exports:
    """When a P that has lost its sign was negative."""

    times: np.ndarray  # by the meter's clock
    negative: np.ndarray  # [channel, time]

    def signs_at(self, times: np.ndarray) -> np.ndarray:
        return np.array([np.where(np.interp(times, self.times, row) > 0.5, -1, 1) for row in self.negative])


def channels(meter: Meter) -> list[int]:
    """The phases that the meter is said to see, once the site's own correction is applied."""
    return [
        phase
        for phase, channel in enumerate(meter.correction.order)
        if "abc"[channel] in (meter.phases or "abc")
    ]


class Traces:
    """Reads traces when they are wanted, and keeps only the last few."""

    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self.meters, self.nominal_v = readings.site.meters, readings.site.nominal_v
        self.counts = [readings[meter.name].count for meter in self.meters]
        self.intervals = [meter.interval_s or readings.site.interval_s for meter in self.meters]
        self.first, self.last = self._common_period()
        self.get = lru_cache(maxsize=_TRACES_KEPT)(self._read)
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
        for start in starts:
            origin, means = self._step_means(index, start, step, steps)
            for volts in channels(self.meters[index]):
                means[volts + 3 :: 3] *= self.nominal_v / means[volts]
            yield origin, means

    def _step_means(self, index: int, start: int, step: int, steps: int) -> tuple[float, np.ndarray]:
        """Share each reading between the two nearest steps, which keeps its time right on average."""
        meter, interval = self.meters[index], self.intervals[index]
        sums, weights = np.zeros((9, steps + 1), np.float32), np.zeros(steps + 1, np.float32)
        origin, half_interval = None, interval / 2 if meter.sampling == "average" else 0
        start += clock_error_s(meter.correction, start)
        stop = start + steps * step
        for low in range(start, stop, _ROWS_AT_ONCE * interval):
            raw = self._readings[meter.name].between(low, min(stop, low + _ROWS_AT_ONCE * interval))
            times, values = _screen(meter, self.nominal_v, *raw)
            if not len(times):
                continue
            if index in self._exports:
                values[3:6] *= self._exports[index].signs_at(times - half_interval)
            if origin is None:  # on the meter's own beat, so that most readings fall on a step
                beat = int(times[len(times) // 2])
                origin = (
                    beat - (beat - start + clock_error_s(meter.correction, start) + step - 1) // step * step
                )
            below, late = np.divmod((times - origin).clip(0, steps * step - 1), step)
            if not late.any() and np.diff(below).all():  # one reading for each step
                sums[:, below], weights[below] = values, 1
                continue
            share = late / step
            for place, weight in ((below, 1 - share), (below + 1, share)):
                weights += np.bincount(place, weight, steps + 1)
                for total, column in zip(sums, values):
                    total += np.bincount(place, weight * column, steps + 1)
        weights[weights < 0.7 * step / interval] = np.nan
        return (start if origin is None else origin) - half_interval, sums / weights


def _screen(
    meter: Meter, nominal_v: float, times: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The readings that can be trusted, with one row for each quantity."""
    times, rows = apply_correction(meter.correction, times, rows)
    with np.errstate(over="ignore"):  # an overflow code is screened out below
        values = rows.T.astype(np.float32, order="C")
    seen = channels(meter)
    quantities = 1 if meter.measures == "voltage" else 3 if meter.has_q else 2
    values[[column for column in range(9) if column % 3 not in seen or column // 3 >= quantities]] = 0
    possible = (np.abs(values[seen] - nominal_v) < 0.35 * nominal_v).all(axis=0)
    possible &= (np.abs(values[3:]) < _MOST_POWER).all(axis=0)
    if not possible.all():
        times, values = times[possible], values.compress(possible, axis=1)
    if len(times) < _FROZEN_READINGS:
        return times[:0], values[:, :0]

    jumps = np.diff(values)
    sizes = np.abs(jumps)
    run = np.concatenate(([0], np.cumsum(sizes.any(axis=0))))
    trusted = np.bincount(run)[run] < _FROZEN_READINGS
    # A spike leaves and comes back at once; a load that is switched on stays on.
    usual = np.sort(sizes[:, :: 1 + len(times) // 1000])
    large = sizes > np.maximum(3 * usual[:, [int(0.98 * usual.shape[1])]], _SPIKE_FLOOR).astype(np.float32)
    columns, places = np.divmod(np.flatnonzero(large[:, :-1] & large[:, 1:]), len(times) - 2)
    trusted[1 + places[jumps[columns, places] * jumps[columns, places + 1] < 0]] = False
    return times[trusted], values.compress(trusted, axis=1)


def _stretch(origin: float, means: np.ndarray) -> Stretch:
    fluctuations = np.diff(means[:3].sum(axis=0))
    fluctuations[np.isnan(fluctuations)] = 0
    if fluctuations.any():
        limit = 3 * np.abs(fluctuations).sum() / np.count_nonzero(fluctuations)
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
