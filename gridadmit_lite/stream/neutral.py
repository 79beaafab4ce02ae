"""Watches the raw voltages for a lost neutral, and for an overvoltage of any cause.

Without a neutral the loads' star point shifts: one phase rises as another falls, and the voltages between the
phases stay. A large shift has no other cause. Neighbours can cause a small one on a weak supply, so that
counts only if it came in jumps that left the supply as it was, to where the meter's own loads would put it.
"""

from math import sqrt

from ..state import neutral as at
from ..state.neutral import NEUTRAL_TERMS, danger_of
from ..table import SPLIT_PHASE, VOLTAGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from ..table import Table

# Per unit of the nominal voltage.
HIGH = 1.1  # the limit of EN 50160
OVERVOLTAGE = 1.15  # at which inverters must trip at once
IMPOSSIBLE = 2.0  # more than lies between two phases: a code, not a reading
IN_PLACE = 0.02  # a shift that meters' gain errors and a sound street can give
# These three are just beyond what weak rural streets gave in 80 simulated house-years.
LARGE_SWING = 0.13  # of one phase up, and another down
SMALL_SHIFT, _OWN_JUMPS = 0.05, 0.035
_NOISE = 0.002  # in a jump, from the meter's rounding and the grid's flicker
_LEAST_LEVEL, MOST_LEVEL = 0.8, 1.4  # below, a phase is missing; above, the nominal voltage is another one

_LOST_OHM = 15  # a neutral of this much carries next to nothing. The supply's loop shows a lesser joint
_MISFIT = 0.9  # of a shift. Balanced loads miss it by all of it, and a meter without Q by much
_METER_SIEMENS = 2e-5  # a meter's own watt on each phase, which is all that an empty house has
_SHIFT_PER_DROP = 4  # a load on a sound cable shifts the star point by about so many times the supply's drop
_LEAST_S = 5  # a short circuit shifts the star point too, until its fuse blows
_MEAN_S = 60  # one reading of this interval has lasted long enough
_DAY_S = 86400  # of evidence, to clear a flag: a neutral may open only under the evening's load
_CARRYING_S = 6 * 3600  # one sight of current counts for most of a night, when loads are small
_WRAP_S = 1 << 22  # a float holds such seconds exactly
_SIN_120 = 0.8660254


class NeutralWatch:
    def __init__(self, table: "Table", neutrals: "array") -> None:
        self._table, self._neutrals = table, neutrals
        # For each meter, a bit for every channel that it reads.
        self._channels = bytes(_channels(table.meter(meter)) for meter in range(table.meters))

    def add(self, meter: int, time: int, v: "Any", p: "Any", q: "Any", interval_s: int = 0) -> bool:
        """Takes a reading as the meter gave it. True if the meter's flag has changed.

        `interval_s` is for polls that come faster than the table says, and are averaged later.
        """
        kept, first, nominal = self._neutrals, NEUTRAL_TERMS * meter, self._table.nominal_v
        channels = self._channels[meter]
        try:
            volts = v if channels == 7 else [v[k] for k in range(3) if channels >> k & 1]
            low, high, mean = min(volts), max(volts), sum(volts) / len(volts)
        except TypeError:  # None for a value that the meter should give
            return False
        if not (low >= 0 and high < IMPOSSIBLE * nominal and mean == mean):
            return False
        if is_calm(low / nominal, high / nominal) and not danger_of(kept, meter):
            kept[first + at.LEVEL] = kept[first + at.SUPPLY] = mean
            kept[first + at.SHIFT] = kept[first + at.OWN_JUMPS] = kept[first + at.ABNORMAL_S] = 0
            return False
        before = danger_of(kept, meter)
        self._judge(meter, time % _WRAP_S, volts, p, q, interval_s)
        return danger_of(kept, meter) != before

    def is_open(self, meter: int) -> bool:
        """Flagged, and with no sight of current in the neutral since it last floated."""
        return self._neutrals[NEUTRAL_TERMS * meter + at.LOST_S] == _DAY_S

    def is_overvolted(self, meter: int) -> bool:
        """At the newest reading."""
        return self._neutrals[NEUTRAL_TERMS * meter + at.OVERVOLTAGE_S] == _DAY_S

    def _judge(self, meter: int, clock: int, volts: "Any", p: "Any", q: "Any", interval_s: int) -> None:
        kept, first, nominal = self._neutrals, NEUTRAL_TERMS * meter, self._table.nominal_v
        record, high = self._table.meter(meter), max(volts)
        interval_s = interval_s or record.interval_s
        # A gap in the readings is no evidence.
        step_s = min((clock - kept[first + at.CLOCK]) % _WRAP_S, 2 * interval_s)
        kept[first + at.CLOCK] = clock
        floats = False
        if len(volts) == 3 or (len(volts) == 2 and self._table.system == SPLIT_PHASE):
            floats = self._floats(first, volts, _loads(record, volts, p, q))
        lost = floats and high > HIGH * nominal
        # A meter that has never read anything lower is on another nominal voltage.
        over = high > OVERVOLTAGE * nominal and (kept[first + at.LEVEL] or min(volts) < MOST_LEVEL * nominal)
        lasted = kept[first + at.ABNORMAL_S]
        kept[first + at.ABNORMAL_S] = lasted = (lasted + step_s if lasted else 1) if lost or over else 0
        if over and lasted > _LEAST_S:
            kept[first + at.OVERVOLTAGE_S] = _DAY_S
        else:
            kept[first + at.OVERVOLTAGE_S] = max(0, kept[first + at.OVERVOLTAGE_S] - step_s)
        if (lost and (lasted > _LEAST_S or interval_s >= _MEAN_S)) or (floats and kept[first + at.LOST_S]):
            kept[first + at.LOST_S], kept[first + at.CARRYING_S] = _DAY_S, 0
        elif kept[first + at.CARRYING_S] > 0:
            kept[first + at.CARRYING_S] -= step_s
            kept[first + at.LOST_S] = max(0, kept[first + at.LOST_S] - step_s)

    def _floats(self, first: int, volts: "Any", loads: "list | None") -> bool:
        """Whether the star point has shifted as it does without a neutral."""
        kept, nominal = self._neutrals, self._table.nominal_v
        supply, x, y = _star_point(volts)
        shift = sqrt(x * x + y * y)
        drop = abs(supply - kept[first + at.SUPPLY])
        jump = abs(shift - kept[first + at.SHIFT]) - _SHIFT_PER_DROP * drop - _NOISE * nominal
        kept[first + at.SHIFT], kept[first + at.SUPPLY] = shift, supply
        if supply < _LEAST_LEVEL * nominal:  # a phase is missing, or all are
            return False
        in_place, is_small = shift < IN_PLACE * nominal, shift < SMALL_SHIFT * nominal
        if in_place and supply < MOST_LEVEL * nominal:
            kept[first + at.LEVEL] = supply
        misfit_v = _misfit_v(loads, supply, x, y) if loads else None
        # An inverter holds its power, not its conductance, and stops when its neutral is lost.
        draws = loads and min(loads)[0] > 0
        is_own = draws and not in_place and misfit_v is not None and misfit_v < _MISFIT * shift
        kept[first + at.OWN_JUMPS] = jumps = kept[first + at.OWN_JUMPS] + max(0, jump) if is_own else 0
        # The loads would have shifted a lost neutral, and did not. Without power, the voltages must do.
        if is_small and (misfit_v is None or misfit_v > 2 * SMALL_SHIFT * nominal):
            kept[first + at.CARRYING_S] = _CARRYING_S
        level = kept[first + at.LEVEL] or max(supply, nominal)
        swing = min(max(volts) - level, level - min(volts))
        return not is_small and (swing > LARGE_SWING * nominal or jumps > _OWN_JUMPS * nominal)


