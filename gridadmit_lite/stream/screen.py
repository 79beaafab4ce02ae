"""Corrects each reading as the table says, and keeps impossible, repeated and frozen ones out."""

from struct import pack_into

from ..algebra.floats import FLOAT_BYTES, TYPECODE
from ..state.meters import READING_TERMS
from ..table import ALL_PHASES, VOLTAGE
from .rules import USUAL_POWER, is_possible_power, may_rest, stuck_after, volts_limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Sequence

    from ..state.meters import Tally
    from ..table import Table

    Three = Sequence[float]

TIME, VOLTS, WATTS, VARS = 0, 1, 4, 7  # in a reading that has passed
_WATTS_KEPT = 3  # in one that is kept, without its time
_FIRST, _LAST = -1 << 36, 1 << 36  # beyond them a time is not in seconds
# Readings are told apart in slots of a quarter interval, and this many slots are remembered.
_SLOTS = 28
_ALL_SEEN = (1 << _SLOTS) - 1
_LATE_RUN = 3  # this many very late readings in a row mean that the clock was set back
_LOOK_EVERY = 16  # readings, for a register that repeats itself; a look at each would slow the stream
_EACH_QUANTITY = 0b1001001  # times the bits of the phases, gives those of their registers
_NO_POWER = (0.0, 0.0, 0.0)
_NINE = "9" + TYPECODE


def _is_new(tally: "Tally", step: int, grain: int) -> "tuple[bool, int]":
    """For a first reading, or one no later than the newest. The step becomes 1 if it is the newest now."""
    if tally.seen:
        back = -((tally.in_slot + step) // grain)
        if back < _SLOTS:
            new = not tally.seen >> back & 1
            tally.seen |= 1 << back
            return new, step
        tally.late += 1
        if tally.late < _LATE_RUN:
            return False, step
    tally.seen, tally.in_slot = 1, 0
    return True, 1


def _reject(tally: "Tally") -> "tuple | None":
    tally.rejected += 1
    return None


class Screen:
    def __init__(self, table: "Table", tallies: "list[Tally]", newest: "array") -> None:
        self._table, self._tallies, self._newest = table, tallies, newest
        limits = volts_limits(table.nominal_v) + (-USUAL_POWER, USUAL_POWER)
        self._setups: list[tuple] = []
        for index in range(table.meters):
            meter = table.meter(index)
            plain = meter.kind != VOLTAGE and meter.phases == ALL_PHASES and meter.has_q
            plain = plain and meter.order == b"\0\1\2" and meter.scales == (1, 1, 1) and meter.q_sign > 0
            setup = (
                plain,
                max(1, meter.interval_s >> 2),
                meter.offset_s,
                meter.drift_ppm,
                meter.since,
            ) + limits
            # Most meters are like the one before, and can share its tuple.
            self._setups.append(self._setups[-1] if index and setup == self._setups[-1] else setup)

    def check(self, meter: int, time: int, v: "Three", p: "Three", q: "Three") -> "tuple | None":
        """The true time and the nine true values, or None for a reading that must not be used."""
        plain, grain, offset, drift, since, low, high, least, most = self._setups[meter]
        tally = self._tallies[meter]
        no_q = q is None
        if no_q:
            q = _NO_POWER
        try:
            if not plain:
                v, p, q = self._corrected(meter, v, p, q)
            va, vb, vc = v
            pa, pb, pc = p
            qa, qb, qc = q
            # NaN fails every comparison.
            if not (low < va < high and low < vb < high and low < vc < high and _FIRST < time < _LAST):
                return _reject(tally)
            if not (least < pa < most and least < pb < most and least < pc < most) or not (
                least < qa < most and least < qb < most and least < qc < most
            ):
                if not all(map(is_possible_power, (pa, pb, pc, qa, qb, qc))):
                    return _reject(tally)
        except TypeError:  # None for a value that the meter should give
            return _reject(tally)
        if drift:
            offset += round(drift * 1e-6 * (time - since))
        if offset:
            time -= offset
        # Times are long integers on a 32-bit board, so only their difference is worked with.
        step, seen = time - tally.newest, tally.seen
        if step > 0 and seen:
            ahead = tally.in_slot + step
            tally.in_slot, ahead = ahead % grain, ahead // grain
            tally.seen = (seen & _ALL_SEEN >> ahead) << ahead | 1 if ahead < _SLOTS else 1
        else:
            new, step = _is_new(tally, step, grain)
            if not new:
                return _reject(tally)
        tally.late = 0
        if step > 0:
            tally.newest = time
            last, at = self._newest, READING_TERMS * meter
            same = pa == last[at + _WATTS_KEPT]
            if same and tuple(last[at : at + READING_TERMS]) == (va, vb, vc, pa, pb, pc, qa, qb, qc):
                if self._frozen(meter, pa and pb and pc):
                    return _reject(tally)
            else:
                tally.repeats = 0
                is_watched = tally.held or not tally.used % _LOOK_EVERY
                frozen = is_watched and self._holds(meter, (va, vb, vc, pa, pb, pc, qa, qb, qc))
                pack_into(_NINE, last, FLOAT_BYTES * at, va, vb, vc, pa, pb, pc, qa, qb, qc)
                if frozen:
                    return _reject(tally)
        tally.used += 1
        if no_q:
            tally.without_q += 1
        return time, va, vb, vc, pa, pb, pc, qa, qb, qc

    def _corrected(self, index: int, v: "Three", p: "Three", q: "Three") -> tuple:
        """An absent phase reads nominal volts and no power."""
        meter = self._table.meter(index)
        if meter.kind == VOLTAGE:
            p = q = _NO_POWER
        elif not meter.has_q:
            q = _NO_POWER
        volts, watts, reactive = [self._table.nominal_v] * 3, [0.0] * 3, [0.0] * 3
        for phase in range(3):
            if meter.phases >> phase & 1:
                channel, scale = meter.order[phase], meter.scales[phase]
                volts[phase], watts[phase], reactive[phase] = (
                    v[channel],
                    p[channel] * scale,
                    q[channel] * scale * meter.q_sign,
                )
        return volts, watts, reactive

    def _holds(self, meter: int, values: tuple) -> bool:
        """Whether one of its registers has frozen, while others move."""
        tally, record = self._tallies[meter], self._table.meter(meter)
        if not tally.held:
            tally.held, tally.held_for = record.phases * _EACH_QUANTITY, 0
        for k in range(READING_TERMS):
            if values[k] != self._newest[READING_TERMS * meter + k] or may_rest(values, k):
                tally.held &= ~(1 << k)
        tally.held_for += 1
        if not tally.held or tally.held_for < stuck_after(record.interval_s, False):
            return False
        tally.stuck_at = tally.newest or 1
        return True

    def _frozen(self, meter: int, lively: float) -> bool:
        tally = self._tallies[meter]
        tally.repeats += 1
        if tally.repeats < stuck_after(self._table.meter(meter).interval_s, bool(lively)):
            return False
        tally.stuck_at = tally.newest or 1
        return True
