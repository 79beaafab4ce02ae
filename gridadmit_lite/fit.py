"""Least squares on one equation's moments, with priors on what the readings may not show.

Columns: R1, X1, Rm, Xm for each flow; then the clocks' lag, in windows; last, the voltage ratio.
"""

from math import sqrt

from .equation import SCATTER, SCATTER_BLOCKS
from .floats import zeros
from .kernel import blend, invert, times
from .table import FLOWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from .equation import Equation

UNTIED = 255
# Low-voltage lines, from thin cable to heavy overhead conductor, when nothing else is known.
X_TO_R, X_TO_R_SPREAD = 0.35, 0.5
_MUTUAL_SPREAD = 0.5  # Zm is about Z1, within this much
# A spread of X above this means that only the length is known. X is then a cable's, or four times that.
_FROM_LENGTH, _OVERHEAD_SPREAD, _MUTUAL_X_SPREAD = 1.0, 2.5, 1.2
_FREE_Q = 0.035  # of P's movement; cables' losses alone reach 0.02
_LAG_SPREAD = 0.5
_INFLATION_BLOCKS = 4.0  # what the assumed inflation counts for
_FEW_ROWS = 100  # so few may rest on one step of load, and their residual says little
_FLAT = 30.0  # a prior this many times wider than the value only keeps the matrix regular
# Keeps columns that move together apart in single precision.
_RIDGE = 1.000002
_NOISE_FLOOR = 1e-10  # 2 mV in 230 V, squared
_MODEL_FLOOR = 1e-4  # the linear model is not better than 1 % of the drop


def diagonal(index: int) -> int:
    return index * (index + 3) >> 1


def dot(left: "array", right: "array", size: int) -> float:
    total = 0.0
    for k in range(size):
        total += left[k] * right[k]
    return total


def noise_of(squares: float, signal: float, rows: float) -> float:
    return max(squares / rows, _MODEL_FLOOR * signal / rows, _NOISE_FLOOR)


def inflation_of(equation: "Equation") -> float:
    figures = equation.figures
    total = equation.tuning[2] * _INFLATION_BLOCKS + figures[SCATTER]
    return max(2.0, total / (_INFLATION_BLOCKS + figures[SCATTER_BLOCKS]))


def penalty(equation: "Equation", rows: float) -> float:
    """How many times the textbook variance the true one is."""
    return inflation_of(equation) * (1 + _FEW_ROWS / rows) + equation.tuning[3] ** 2 * rows


class Fit:
    """`values` are the coefficients and -1; `covariance` is packed. `noise` is in the moments' own units.

    `noise` and `r` come in as guesses, 0 for none; each pass improves them.
    """

    def __init__(
        self, equation: "Equation", moments: "array", rows: float, noise: float, r: float, passes: int
    ) -> None:
        size = self.size = equation.size - 1
        flows = [equation.table.record(FLOWS, equation.first_flow + k) for k in range(size >> 2)]
        self.flows = flows
        self.covariance = matrix = moments[:]
        self.values = zeros(size + 1)
        self.noise = noise or noise_of(moments[-1], 0.0, rows)
        self.r = r or flows[0][5]
        self.phantom, excess = 0.0, penalty(equation, rows)
        for _ in range(passes):
            blend(matrix, 0.0, moments, 1 / (self.noise * excess))
            for k in range(1, size):
                matrix[diagonal(k)] *= _RIDGE
            self._add_priors()
            right = matrix[-size - 1 :]
            invert(matrix, size)
            for k, value in enumerate(times(matrix, right, size)):
                self.values[k] = value
            self.values[size] = -1.0
            squares = dot(self.values, times(moments, self.values, size + 1), size + 1)
            # Neighbouring rows repeat each other, so each coefficient uses up more than one.
            self.noise = noise_of(squares, moments[-1], max(rows - 2 * size, rows / 4))
            spread = self.spread(0)
            self.r = (
                abs(self.values[0]) + spread if spread < 0.5 * max(self.r, abs(self.values[0])) else self.r
            )
        # At a fixed power factor, what little else moves in Q is the lines' own losses, which mislead.
        self.q_moves = moments[2] - moments[1] * (moments[1] / (moments[0] + 1e-30)) > _FREE_Q**2 * moments[0]
        # The lower meter's voltage noise is in its current as well as in the ratio. Under a steady load it is
        # all that moves, and can look like this much R.
        level = sum(map(abs, equation.filters[:3])) / 3
        self.phantom = 2 * level * self.noise * rows / (moments[0] + 1e-30)

    def spread(self, column: int) -> float:
        return sqrt(abs(self.covariance[diagonal(column)])) + (0.0 if column else self.phantom)

    def zero_sequence(self, column: int) -> tuple:
        """Z1 + 3·Zm and its variance."""
        covariance, mutual = self.covariance, diagonal(column + 2)
        variance = covariance[diagonal(column)] + 6 * covariance[mutual - 2] + 9 * covariance[mutual]
        return self.values[column] + 3 * self.values[column + 2], abs(variance) + self.phantom**2

    def _add_priors(self) -> None:
        scale_r = scale_x = 0.0
        for index, (_, _, tie, share, spread, r, x, x_spread) in enumerate(self.flows):
            at = 4 * index
            if tie != UNTIED:
                for k in range(4):
                    self._expect(at + k, 0.0, spread * (scale_x if k & 1 else scale_r), 4 * tie + k, share)
                continue
            scale_r = max(r if index else self.r, 1e-4)
            self._expect(at, 0.0, _FLAT * scale_r + 1.0)
            self._expect(at + 2, 0.0, _MUTUAL_SPREAD * scale_r, at, 1.0)
            scale_x = max(x, 0.02 * scale_r)
            if x_spread > _FROM_LENGTH:
                # Cable or overhead line? Xm, which unbalance shows even where Q is tied to P, tells.
                self._expect(at + 3, 0.0, _MUTUAL_X_SPREAD * scale_x, at + 1, 1.0)
                spread = scale_x = _OVERHEAD_SPREAD * scale_x
                self._expect(at + 1, x, spread)
            elif x_spread:
                spread = x_spread * scale_x
                self._expect(at + 1, x, spread)
                self._expect(at + 3, scale_x, 2 * scale_x)
            else:
                x = X_TO_R * scale_r
                spread = scale_x = X_TO_R_SPREAD * scale_r
                self._expect(at + 1, 0.0, spread, at, X_TO_R)
                self._expect(at + 3, scale_x, 2 * scale_x)
            if not index:
                self.x_prior = x, spread
        self._expect(self.size - 1, 0.0, _LAG_SPREAD)

    def _expect(self, column: int, value: float, spread: float, earlier: int = 0, share: float = 0.0) -> None:
        """One more observation: `column` is `value`, or `share` times the column `earlier`."""
        matrix, weight = self.covariance, 1 / (spread * spread)
        matrix[diagonal(column)] += weight
        if share:
            matrix[diagonal(column) - column + earlier] -= weight * share
            matrix[diagonal(earlier)] += weight * share * share
        else:
            matrix[column - self.size - 1] += weight * value
