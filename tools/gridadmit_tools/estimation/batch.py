"""The way into the core's moments for many readings at once.

Leaves the moments, means and counts as `Estimator.add` would for the same readings in time order; the
estimator is then for solving, not for more readings.
Blocks, fits and results are the core's own. The core's running tests of the wiring are not fed: the host's
diagnosis has done that job, on all the readings.
"""

from functools import cache

import numpy as np

from gridadmit_lite import Estimator, equation, memory, screen, windows
from gridadmit_lite.equation import Equation
from gridadmit_lite.table import METERS, NONE, SUMS, VOLTAGE
from gridadmit_lite.terms import MEAN_TERMS, WINDOW_TERMS, neutral, polar

# The filters run as one matrix product over at most this many windows.
_RUN = 128
_TOTALS = np.array([[1.0, 0.0], [1.0, 0.0], [-2.0, 0.0]] + [[0.0, 1.0]] * 6)  # as in Windows.drop_if_leap


class Batch:
    """For each span of cells, one after the other: `start`, `add` for every meter, `close`."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self._table = estimator, estimator.table
        self._memory, self._delays = estimator.memory, estimator.wake()[1].delays
        self._records = [self._table.record(METERS, meter) for meter in range(self._table.meters)]
        self._sums = [self._table.record(SUMS, index) for index in range(self._table.counts[SUMS])]
        self._carried = np.zeros((len(self._records), 2, WINDOW_TERMS))  # the cell before the span

    def start(self, first: int, stop: int) -> None:
        count, meters = stop - first, len(self._records)
        self._first, self._stop = first, stop
        self._coverage = np.zeros((meters, count))
        self._currents = np.zeros((meters + 1 + len(self._sums), count, 12))
        self._volts = np.zeros((meters, count, 6))

    def times_of_span(self, meter: int) -> tuple[int, int]:
        """The readings with start <= time < stop fall in the span's cells."""
        width, delay = self._table.window_s, self._delays[meter]
        return self._first * width + delay, self._stop * width + delay

    def add(self, meter: int, times: np.ndarray, values: np.ndarray) -> None:
        """`times` ascend, and both are already corrected."""
        times, values = self._screened(meter, times, values)
        if len(times):
            self._add_means(meter, values)
            clock, newest = self._memory.clock, int(times[-1])
            clock[memory.NOW] = max(clock[memory.NOW], newest) if clock[memory.STARTED] else newest
            clock[memory.STARTED] = 1
            times, values = self._without_leaps(meter, times, values)
        self._add_windows(meter, times, values)

    def close(self, end: int) -> None:
        """The readings end at `end`; the windows that a stream would then still have open stay out."""
        for index, (left, right, factor, guard) in enumerate(self._sums, len(self._records) + 1):
            total = self._currents[left] + factor * self._currents[right]
            self._store(index, total, None if guard == NONE else self._coverage[guard] > 0)
        complete, (awaited, joined) = self._coverage >= windows.COMPLETE, self._absences()
        last_cell = (end - max(self._delays)) // self._table.window_s
        complete[:, max(0, last_cell - 1 - self._first) :] = False
        for one in self._estimator.equations:
            used = np.flatnonzero(
                complete[one.meters[1]] & complete[one.meters[0]] & ~awaited[list(one.meters)].any(axis=0)
            )
            if len(used):
                _add_rows(one, used + self._first, joined[used], self._rows(one, used))

    def _absences(self) -> tuple[np.ndarray, np.ndarray]:
        """Which meters are missing in each window, but not yet for long; and when a meter last joined."""
        numbers, until = np.arange(self._first, self._stop), self._memory.awaited_until
        renewed = np.where(self._coverage > 0, numbers + windows.PATIENCE_S // self._table.window_s, 0)
        renewed = np.maximum.accumulate(np.hstack((np.array(until)[:, None], renewed)), axis=1)
        until[:] = renewed[:, -1].tolist()
        joins = ((self._coverage > 0) & (renewed[:, :-1] < numbers)).any(axis=0)
        clock = self._memory.clock
        joined = np.maximum.accumulate(np.where(joins, numbers, clock[memory.JOINED]))
        clock[memory.JOINED] = int(joined[-1])
        return (self._coverage == 0) & (renewed[:, 1:] > numbers), joined

    def _screened(self, meter: int, times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, kind, mask, interval, _, has_q = self._records[meter][:6]
        nominal, counters = self._table.nominal_v, self._memory.counters[meter]
        phases = [bool(mask >> phase & 1) for phase in range(3)]
        read = np.outer((True, kind != VOLTAGE, kind != VOLTAGE and has_q), phases).ravel()
        if not read.all():
            values = np.where(read, values, [nominal] * 3 + [0.0] * 6)
        volts, power = values[:, :3], np.abs(values[:, 3:])
        good = (volts > nominal * (1 - screen.VOLTS_BAND)) & (volts < nominal * (1 + screen.VOLTS_BAND))
        bad = ~(power < screen.MAX_POWER)
        large = power >= min(screen.OVERFLOW_CODES)
        if large.any():
            bad[large] |= np.isin(power[large], screen.OVERFLOW_CODES, kind="sort")
        keep = good.all(axis=1) & ~bad.any(axis=1)
        total = len(times)
        times, values = times[keep], values[keep]
        if len(times):
            latest = np.frombuffer(self._memory.latest)[9 * meter : 9 * meter + 9]
            same = (values == np.vstack((latest, values[:-1]))).all(axis=1)
            position = np.arange(len(times))
            repeats = position - np.maximum.accumulate(
                np.where(same, -1 - counters[memory.REPEATS], position)
            )
            limits = screen.stuck_after(interval, True), screen.stuck_after(interval, False)
            frozen = repeats >= np.where(values[:, 3:6].all(axis=1), *limits)
            latest[:] = values[-1]
            counters[memory.NEWEST], counters[memory.REPEATS] = int(times[-1]), int(repeats[-1])
            if frozen.any():
                counters[memory.STUCK_AT] = int(times[frozen][-1])
                times, values = times[~frozen], values[~frozen]
        counters[memory.USED] += len(times)
        counters[memory.REJECTED] += total - len(times)
        return times, values

    def _add_means(self, meter: int, values: np.ndarray) -> None:
        v, p, q = values[:, :3], values[:, 3:6], values[:, 6:]
        terms = (v - self._table.nominal_v, p, q, *polar(p / v, q / v, np.sqrt, np.arctan2))
        running = self._estimator.means
        np.frombuffer(running.sums).reshape(-1, MEAN_TERMS)[meter] += np.ones(len(v)) @ np.hstack(terms)
        running.fold(meter)

    def _without_leaps(
        self, meter: int, times: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Drops a leaping reading, and those before it in its cell."""
        before = self._memory.counters[meter][memory.USED] - len(times)
        if before >= memory.FIRST_READINGS:
            return times, values
        last, summed = np.frombuffer(self._memory.leaps).reshape(-1, 2, 2)[meter].T
        totals, least = values[: memory.FIRST_READINGS - before] @ _TOTALS, (windows.LEAP_V, windows.LEAP_W)
        steps = abs(np.diff(totals, axis=0, prepend=last[None] if before else totals[:1]))
        sums = np.cumsum(np.vstack((summed, np.minimum(steps, least))), axis=0)
        last[:], summed[:] = totals[-1], sums[-1]
        unusual = steps * (before + np.arange(len(steps)))[:, None] > windows.LEAP_RATIO * sums[:-1]
        cells, keep = (times - self._delays[meter]) // self._table.window_s, np.ones(len(times), bool)
        for leap in np.flatnonzero(((steps > least) & unusual).any(axis=1)):
            keep[np.searchsorted(cells, cells[leap]) : leap + 1] = False
        return times[keep], values[keep]

    def _add_windows(self, meter: int, times: np.ndarray, values: np.ndarray) -> None:
        width, nominal, count = self._table.window_s, self._table.nominal_v, self._coverage.shape[1]
        cell, offset = np.divmod(times - self.times_of_span(meter)[0], width)
        v = values[:, :3]
        terms = np.hstack((np.ones((len(v), 1)), v - nominal, values[:, 3:6] / v, values[:, 6:] / v))
        whole, rising = np.zeros((2, count + 1, WINDOW_TERMS))
        whole[0], rising[0] = self._carried[meter]
        if len(cell):
            starts = np.flatnonzero(np.diff(cell, prepend=cell[0] - 1))
            places = cell[starts] + 1
            whole[places] = np.add.reduceat(terms, starts)
            rising[places] = np.add.reduceat(terms * (offset / width)[:, None], starts)
        self._carried[meter] = whole[-1], rising[-1]
        sums = rising[:-1] + whole[1:] - rising[1:]
        coverage = sums[:, 0] * self._records[meter][3] / width
        usable = (coverage >= windows.USABLE) & (whole[:-1, 0] > 0) & (whole[1:, 0] > 0)
        self._coverage[meter] = coverage * usable
        mean = (sums[:, 1:] / np.where(usable, sums[:, 0], 1.0)[:, None]).T
        turned = neutral(mean[:3], mean[3:6], mean[6:], nominal)
        self._store(meter, np.vstack((mean[3:], *turned)).T, usable)
        self._volts[meter, :, :3] = np.diff(whole[:, 1:4] / np.maximum(whole[:, :1], 1), axis=0)
        self._volts[meter, :, 3:] = mean[:3].T + nominal

    def _store(self, current: int, values: np.ndarray, usable: np.ndarray | None) -> None:
        """Where a current is not usable it keeps its last value."""
        last = np.frombuffer(self._memory.currents)[12 * current : 12 * current + 12]
        if usable is not None:
            newest = np.maximum.accumulate(np.where(usable, np.arange(1, len(usable) + 1), 0))
            values = np.vstack((last, values))[newest]
        self._currents[current] = values
        last[:] = values[-1]

    def _rows(self, one: Equation, used: np.ndarray) -> np.ndarray:
        """Windows by columns by phases."""
        parts = [self._currents[current, used] for current in one.currents] + [
            self._volts[one.meters[1], used]
        ]
        scale = [one.phases >> phase & 1 for phase in range(3)] / self._volts[one.meters[0], used, 3:]
        return np.hstack(parts).reshape(len(used), one.size, 3) * scale[:, None, :]


def _add_rows(one: Equation, numbers: np.ndarray, joined: np.ndarray, rows: np.ndarray) -> None:
    """`Equation.add` for many windows, in runs that end at a spike, a new meter or the end of a block."""
    counters, size, (follow, keep) = one.counters, one.size, one.tuning[:2]
    level, smooth = np.frombuffer(one.filters).reshape(2, 3 * size)
    model = np.frombuffer(one.model).reshape(3, size)
    rows = rows.reshape(len(rows), -1)
    breaks = (np.diff(joined) != 0) | (np.diff(numbers // (equation.BLOCK_S // one.table.window_s)) != 0)
    start = 0
    for end in [*(np.flatnonzero(breaks) + 1).tolist(), len(numbers)]:
        while start < end:
            if not one.enter(int(numbers[start]), int(joined[start])):
                level[:] = rows[start]
                start += 1
                continue
            room = _RUN if counters[equation.BLOCKS] else equation.WARM_UP - counters[equation.FRESH]
            run = rows[start : min(start + room, end)] - level
            levels = follow * _decay(1 - follow)[: len(run), : len(run)] @ run
            run[1:] -= levels[:-1]
            departures, good = run.reshape(-1, size, 3), len(run)
            if counters[equation.BLOCKS]:
                excess = abs(model[0] @ departures) - model[1] @ abs(departures)
                failing = (excess > one.figures[equation.GATE]).nonzero()[0]
                good = int(failing[0]) if len(failing) else good
            if good:
                run[0] += keep * smooth
                smoothed = _decay(keep)[:good, :good] @ run[:good]
                level += levels[good - 1]
                smooth[:] = smoothed[-1]
                columns = smoothed.reshape(good, size, 3).transpose(1, 0, 2).reshape(size, -1)
                np.frombuffer(one.recent)[:] += (columns @ columns.T)[_triangle(size)]
                counters[equation.LAST], counters[equation.REFUSED] = int(numbers[start + good - 1]), 0
                one.count(good)
            else:
                one.doubt(departures[0])
            start += good or 1


@cache
def _decay(pole: float) -> np.ndarray:
    position = np.arange(_RUN)
    return np.tril(pole ** abs(position[:, None] - position))


@cache
def _triangle(size: int) -> np.ndarray:
    return np.tri(size, dtype=bool)
