"""Running means of each meter's own readings, for the paper's method."""

from .floats import zeros
from .memory import USED
from .terms import MEAN_TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .estimator import Estimator

# Readings in a sum before it is folded into the mean. A sum this short cannot stall in single precision.
FOLD_EVERY = 256


class Means:
    def __init__(self, estimator: "Estimator") -> None:
        self._estimator = estimator
        self.sums = zeros(MEAN_TERMS * estimator.table.meters)
        self.means = self.sums[:]
        self.folded = [0] * estimator.table.meters

    def fold(self, meter: int) -> None:
        self._estimator.flush()
        for at in range(MEAN_TERMS * meter, MEAN_TERMS * (meter + 1)):
            self.means[at] = self._mean(meter, at)
            self.sums[at] = 0.0
        self.folded[meter] = self._estimator.memory.counters[meter][USED]

    def of(self, meter: int, phase: int) -> "tuple | None":
        """Mean volts, signed current, angle in radians, P and Q."""
        estimator = self._estimator
        if not (estimator.memory.counters[meter][USED] and estimator.table.meter(meter)[2] >> phase & 1):
            return None
        estimator.flush()
        start = MEAN_TERMS * meter + phase
        v, p, q, current, angle, loaded = (self._mean(meter, start + k) for k in range(0, MEAN_TERMS, 3))
        return v + estimator.table.nominal_v, current, angle / loaded if loaded else 0.0, p, q

    def _mean(self, meter: int, at: int) -> float:
        used = self._estimator.memory.counters[meter][USED]
        return self.means[at] + (self.sums[at] - (used - self.folded[meter]) * self.means[at]) / used
