"""Tests of one equation for a miswired meter or a wrong clock."""

from math import sqrt

from .equation import BLOCKS, VARIANCE, WIRING
from .table import FLOWS
from .wiring_sums import CURRENTS, DROPS, LOWER, PRODUCTS, RESIDUALS, SAMPLES, UPPER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .equation import Equation

_LEAST_SAMPLES = 30
_SWAPS = ((1, 2, 0), (2, 0, 1), (0, 2, 1), (2, 1, 0), (1, 0, 2))


def is_rotated(equation: "Equation") -> bool:
    """The two meters' voltages move together better in another order of the phases."""
    sums = equation.figures[WIRING:]
    if sums[SAMPLES] < _LEAST_SAMPLES or equation.phases != 7 or is_late(equation):
        return False
    best = max(sums[PRODUCTS + a] + sums[PRODUCTS + 3 + b] + sums[PRODUCTS + 6 + c] for a, b, c in _SWAPS)
    straight = max(0.0, sums[PRODUCTS] + sums[PRODUCTS + 4] + sums[PRODUCTS + 8])
    return best - straight > (0.1 + 2 / sqrt(sums[SAMPLES])) * sqrt(sums[UPPER] * sums[LOWER])


def lag_s(equation: "Equation") -> int:
    """How far the lower meter's clock is ahead of the upper one's; understated beyond a window."""
    return round(equation.model[equation.size - 2] * equation.table.window_s)


def is_late(equation: "Equation") -> bool:
    """By more than a reading interval, and by more than the lag's own slack at the gate."""
    slack = equation.model[2 * equation.size - 2]
    return equation.counters[BLOCKS] > 2 and abs(equation.model[equation.size - 2]) > max(1 / 3, slack)


def power_fault(equation: "Equation") -> "str | None":
    """Of the lower meter, where its own current is the first flow."""
    if equation.counters[BLOCKS] < 3 or equation.currents[0] != equation.meters[0]:
        return None
    r, margin, sums = equation.model[0], 4 * sqrt(equation.figures[VARIANCE]), equation.figures[WIRING:]
    if r - margin > 200 * max(equation.table.record(FLOWS, equation.first_flow)[5], 0.005):
        return "power_scale"
    if r < -margin:
        return "reversed_ct"
    if sums[SAMPLES] >= _LEAST_SAMPLES and not (is_rotated(equation) or is_late(equation)):
        for phase in range(3):
            if sums[DROPS + phase] < -3 * sqrt(sums[CURRENTS + phase] * sums[RESIDUALS] / sums[SAMPLES]):
                return "reversed_ct"
    return None
