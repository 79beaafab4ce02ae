"""Corrects a meter's readings and says which may be used. The limits are the core's, in stream/rules.py."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridadmit_lite.stream import rules

from ..read.readings import Readings
from ..read.site.corrections import apply_correction, true_times
from ..read.site.elements import Meter
from .channels import VOLTS, WATTS, is_read, listed_channels
from .timing import is_paired, retimed, timing_of, volts_timing_of

# A spike is this many times the size that 98 % of a value's steps stay under. It is at least these volts, W
# and var, so that the last digit of a quiet voltage is none.
_SPIKE_RATIO, _USUAL_SHARE, _LEAST_SPIKE = 3, 0.98, np.repeat((2.0, 0.0, 0.0), 3)[:, None]
_STEPS_SORTED = 1000  # enough to find that size
_READINGS_AT_ONCE = 8192  # so that memory does not grow with the period


class Block(NamedTuple):
    times: np.ndarray  # ascending
    values: np.ndarray  # [reading, v_a..c p_a..c q_a..c]

    def where(self, kept: np.ndarray) -> "Block":
        # Column by column in memory, as numpy is slow along rows of three.
        return self if kept.all() else Block(self.times[kept], self.values.T.compress(kept, axis=1).T)


class Screened(NamedTuple):
    """As in the core, a phase that is not read has the nominal voltage and no power."""

    possible: Block  # within the limits of volts and power, with a sound supply and a power that is trusted
    frozen: np.ndarray  # for each of those: it repeats a frozen meter's values, or one register's
    refused: int  # how many others there were
    disturbed: Block  # those of them that are within the limits, so that their voltages are true

    @property
    def usable(self) -> Block:
        return self.possible.where(~self.frozen)


class Screen:
    """Repeats are counted on from one call to the next, so ask for the periods in their order."""

    def __init__(self, readings: Readings, meter: Meter) -> None:
        self._readings, self._meter, self._is_read = readings, meter, is_read(meter)
        self.timing, self.volts_timing = (
            timing_of(readings.site, meter),
            volts_timing_of(readings.site, meter),
        )
        self._last, self._repeats = np.zeros(len(self._is_read)), 0

    def between(self, start: int, stop: int) -> Screened:
        """The readings whose true time is in [start, stop)."""
        raw = raw_readings(self._readings, self._meter, start, stop)
        possible, disturbed = self._sorted_out(raw)
        refused = len(raw.times) - len(possible.times)
        frozen = self._is_frozen(possible.values)
        for span in self._meter.spoilt:
            if span.is_frozen:
                first, last = true_times(self._meter.correction, np.array([span.first, span.last]))
                frozen |= (possible.times >= first) & (possible.times <= last)
        return Screened(possible, frozen, refused, disturbed)

    def volts_between(self, start: int, stop: int) -> Block:
        """The possible voltages at their own times, with no power."""
        raw = _as_stored(self._readings, self._meter, start, stop)
        raw.values[:, VOLTS.stop :] = 0
        return self._sorted_out(raw)[0]

    def in_pieces(self, start: int, stop: int) -> Iterator[Screened]:
        """The same, a bounded piece at a time. Pieces without readings are passed over."""
        piece_s = _READINGS_AT_ONCE * self.timing.interval_s
        for low in range(start, stop, piece_s):
            piece = self.between(low, min(low + piece_s, stop))
            if len(piece.possible.times) or piece.refused:
                yield piece

    def _sorted_out(self, raw: Block) -> tuple[Block, Block]:
        """The corrected readings that are within the limits: the possible ones, and the disturbed ones."""
        times, values = apply_correction(self._meter.correction, *raw)
        nominal_v, values = self._readings.site.nominal_v, np.asfortranarray(values)
        values[:, ~self._is_read] = np.repeat((nominal_v, 0.0, 0.0), 3)[~self._is_read]
        block, within = Block(times, values), _is_possible(values, nominal_v)
        calm = np.ones(len(times), bool)
        doubted = ((span.first, span.last) for span in self._meter.spoilt if not span.is_frozen)
        for first, last in (*self._meter.disturbed, *doubted):
            calm[raw.times.searchsorted(first) : raw.times.searchsorted(last, "right")] = False
        return block.where(within & calm), block.where(within & ~calm)

    def _is_frozen(self, values: np.ndarray) -> np.ndarray:
        if not len(values):
            return np.zeros(0, bool)
        same = np.append((values[0] == self._last).all(), (values[1:] == values[:-1]).all(axis=1))
        position = np.arange(len(values))
        repeats = position - np.maximum.accumulate(np.where(same, -1 - self._repeats, position))
        self._last, self._repeats = values[-1].copy(), int(repeats[-1])
        limits = (rules.stuck_after(self.timing.interval_s, lively) for lively in (True, False))
        return repeats >= np.where(values[:, WATTS].all(axis=1), *limits)


def raw_readings(readings: Readings, meter: Meter, start: int, stop: int) -> Block:
    """Those whose true time is in [start, stop), with the meter's own stamps and values.

    A voltage of another timing is brought to that of the power, so that each row is whole.
    """
    site, rows = readings.site, _as_stored(readings, meter, start, stop)
    if is_paired(site, meter):
        return rows
    power, own = timing_of(site, meter), volts_timing_of(site, meter)
    margin_s, channels = power.interval_s + 2 * own.interval_s, listed_channels(meter)
    times, values = _as_stored(readings, meter, start - margin_s, stop + margin_s)
    low, high = rules.volts_limits(site.nominal_v)
    kept = ((values[:, channels] > low) & (values[:, channels] < high)).all(axis=1)
    rows = rows.where(np.isfinite(rows.values[:, WATTS]).any(axis=1))
    rows.values[:, channels] = retimed(times[kept], values[kept][:, channels], own, rows.times, power)
    return rows


def _as_stored(readings: Readings, meter: Meter, start: int, stop: int) -> Block:
    fix = meter.correction
    rate = fix.clock_drift_ppm * 1e-6
    low, high = (round((t + fix.clock_offset_s - rate * fix.clock_since) / (1 - rate)) for t in (start, stop))
    times, values = readings[meter.name].between(low - 2, high + 2)  # both ways round the time to a second
    inside = slice(*np.searchsorted(true_times(fix, times), (start, stop)))
    return Block(times[inside], values[inside])


def without_spikes(block: Block) -> Block:
    """For work that has no model to tell an outlier by, as the fits have.

    A spike leaves and comes back at once; a load that is switched on stays on.
    """
    if (count := len(block.times)) < 3:
        return block
    steps = np.diff(block.values.T)
    sizes = abs(steps)
    usual = np.sort(sizes[:, :: 1 + count // _STEPS_SORTED])
    large = sizes > np.maximum(_SPIKE_RATIO * usual[:, [int(_USUAL_SHARE * usual.shape[1])]], _LEAST_SPIKE)
    columns, places = np.divmod(np.flatnonzero(large[:, :-1] & large[:, 1:]), count - 2)
    kept = np.ones(count, bool)
    kept[1 + places[steps[columns, places] * steps[columns, places + 1] < 0]] = False
    return block.where(kept)


def _is_possible(values: np.ndarray, nominal_v: float) -> np.ndarray:
    volts, power, (low, high) = values[:, VOLTS], values[:, VOLTS.stop :], rules.volts_limits(nominal_v)
    good = abs(power) < rules.USUAL_POWER
    if not good.all():
        good[~good] = rules.is_possible_power(power[~good])
    return ((volts > low) & (volts < high)).all(axis=1) & good.all(axis=1)
