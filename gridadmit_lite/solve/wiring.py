"""Tests of one equation for a miswired meter or a wrong clock."""

from math import sqrt

from ..state.equation import CURRENTS, DROPS, LOWER, PRODUCTS, R_PHASE, RESIDUALS, SAMPLES, UPPER
from ..table import ALL_PHASES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.equation import Equation

_LEAST_SAMPLES = 30  # from which a correlation is about normal
_MOST_OHMS = 2.5  # of a section without records; more means that the currents are read too small
_MOST_RATIO = 200  # times the records' R: less than the 1000 of kW read as W, and more than any joint gives
_LEAST_BLOCKS = 3  # the first models rest on a few steps of load
_SWAPS = ((1, 2, 0), (2, 0, 1), (0, 2, 1), (2, 1, 0), (1, 0, 2))


def is_rotated(equation: "Equation") -> bool:
    """The two meters' voltages move together better in another order of the phases."""
    sums = equation.wiring
    if sums[SAMPLES] < _LEAST_SAMPLES or equation.phases != ALL_PHASES or is_late(equation):
        return False
    best = max(sums[PRODUCTS + a] + sums[PRODUCTS + 3 + b] + sums[PRODUCTS + 6 + c] for a, b, c in _SWAPS)
    straight = max(0.0, sums[PRODUCTS] + sums[PRODUCTS + 4] + sums[PRODUCTS + 8])
    # As a correlation: by two standard errors, and 0.1 more for samples that repeat each other.
    return best - straight > (0.1 + 2 / sqrt(sums[SAMPLES])) * sqrt(sums[UPPER] * sums[LOWER])


def lag_s(equation: "Equation") -> int:
    """How far the lower meter's clock is ahead of the upper one's; understated beyond a window."""
    return round(equation.model.values[equation.lag] * equation.window_s)


def is_late(equation: "Equation") -> bool:
    """By more than a reading interval, and by more than the lag's own slack at the gate."""
    lag, slack = equation.model.values[equation.lag], equation.model.slack[equation.lag]
    return equation.past.blocks >= _LEAST_BLOCKS and abs(lag) > max(1 / 3, slack)


def power_fault(equation: "Equation") -> "str | None":
    """Of the lower meter, where its own current is the first flow."""
    own = equation.flows()[0]
    if equation.past.blocks < _LEAST_BLOCKS or own.current != equation.lower:
        return None
    r, margin, sums = equation.model.values[R_PHASE], 4 * sqrt(equation.model.variance), equation.wiring
    if r - margin > max(_MOST_RATIO * own.r, _MOST_OHMS):
        return "power_scale"
    if r < -margin:
        return "reversed_ct"
    if sums[SAMPLES] >= _LEAST_SAMPLES and not (is_rotated(equation) or is_late(equation)):
        for phase in range(3):
            if sums[DROPS + phase] < -3 * sqrt(sums[CURRENTS + phase] * sums[RESIDUALS] / sums[SAMPLES]):
                return "reversed_ct"
    return None
