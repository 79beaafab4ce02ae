"""Corrects each reading as the table says, and keeps impossible, repeated and frozen ones out."""

from struct import pack_into

from .floats import FLOAT_BYTES, TYPECODE
from .memory import IN_SLOT, LATE, NEWEST, REJECTED, REPEATS, SEEN, STUCK_AT, USED
from .table import METERS, VOLTAGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .memory import Memory
    from .table import Table

VOLTS_BAND = 0.5  # either side of nominal
MAX_POWER = 2e6  # per phase, in W or var
_FIRST, _LAST = -1 << 36, 1 << 36  # beyond them a time is not in seconds
# What loggers write for "over range", as far as it is below MAX_POWER.
OVERFLOW_CODES = (32767, 32768, 65535, 99999, 999999)
_USUAL_POWER = -32767.0, 32767.0

# Readings are told apart in slots of a quarter interval, and this many slots are remembered.
_SLOTS = 28
_ALL_SEEN = (1 << _SLOTS) - 1
_LATE_RUN = 3  # this many very late readings in a row mean that the clock was set back
_NO_POWER = (0.0, 0.0, 0.0)
_NINE = "9" + TYPECODE


def stuck_after(interval: int, lively: bool) -> int:
    """Repeats that mean a frozen meter. Three loaded phases never rest; one idle phase may."""
    return max(8, 1800 // interval) if lively else max(24, 21600 // interval)


def _is_new(counters: "list[int]", step: int, grain: int) -> "tuple[bool, int]":
    """For a first reading, or one no later than the newest. The step becomes 1 if it is the newest now."""
    if counters[SEEN]:
        back = -((counters[IN_SLOT] + step) // grain)
        if back < _SLOTS:
            new = not counters[SEEN] >> back & 1
            counters[SEEN] |= 1 << back
            return new, step
        counters[LATE] += 1
        if counters[LATE] < _LATE_RUN:
            return False, step
    counters[SEEN], counters[IN_SLOT] = 1, 0
    return True, 1


def _reject(counters: "list[int]") -> "tuple | None":
    counters[REJECTED] += 1
    return None


class Screen:
    def __init__(self, table: "Table", memory: "Memory") -> None:
        self._table = table
        self._nominal = table.nominal_v
        limits = (table.nominal_v * (1 - VOLTS_BAND), table.nominal_v * (1 + VOLTS_BAND)) + _USUAL_POWER
        self._latest, self._counters = memory.latest, memory.counters
        self._setups: list[tuple] = []
        for meter in range(table.meters):
            record = table.record(METERS, meter)
            plain = record[1] != VOLTAGE and record[2] == 7 and record[5]
            plain = plain and record[7:13] == (0, 1, 2, 1, 1, 1)
            setup = (plain, max(1, record[3] >> 2)) + record[13:] + limits
            # Most meters are like the one before, and can share its tuple.
            self._setups.append(self._setups[-1] if meter and setup == self._setups[-1] else setup)

    def check(
        self, meter: int, time: int, v: "Sequence[float]", p: "Sequence[float]", q: "Sequence[float]"
    ) -> "tuple | None":
        """The true time and the nine true values, or None for a reading that must not be used."""
        plain, grain, offset, drift, since, low, high, least, most = self._setups[meter]
        counters = self._counters[meter]
        try:
            if not plain:
                v, p, q = self._corrected(meter, v, p, q)
            va, vb, vc = v
            pa, pb, pc = p
            qa, qb, qc = q
            # NaN fails every comparison.
            if not (low < va < high and low < vb < high and low < vc < high and _FIRST < time < _LAST):
                return _reject(counters)
            if not (least < pa < most and least < pb < most and least < pc < most) or not (
                least < qa < most and least < qb < most and least < qc < most
            ):
                for power in (pa, pb, pc, qa, qb, qc):
                    if not abs(power) < MAX_POWER or abs(power) in OVERFLOW_CODES:
                        return _reject(counters)
        except TypeError:  # None for a value that the meter should give
            return _reject(counters)
        if drift:
            offset += round(drift * 1e-6 * (time - since))
        if offset:
            time -= offset
        # Times are long integers on a 32-bit board, so only their difference is worked with.
        step, seen = time - counters[NEWEST], counters[SEEN]
        if step > 0 and seen:
            ahead = counters[IN_SLOT] + step
            counters[IN_SLOT], ahead = ahead % grain, ahead // grain
            counters[SEEN] = (seen & _ALL_SEEN >> ahead) << ahead | 1 if ahead < _SLOTS else 1
        else:
            new, step = _is_new(counters, step, grain)
            if not new:
                return _reject(counters)
        counters[LATE] = 0
        if step > 0:
            counters[NEWEST] = time
            last, at = self._latest, 9 * meter
            if pa == last[at + 3] and tuple(last[at : at + 9]) == (va, vb, vc, pa, pb, pc, qa, qb, qc):
                if self._frozen(meter, pa and pb and pc):
                    return _reject(counters)
            else:
                counters[REPEATS] = 0
                pack_into(_NINE, last, FLOAT_BYTES * at, va, vb, vc, pa, pb, pc, qa, qb, qc)
        counters[USED] += 1
        return time, va, vb, vc, pa, pb, pc, qa, qb, qc

    def _corrected(
        self, meter: int, v: "Sequence[float]", p: "Sequence[float]", q: "Sequence[float]"
    ) -> list:
        """An absent phase reads nominal volts and no power."""
        record = self._table.record(METERS, meter)
        if record[1] == VOLTAGE:
            p = q = _NO_POWER
        elif not record[5]:
            q = _NO_POWER
        true = [[self._nominal] * 3, [0.0] * 3, [0.0] * 3]
        for phase in range(3):
            if record[2] >> phase & 1:
                channel, scale = record[7 + phase], record[10 + phase]
                true[0][phase], true[1][phase], true[2][phase] = (
                    v[channel],
                    p[channel] * scale,
                    q[channel] * scale,
                )
        return true

    def _frozen(self, meter: int, lively: float) -> bool:
        counters = self._counters[meter]
        counters[REPEATS] += 1
        if counters[REPEATS] < stuck_after(self._table.meter(meter)[3], bool(lively)):
            return False
        counters[STUCK_AT] = counters[NEWEST] or 1
        return True
