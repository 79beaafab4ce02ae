"""Least squares on one equation's moments, with priors on what the readings may not show."""

from math import sqrt

from ..algebra.floats import zeros
from ..algebra.matrices import blend, diagonal, dot, invert, place, times
from ..state.equation import PER_FLOW, R_MUTUAL, R_PHASE, X_MUTUAL, X_PHASE
from ..table import DATA_SHEET, LENGTHS, UNTIED, X_SPREAD
from .tuning import TUNINGS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ..state.equation import Equation

# Low-voltage lines, from thin cable to heavy overhead conductor, when nothing else is known.
X_TO_R, X_TO_R_SPREAD = 0.35, 0.5
_MUTUAL_SPREAD = 0.5  # Zm is about Z1, within this much
_OVERHEAD_SPREAD, _MUTUAL_X_SPREAD = 2.5, 1.2  # where only the length is known: a cable, or four times its X
_FREE_Q = 0.035  # of P's movement; by trial, cables' losses alone reach 0.02
_LAG_SPREAD = 0.5
# By trial; both trade early intervals' width for their coverage.
_INFLATION_BLOCKS = 4.0  # what the assumed inflation counts for
_FEW_ROWS = 100  # so few may rest on one step of load, and their residual says little
_FLAT = 30.0  # a prior this many times wider than the value only keeps the matrix regular
_RIDGE = 1.000002  # keeps columns that move together apart in single precision
_NOISE_FLOOR = 1e-10  # 2 mV in 230 V, squared
_MODEL_FLOOR = 1e-4  # the linear model is not better than 1 % of the drop
_TINY = 1e-30


def noise_of(squares: float, signal: float, rows: float) -> float:
    return max(squares / rows, _MODEL_FLOOR * signal / rows, _NOISE_FLOOR)


def inflation_of(equation: "Equation") -> float:
    past = equation.past
    total = TUNINGS[equation.kind].inflation * _INFLATION_BLOCKS + past.scatter
    return max(2.0, total / (_INFLATION_BLOCKS + past.scatter_blocks))


def penalty(equation: "Equation", rows: float) -> float:
    """How many times the textbook variance the true one is."""
    return inflation_of(equation) * (1 + _FEW_ROWS / rows) + TUNINGS[equation.kind].lasting ** 2 * rows


class Fit:
    """`values` are the coefficients and -1; `covariance` is packed. `noise` is in the moments' own units.

    `noise` comes in as a guess, 0 for none; each pass improves it, and `r`, which sets the priors' scale.
    """

    def __init__(
        self, equation: "Equation", moments: "array", rows: float, noise: float, passes: int
    ) -> None:
        size = self.size = equation.size - 1
        self.flows = equation.flows()
        self.covariance = matrix = moments[:]
        self.values = zeros(size + 1)
        signal = moments[diagonal(size)]
        self.noise = noise or noise_of(signal, 0.0, rows)
        self.r = equation.model.r or self.flows[0].r
        self.phantom, excess = 0.0, penalty(equation, rows)
        for _ in range(passes):
            blend(matrix, 0.0, moments, 1 / (self.noise * excess))
            for k in range(1, size):
                matrix[diagonal(k)] *= _RIDGE
            self._add_priors()
            self._expect(equation.lag, 0.0, _LAG_SPREAD)
            right = matrix[place(size, 0) :]
            invert(matrix, size)
            for k, value in enumerate(times(matrix, right, size)):
                self.values[k] = value
            self.values[size] = -1.0
            squares = dot(self.values, times(moments, self.values, size + 1), size + 1)
            # Neighbouring rows repeat each other, so each coefficient uses up more than one.
            self.noise = noise_of(squares, signal, max(rows - 2 * size, rows / 4))
            found, spread = abs(self.values[R_PHASE]), self.spread(R_PHASE)
            if spread < 0.5 * max(self.r, found):
                self.r = found + spread
        # At a fixed power factor, what little else moves in Q is the lines' own losses, which mislead.
        active, shared = moments[diagonal(R_PHASE)] + _TINY, moments[place(X_PHASE, R_PHASE)]
        self.q_moves = moments[diagonal(X_PHASE)] - shared * (shared / active) > _FREE_Q**2 * active
        # The lower meter's voltage noise is in its current as well as in the ratio. Under a steady load it is
        # all that moves, and can look like this much R.
        level = sum(map(abs, equation.band.level[3 * R_PHASE : 3 * X_PHASE])) / 3
        self.phantom = 2 * level * self.noise * rows / active

    def spread(self, column: int) -> float:
        return sqrt(abs(self.covariance[diagonal(column)])) + (self.phantom if column == R_PHASE else 0.0)

    def zero_sequence(self, column: int) -> tuple:
        """Z1 + 3·Zm and its variance."""
        covariance, mutual = self.covariance, column + R_MUTUAL
        variance = covariance[diagonal(column)] + 6 * covariance[place(mutual, column)]
        variance += 9 * covariance[diagonal(mutual)]
        return self.values[column] + 3 * self.values[mutual], abs(variance) + self.phantom**2

    def _add_priors(self) -> None:
        scale_r = scale_x = 0.0
        for index, flow in enumerate(self.flows):
            at, x = PER_FLOW * index, flow.x
            if flow.tie != UNTIED:
                for k in range(PER_FLOW):
                    spread = flow.share_spread * (scale_x if k in (X_PHASE, X_MUTUAL) else scale_r)
                    self._expect(at + k, 0.0, spread, PER_FLOW * flow.tie + k, flow.share)
                continue
            scale_r = max(flow.r if index else self.r, 1e-4)
            self._expect(at + R_PHASE, 0.0, _FLAT * scale_r + 1.0)
            self._expect(at + R_MUTUAL, 0.0, _MUTUAL_SPREAD * scale_r, at + R_PHASE, 1.0)
            scale_x = max(x, 0.02 * scale_r)
            if flow.x_basis == LENGTHS:
                # Cable or overhead line? Xm, which unbalance shows even where Q is tied to P, tells.
                self._expect(at + X_MUTUAL, 0.0, _MUTUAL_X_SPREAD * scale_x, at + X_PHASE, 1.0)
                spread = scale_x = _OVERHEAD_SPREAD * scale_x
                self._expect(at + X_PHASE, x, spread)
            elif flow.x_basis == DATA_SHEET:
                spread = X_SPREAD * scale_x
                self._expect(at + X_PHASE, x, spread)
                self._expect(at + X_MUTUAL, scale_x, 2 * scale_x)
            else:
                x = X_TO_R * scale_r
                spread = scale_x = X_TO_R_SPREAD * scale_r
                self._expect(at + X_PHASE, 0.0, spread, at + R_PHASE, X_TO_R)
                self._expect(at + X_MUTUAL, scale_x, 2 * scale_x)
            if not index:
                self.x_prior, self.x_prior_spread = x, spread

    def _expect(self, column: int, value: float, spread: float, earlier: int = 0, share: float = 0.0) -> None:
        """One more observation: `column` is `value`, or `share` times the column `earlier`."""
        matrix, weight = self.covariance, 1 / (spread * spread)
        matrix[diagonal(column)] += weight
        if share:
            matrix[place(column, earlier)] -= weight * share
            matrix[diagonal(earlier)] += weight * share * share
        else:
            matrix[place(self.size, column)] += weight * value
