"""Running sums of one equation, from which solve/wiring.py tells a miswired meter."""

from ..fit.conductors import resistance, value_of
from ..state.equation import EVERY_PHASE, R_MUTUAL, R_PHASE, X_PHASE
from ..state.windows import SLOPE, VOLT_TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from ..state.equation import Equation

SAMPLE_EVERY = 7  # windows: neighbours repeat each other, and a prime avoids the loads' own periods
_KEEP = 0.995  # at each sample: after some 200 of them, a meter that was rewired is cleared


def sample_wiring(equation: "Equation", kernel: "Any", volts: "array") -> None:
    if not equation.past.blocks:
        return
    a, b, c = _unbalance(volts, VOLT_TERMS * equation.upper + SLOPE)
    x, y, z = _unbalance(volts, VOLT_TERMS * equation.lower + SLOPE)
    terms = [1.0, a * x, a * y, a * z, b * x, b * y, b * z, c * x, c * y, c * z]
    terms += (a * a + b * b + c * c, x * x + y * y + z * z)
    a, b, c = equation.band.smooth[3 * R_PHASE : 3 * X_PHASE]
    x, y, z = kernel.residuals()
    values = equation.model.values
    for phase, (current, residual) in enumerate(((a, x), (b, y), (c, z))):
        own = value_of(resistance(equation, phase if equation.cores else EVERY_PHASE), values)
        terms.append(current * ((own + values[R_MUTUAL]) * current - residual))
    terms += (a * a, b * b, c * c, x * x + y * y + z * z)
    sums = equation.wiring
    for at, term in enumerate(terms):
        sums[at] = _KEEP * sums[at] + term


def _unbalance(volts: "array", at: int) -> tuple:
    a, b, c = volts[at : at + 3]
    mean = (a + b + c) / 3
    return a - mean, b - mean, c - mean