def is_calm(low: "Any", high: "Any") -> "Any":
    """From a reading's lowest and highest voltage, per unit, or arrays of them."""
    return (high - low < IN_PLACE) & (low > _LEAST_LEVEL) & (high < HIGH)


def _star_point(volts: "Any") -> tuple:
    """From two legs or three phases: the supply's own volts, and the shift along phase a and across it."""
    if len(volts) == 2:
        a, b = volts
        return (a + b) / 2, (b - a) / 2, 0.0
    # The phases are the corners of an even triangle, and each voltage is the distance to one.
    a, b, c = (one * one for one in volts)
    x, y, mean = ((b + c) / 2 - a) / 3, _SIN_120 * (b - c) / 3, (a + b + c) / 3
    supply = sqrt((mean + sqrt(max(0.0, mean * mean - 4 * (x * x + y * y)))) / 2) + 1e-6
    return supply, x / supply, y / supply


def _channels(record: "Any") -> int:
    return sum(1 << record.order[phase] for phase in range(3) if record.phases >> phase & 1)


def _loads(record: "Any", volts: "Any", p: "Any", q: "Any") -> "list | None":
    """Conductance and susceptance on each channel that is read, if the meter gives power."""
    if record.kind == VOLTAGE or p is None:
        return None
    loads = []
    phases = sorted((record.order[k], record.scales[k]) for k in range(3) if record.phases >> k & 1)
    for (channel, scale), one in zip(phases, volts):
        watts, var = p[channel], q[channel] if q is not None and record.has_q else None
        if watts is None or watts != watts:
            return None
        scale /= one * one + 1
        loads.append((watts * scale + _METER_SIEMENS, var * scale if var is not None and var == var else 0.0))
    return loads


def _misfit_v(loads: list, supply: float, x: float, y: float) -> float:
    """How far the star point lies from where these loads would put it, with a neutral of _LOST_OHM or more.

    By Millman's theorem. The order of the phases is not known, so both are tried.
    """
    corners = ((1, 0), (-1, 0)) if len(loads) == 2 else ((1, 0), (-0.5, -_SIN_120), (-0.5, _SIN_120))
    misfits = []
    for turn in (1, -1):
        real = imag = g_all = b_all = 0.0  # the neutral's current, and the loads in parallel
        for (g, b), (along, across) in zip(loads, corners):
            along, across, b = supply * along - x, supply * across - y, turn * b
            real, imag = real + g * along - b * across, imag + g * across + b * along
            g_all, b_all = g_all + abs(g), b_all + b
        neutral = max(0.0, min(1 / _LOST_OHM, (real * x + imag * y) / (x * x + y * y + 1e-6)))
        real, imag, g_all = real - neutral * x, imag - neutral * y, g_all + neutral
        misfits.append(sqrt((real * real + imag * imag) / (g_all * g_all + b_all * b_all + 1e-12)))
    return min(misfits)
