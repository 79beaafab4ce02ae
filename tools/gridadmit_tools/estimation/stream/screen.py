"""The core's screen, for many readings of one meter at once. The rules are those of stream/rules.py."""

import numpy as np

from gridadmit_lite.state.meters import READING_TERMS
from gridadmit_lite.stream import rules
from gridadmit_lite.stream.intake import Intake
from gridadmit_lite.stream.terms import polar
from gridadmit_lite.table import VOLTAGE, Table

Series = tuple[np.ndarray, np.ndarray]  # ascending times, and nine values for each


class BatchScreen:
    def __init__(self, table: Table, meter: int, intake: Intake) -> None:
        self._table, self._meter, self._intake = table, meter, intake
        self._record = record = table.meter(meter)
        has_p = record.kind != VOLTAGE
        phases = [bool(record.phases >> phase & 1) for phase in range(3)]
        self._read = np.outer((True, has_p, has_p and record.has_q), phases).ravel()
        self._last, self._repeats = np.zeros(READING_TERMS), 0

    def passed(self, times: np.ndarray, values: np.ndarray) -> Series:
        """Counts readings that are already corrected, and gives those that may be used."""
        total = len(times)
        # Column by column in memory, as numpy is slow along rows of three.
        times, values = self._possible(times, np.asfortranarray(values))
        if len(times):
            times, values = self._not_frozen(times, values)
        self._intake.reject(self._meter, total - len(times))
        if len(times):
            v, p, q = np.split(values.T, 3)
            terms = (v - self._table.nominal_v, p, q, *polar(p / v, q / v, np.sqrt, np.arctan2))
            sums = np.concatenate([term.sum(axis=1) for term in terms])
            self._intake.use(self._meter, len(times), int(times[-1]), sums)
        return times, values

    def _possible(self, times: np.ndarray, values: np.ndarray) -> Series:
        nominal = self._table.nominal_v
        if not self._read.all():
            values = np.where(self._read, values, [nominal] * 3 + [0.0] * 6)
        (volts, power), (low, high) = np.hsplit(values, [3]), rules.volts_limits(nominal)
        good = abs(power) < rules.USUAL_POWER
        if not good.all():
            good[~good] = rules.is_possible_power(power[~good])
        keep = ((volts > low) & (volts < high)).all(axis=1) & good.all(axis=1)
        return (times, values) if keep.all() else (times[keep], np.asfortranarray(values[keep]))

    def _not_frozen(self, times: np.ndarray, values: np.ndarray) -> Series:
        same = np.append((values[0] == self._last).all(), (values[1:] == values[:-1]).all(axis=1))
        position = np.arange(len(times))
        repeats = position - np.maximum.accumulate(np.where(same, -1 - self._repeats, position))
        _, watts, _ = np.hsplit(values, 3)
        limits = (rules.stuck_after(self._record.interval_s, lively) for lively in (True, False))
        frozen = repeats >= np.where(watts.all(axis=1), *limits)
        self._last, self._repeats = values[-1].copy(), int(repeats[-1])
        stuck_at = int(times[frozen][-1]) if frozen.any() else 0
        self._intake.note_newest(self._meter, int(times[-1]), self._last, stuck_at)
        return (times[~frozen], values[~frozen]) if stuck_at else (times, values)


class BatchLeaps:
    """Drops a leaping reading of one meter, and those before it in its cell."""

    def __init__(self, delay: int, width: int) -> None:
        self._delay, self._width, self._watched = delay, width, 0
        self._values, self._steps = np.zeros((2, 2))

    def passed(self, times: np.ndarray, values: np.ndarray) -> Series:
        before, least = self._watched, np.array(rules.LEAST_LEAPS)
        if before >= rules.FIRST_READINGS or not len(times):
            return times, values
        totals = np.column_stack(rules.leap_values(values[: rules.FIRST_READINGS - before].T))
        steps = abs(np.diff(totals, axis=0, prepend=self._values[None] if before else totals[:1]))
        sums = np.cumsum(np.vstack((self._steps, np.minimum(steps, least))), axis=0)
        self._watched, self._values, self._steps = before + len(times), totals[-1], sums[-1]
        leaps = rules.is_leap(steps, least, (before + np.arange(len(steps)))[:, None], sums[:-1])
        cells, keep = (times - self._delay) // self._width, np.ones(len(times), bool)
        for leap in np.flatnonzero(leaps.any(axis=1)):
            keep[np.searchsorted(cells, cells[leap]) : leap + 1] = False
        return times[keep], values[keep]
