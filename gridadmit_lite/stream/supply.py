"""The supply above a meter: when its own load steps, its voltage steps by the loop's impedance times that.

All else that moves the voltage is noise, as long as it does not step at the same moment.
"""

from struct import pack_into

from ..algebra.floats import FLOAT_BYTES, TYPECODE
from ..state import supply as at
from ..state.meters import READING_TERMS
from ..state.supply import KEPT
from .supply_sums import learn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..state.supply import Supply
    from ..table import Table

BEAT_S = 4  # one reading is taken in each: a meter needs a second or two to follow a step
# A phase that exports has panels, and so have its neighbours, under the same clouds. It stays suspect
# for this many readings.
EXPORT_W, SUNNY_READINGS = -50.0, 30
_LEAST_STEP_W = 100.0  # smaller steps cost time and add next to nothing
_ALONE = 3  # a step is this many times those of the other phases, whose return shares the neutral
_NINE = "9" + TYPECODE
_WATTS, _VARS = 3, 6  # where they start in a reading


def longest_gap(interval_s: int) -> int:
    """In beats. One lost reading is no gap."""
    return 5 * interval_s // (2 * BEAT_S) + 1


def is_step(before: "Any", step: "Any", after: "Any", all_phases: "Any") -> "Any":
    """From the sizes of changes in watts, or arrays of them: a switch does this, and a cloud does not."""
    return (step >= _LEAST_STEP_W) & (step > before + after) & (step > _ALONE * (all_phases - step))


class Watch:
    """Finds the steps in one meter's readings."""

    def __init__(self, table: "Table", meter: int, supply: "Supply") -> None:
        self._supply, self._longest = supply, longest_gap(table.meter(meter).interval_s)

    def add(self, reading: tuple) -> None:
        """Takes what the screen gives."""
        supply = self._supply
        time, va, vb, vc, pa, pb, pc, qa, qb, qc = reading
        beat = time // BEAT_S
        if beat == supply.beat:
            return
        supply.run = run = supply.run + 1 if 0 < beat - supply.beat <= self._longest else 1
        supply.beat = beat
        kept, sunny_for, newest = supply.readings, supply.sunny_for, run % KEPT * READING_TERMS
        pack_into(_NINE, kept, FLOAT_BYTES * newest, va, vb, vc, pa, pb, pc, qa, qb, qc)
        for phase in range(3):
            if kept[newest + _WATTS + phase] < EXPORT_W:
                sunny_for[phase] = SUNNY_READINGS
            elif sunny_for[phase]:
                sunny_for[phase] -= 1
        if run < KEPT:
            return
        start, end = (run - 2) % KEPT * READING_TERMS, (run - 1) % KEPT * READING_TERMS
        largest, total, stepping = 0.0, 0.0, 0
        for phase in range(3):
            size = abs(kept[end + _WATTS + phase] - kept[start + _WATTS + phase])
            total += size
            if size > largest:
                largest, stepping = size, phase
        if is_step(0.0, largest, 0.0, total):
            self._judge(stepping, ((run - 3) % KEPT * READING_TERMS, start, end, newest), total)

    def _judge(self, phase: int, places: tuple, all_phases: float) -> None:
        supply = self._supply
        v, p, q = ([supply.readings[k + part + phase] for k in places] for part in (0, _WATTS, _VARS))
        first, start, end, last = p
        if is_step(abs(start - first), abs(end - start), abs(last - end), all_phases):
            if supply.sunny_for[phase]:
                supply.loops[phase][at.SUNNY_STEPS] += 1
            else:
                others = beside(supply.readings[places[1] :], supply.readings[places[2] :], phase)
                step, around = changes(v, p, q)
                learn(supply, phase, supply.beat * BEAT_S, step, around, others)


def changes(v: "Any", p: "Any", q: "Any") -> "list[Any]":
    """From four readings, or arrays of them: the step in drop and both currents, then those around it."""
    active, reactive = [p[k] / v[k] for k in range(KEPT)], [q[k] / v[k] for k in range(KEPT)]
    series = ([-volts for volts in v], active, reactive)
    return [[end - start for _, start, end, _ in series], [a - b + d - c for b, a, c, d in series]]


def beside(start: "Any", end: "Any", phase: int) -> tuple:
    """From two readings, or arrays of them: the other two phases' step in volts, and in active current."""
    others = ((phase + 1) % 3, (phase + 2) % 3)
    amps = sum(end[_WATTS + k] / end[k] - start[_WATTS + k] / start[k] for k in others)
    return sum(end[k] - start[k] for k in others), amps
