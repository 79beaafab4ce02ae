"""Tests of one equation for a miswired meter or a wrong clock, kept up while readings stream in."""

from math import sqrt

from .equation import BLOCKS, VARIANCE, WIRING
from .table import FLOWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from .equation import Equation

SAMPLE_EVERY = 7  # windows
_KEEP = 0.995
_LEAST_SAMPLES = 30
_SWAPS = ((1, 2, 0), (2, 0, 1), (0, 2, 1), (2, 1, 0), (1, 0, 2))

# Sums in `Equation.figures`, from WIRING on. Of the two meters' voltage unbalance: nine products and two
# squares. For each phase: its current times the drop that is put down to it, and the current squared.
_SAMPLES, _PRODUCTS, _UPPER, _LOWER, _DROPS, _CURRENTS, _RESIDUALS = 0, 1, 10, 11, 12, 15, 18


def sample(equation: "Equation", volts: "array") -> None:
    if not equation.counters[BLOCKS]:
        return
    a, b, c = _unbalance(volts, 6 * equation.meters[1])
    x, y, z = _unbalance(volts, 6 * equation.meters[0])
    terms = [1.0, a * x, a * y, a * z, b * x, b * y, b * z, c * x, c * y, c * z]
    terms += (a * a + b * b + c * c, x * x + y * y + z * z)
    model, at = equation.model, 3 * equation.size
    a, b, c = equation.filters[at : at + 3]
    x, y, z = equation.kernel.residuals(equation)
    own = model[0] + model[2]
    terms += (a * (own * a - x), b * (own * b - y), c * (own * c - z))
    terms += (a * a, b * b, c * c, x * x + y * y + z * z)
    sums, at = equation.figures, WIRING
    for term in terms:
        sums[at] = _KEEP * sums[at] + term
        at += 1


def _unbalance(volts: "array", at: int) -> tuple:
    mean = (volts[at] + volts[at + 1] + volts[at + 2]) / 3
    return volts[at] - mean, volts[at + 1] - mean, volts[at + 2] - mean


def is_rotated(equation: "Equation") -> bool:
    """The two meters' voltages move together better in another order of the phases."""
    sums = equation.figures[WIRING:]
    if sums[_SAMPLES] < _LEAST_SAMPLES or equation.phases != 7 or is_late(equation):
        return False
    best = max(sums[_PRODUCTS + a] + sums[_PRODUCTS + 3 + b] + sums[_PRODUCTS + 6 + c] for a, b, c in _SWAPS)
    straight = max(0.0, sums[_PRODUCTS] + sums[_PRODUCTS + 4] + sums[_PRODUCTS + 8])
    return best - straight > (0.1 + 2 / sqrt(sums[_SAMPLES])) * sqrt(sums[_UPPER] * sums[_LOWER])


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
    if sums[_SAMPLES] >= _LEAST_SAMPLES and not (is_rotated(equation) or is_late(equation)):
        for phase in range(3):
            if sums[_DROPS + phase] < -3 * sqrt(sums[_CURRENTS + phase] * sums[_RESIDUALS] / sums[_SAMPLES]):
                return "reversed_ct"
    return None
