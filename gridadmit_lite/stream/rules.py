"""Which readings and windows count. The host's batch path shares these: they take floats or arrays alike."""

from ..state.equation import NARROWEST_S, SHIFT_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..table import Meter, Table

VOLTS_BAND = 0.5  # per unit, either side of nominal: beyond it no ordinary load runs
MAX_POWER = 2e6  # per phase, in W or var: more than a low-voltage transformer gives
# What loggers write for "over range", as far as it is below MAX_POWER. Less than the first is always fine.
USUAL_POWER = 32767.0
_OVERFLOW_CODES = (32767, 32768, 65535, 99999, 999999)
_IDLE_POWER = 100  # W or var. A larger load follows its voltage by more than the last digit
_NO_VAR = 10  # what a meter's error of angle makes of a heater's P

# In a meter's first readings there is no sure model to tell a spike by, so a leap is taken for one: of one
# phase's volts against the others', or of the total P and Q, if it is also many times the mean step.
# By trial; lower ones also drop real steps of load.
FIRST_READINGS = 900
LEAST_LEAPS, _LEAP_RATIO = (8.05, 15000.5), 7

# The share of a window's weight that its voltages need, and that a current alone needs.
# By trial; higher ones trade windows for less sampling error.
COMPLETE, USABLE = 0.93, 0.6
# A meter that is missing changes what its neighbours' equations mean, so they wait this long for it.
PATIENCE_S = 2 * 86400


def volts_limits(nominal_v: float) -> tuple:
    return nominal_v * (1 - VOLTS_BAND), nominal_v * (1 + VOLTS_BAND)


def is_possible_power(power: "Any") -> "Any":
    size = abs(power)
    possible = size < MAX_POWER  # NaN fails every comparison
    for code in _OVERFLOW_CODES:
        possible &= size != code
    return possible


def stuck_after(interval: int, lively: bool) -> int:
    """Repeats that mean a frozen meter. Three loaded phases never rest; one idle phase may."""
    return max(8, 1800 // interval) if lively else max(24, 21600 // interval)


def may_rest(values: "Any", register: int) -> bool:
    """Whether one of a reading's nine values may truly hold for hours.

    Whole volts may, on a stiff supply. So may a power that is small or in tens, and a heater's P.
    """
    value = values[register]
    if register < 3:
        return not value % 1
    return (
        abs(value) < _IDLE_POWER or not value % 10 or (register < 6 and abs(values[register + 3]) < _NO_VAR)
    )


def leap_values(values: "Any") -> tuple:
    """From a reading's nine values, the two that are watched for leaps."""
    va, vb, vc, pa, pb, pc, qa, qb, qc = values
    return va + vb - 2 * vc, pa + pb + pc + qa + qb + qc


def is_leap(step: "Any", least: "Any", earlier: "Any", earlier_steps: "Any") -> "Any":
    return (step > least) & (step * earlier > _LEAP_RATIO * earlier_steps)


def is_on_grid(table: "Table", meter: int, grid: int) -> bool:
    record = table.meter(meter)
    return not grid or least_window_s(record.interval_s, record.polled) <= table.windows_s[grid]


def least_window_s(interval_s: int, polled: bool) -> int:
    """Meters on their own clocks need more smoothing. Even the fastest lag each other a second or two."""
    return max(NARROWEST_S, (2 if polled else 3) * interval_s)


def block_windows(window_s: int) -> int:
    """Eight hours of logged readings, and ten minutes of polled ones."""
    return SHIFT_S // window_s if window_s > 300 else 20 if window_s < 150 else 64


def weight_of_window(squares: "Any", usual: float) -> "Any":
    """From its residuals' squares. Errors come in bursts, at the steps of loads that no meter sees."""
    return 1 / (1 + squares / usual)


def delay_of(meter: "Meter") -> int:
    """An average stands for the middle of the interval that its time ends."""
    return 0 if meter.snapshot else meter.interval_s >> 1
