"""Shares measured impedances out over the segments of the tree, in two passes and no matrix.

A segment's *depth* is the impedance from its anchor down to its foot. Readings measure depths, the records
give each segment a prior, and this is the Kalman smoother that joins the two.
"""

from ..algebra.floats import zeros
from ..table import NONE
from .solution import Shares

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

_ROUNDS = 4  # of reweighting; a fixed number bounds a board's time
# Degrees of freedom of the prior: a bad joint is far outside any normal spread. By trial: fewer follow noise.
_TAIL = 4.0
_SMALLEST = 0.02  # of its prior: no segment comes out below this


class Smoother:
    """`uppers` has, for each segment, the one whose depth it continues, or NONE."""

    def __init__(self, uppers: "array", tick: "Callable[[], object]") -> None:
        self._uppers, self._tick, count = uppers, tick, len(uppers)
        self.precision, self._wary_precision, self._evidence = zeros(count), zeros(count), zeros(count)
        self.values, self.variances = zeros(count), zeros(count)
        self._depth_variances, self._gains = zeros(count), zeros(count)

    def observe(self, segment: int, depth: float, variance: float, risk: float = 0.0) -> None:
        """`risk` is the variance of a rare error. It widens the intervals, and moves no value."""
        self.precision[segment] += 1 / variance
        self._wary_precision[segment] += 1 / (variance + risk)
        self._evidence[segment] += depth / variance

    def solve(self, priors: "array", spreads: "array") -> None:
        """`spreads` are relative to `priors`."""
        count, values = len(priors), self.values
        means, variances = priors[:], zeros(count)
        self.priors, self.spreads = priors, spreads
        # The first round all but ignores the priors, so that a wrong record cannot hold a segment back.
        deepest = max(
            [self._evidence[k] / self.precision[k] for k in range(count) if self.precision[k]] + [0.0]
        )
        for k in range(count):
            variances[k] = 9 * priors[k] ** 2 + (0.1 * deepest) ** 2
        self._smooth(means, variances, self.precision)
        self._settle(means, variances, ())
        unheld = variances[:]
        # A segment that comes out as less than nothing is held at its least. The rest must then settle anew,
        # or what it had hidden, such as a joint in its neighbour, would be lost.
        held: list[int] = []
        for _ in range(_ROUNDS):
            low = [k for k in range(count) if values[k] < 0.99 * _SMALLEST * priors[k]]
            if not low:
                break
            held += low
            self._settle(means, variances, held)
        settled = values[:]
        self._smooth(means, unheld, self._wary_precision)  # for the variances alone
        for k in range(count):
            values[k] = max(settled[k], _SMALLEST * priors[k])

    def shares(self) -> Shares:
        depths = self._depth_variances, self._gains, self.precision
        return Shares(self.values, self.variances, self.priors, self.spreads, *depths)

    def _settle(self, means: "array", variances: "array", held: "list[int] | tuple") -> None:
        """Widens each prior by how far its segment lies from it. Only upward is there no limit to that."""
        for _ in range(_ROUNDS):
            for k, prior in enumerate(self.priors):
                surprise = max(self.values[k] - prior, -prior)
                variances[k] = (self.spreads[k] * prior) ** 2 + surprise * surprise / _TAIL
            for k in held:
                means[k], variances[k] = _SMALLEST * self.priors[k], 0.0
            self._smooth(means, variances, self.precision)

    def _smooth(self, means: "array", variances: "array", observed: "array") -> None:
        self._tick()
        count = len(means)
        precision, evidence, depths = observed[:], self._evidence[:], zeros(count)
        for k in range(count - 1, -1, -1):
            above = self._uppers[k]
            gain = self._gains[k] = 1 / (1 + precision[k] * variances[k])
            if above != NONE:
                precision[above] += gain * precision[k]
                evidence[above] += gain * (evidence[k] - precision[k] * means[k])
        for k in range(count):
            above = self._uppers[k]
            depth = variance = 0.0
            if above != NONE:
                depth, variance = depths[above], self._depth_variances[above]
            gain = self._gains[k]
            own = gain * variances[k]
            self.values[k] = means[k] + own * (evidence[k] - precision[k] * (depth + means[k]))
            self.variances[k] = own + (1 - gain) ** 2 * variance
            depths[k] = depth + self.values[k]
            self._depth_variances[k] = own + gain * gain * variance
