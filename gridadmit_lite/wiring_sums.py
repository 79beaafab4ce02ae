"""Running sums of one equation, from which wiring.py tells a miswired meter."""

from array import array

from .equation import BLOCKS, WIRING
from .floats import TYPECODE
from .kernel import blend

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .equation import Equation

SAMPLE_EVERY = 7  # windows
_KEEP = 0.995

# Sums in `Equation.figures`, from WIRING on. Of the two meters' voltage unbalance: nine products and two
# squares. For each phase: its current times the drop that is put down to it, and the current squared.
SAMPLES, PRODUCTS, UPPER, LOWER, DROPS, CURRENTS, RESIDUALS = 0, 1, 10, 11, 12, 15, 18


def sample_wiring(equation: "Equation", volts: array) -> None:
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
    blend(memoryview(equation.figures)[WIRING:], _KEEP, array(TYPECODE, terms), 1.0)  # type: ignore[arg-type]


def _unbalance(volts: array, at: int) -> tuple:
    mean = (volts[at] + volts[at + 1] + volts[at + 2]) / 3
    return volts[at] - mean, volts[at + 1] - mean, volts[at + 2] - mean
