"""Least squares on one equation's moments and its priors."""

from math import sqrt

from ..algebra.floats import zeros
from ..algebra.matrices import along, blend, diagonal, dot, invert, place, take_out, times
from ..state.equation import PASSING, R_MUTUAL, R_PHASE, X_PHASE
from .conductors import above_mean, resistance, square_of, value_of
from .priors import ANY_SHAPE, Priors
from .tuning import TUNINGS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable

    from ..state.equation import Equation

    Tick = Callable[[], object]

_FREE_Q = 0.035  # of P's movement; by trial, cables' losses alone reach 0.02
# By trial; both trade early intervals' width for their coverage.
ASSUMED_BLOCKS = 4.0  # what the assumed inflation counts for
FEW_ROWS = 100  # so few may rest on one step of load, and their residual says little
# Sound phases look alike within this much, mostly from the meter's gains. They are held to that unless they
# differ by so many standard deviations. By trial: fewer find smaller joints, and make every R noisier.
_ALIKE, _APART_SIGMAS = 0.012, 4.0
_PASSING_ALIKE = 0.05  # looser, as each phase's unseen load has its own places
_RIDGE = 1.000002  # keeps columns that move together apart in single precision
_NOISE_FLOOR = 1e-10  # 2 mV in 230 V, squared
_MODEL_FLOOR = 1e-4  # the linear model is not better than 1 % of the drop
_TINY = 1e-30


def noise_of(squares: float, signal: float, rows: float) -> float:
    return max(squares / rows, _MODEL_FLOOR * signal / rows, _NOISE_FLOOR)


def inflation_of(equation: "Equation", scatter: float, blocks: float) -> float:
    """The variance inflation factor, from the sum of so many blocks' squared z-scores."""
    tuning = TUNINGS[equation.kind]
    return max(tuning.least, (tuning.inflation * ASSUMED_BLOCKS + scatter) / (ASSUMED_BLOCKS + blocks))


def penalty(equation: "Equation", rows: float) -> float:
    """The true variance, over the one that independent rows would give."""
    inflation = inflation_of(equation, equation.past.scatter, equation.past.scatter_blocks)
    return inflation * (1 + FEW_ROWS / rows + rows / TUNINGS[equation.kind].enough)


class Fit:
    """`values` are the coefficients and -1; `covariance` is packed. `noise` is in the moments' own units.

    `noise` comes in as a guess, 0 for none; each pass improves it, and `r`, which sets the priors' scale.
    `apart` has each phase's variance if nothing holds it to the others, and `alike` says if they are held.
    """

    def __init__(
        self,
        equation: "Equation",
        moments: "array",
        rows: float,
        noise: float,
        passes: int,
        tick: "Tick",
        shape: tuple = ANY_SHAPE,
    ) -> None:
        size = self.size = equation.size - 1
        self.flows = equation.flows()
        self.covariance = matrix = moments[:]
        self.values = zeros(size + 1)
        signal, neutral = moments[diagonal(size)], equation.model.values[R_MUTUAL]
        self.noise = noise or noise_of(signal, 0.0, rows)
        self.r = equation.model.r or self.flows[0].r
        self.phantom, self.alike, excess = 0.0, True, penalty(equation, rows)
        for _ in range(passes):
            tick()
            blend(matrix, 0.0, moments, 1 / (self.noise * excess))
            for k in range(1, size):
                matrix[diagonal(k)] *= _RIDGE
            self.priors = Priors(equation, self.flows, matrix, self.r, neutral, shape)
            right = matrix[place(size, 0) :]
            invert(matrix, size, tick)
            for k, value in enumerate(times(matrix, right, size)):
                self.values[k] = value
            self.values[size] = -1.0
            tick()
            squares = dot(self.values, times(moments, self.values, size + 1), size + 1)
            # Neighbouring rows repeat each other, so each coefficient uses up more than one.
            self.noise = noise_of(squares, signal, max(rows - 2 * size, rows / 4))
            if equation.cores:
                self.alike = self._hold_phases_alike(equation, tick)
            found, spread, neutral = abs(self.values[R_PHASE]), self.spread(R_PHASE), self.values[R_MUTUAL]
            if spread < 0.5 * max(self.r, found):  # R is two standard errors from 0, and so sets a scale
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

    def combined(self, terms: tuple) -> tuple:
        """The value and the variance of a sum of columns, each with its factor."""
        return value_of(terms, self.values), abs(square_of(terms, self.covariance)) + self.phantom**2

    def _hold_phases_alike(self, equation: "Equation", tick: "Tick") -> bool:
        """Either the three phases are alike, or two are and the third has a joint, or all three differ."""
        self.apart = [abs(square_of(resistance(equation, phase), self.covariance)) for phase in range(3)]
        changed = [phase for phase in range(3) if equation.changes.at[phase]]
        if len(changed) > 1:
            return False
        choices = []
        for odd in changed or range(3):
            above, others = above_mean(equation, odd), _difference_of_others(equation, odd)
            # Joints only ever add resistance.
            choices.append((self._sigmas(others) + (value_of(above, self.values) < 0), others, above))
        _, others, above = min(choices)
        for terms in (others,) if changed else (others, above):
            if self._sigmas(terms) > _APART_SIGMAS:
                return False
            self._hold(terms, _ALIKE, tick)
        if not changed:
            for column in range(equation.cores + PASSING, equation.lag):
                self._hold(((column, 1.0),), _PASSING_ALIKE, tick)
        return not changed

    def _hold(self, terms: tuple, within: float, tick: "Tick") -> None:
        """One more observation, after the fit: these columns add up to 0, `within` that share of R."""
        tick()
        column = along(self.covariance, terms, self.size)
        gain = 1 / (value_of(terms, column) + (within * self.r) ** 2)
        error = gain * value_of(terms, self.values)
        for k in range(self.size):
            self.values[k] -= error * column[k]
        take_out(self.covariance, column, gain)

    def _sigmas(self, terms: tuple) -> float:
        value, variance = self.combined(terms)
        return abs(value) / sqrt(variance + (_ALIKE * self.r) ** 2 + _TINY)


def _difference_of_others(equation: "Equation", odd: int) -> tuple:
    """One of the other two phases less the third. As the three add up to 0: twice it, and the odd one."""
    factors = dict(above_mean(equation, odd))
    for column, factor in above_mean(equation, (odd + 1) % 3):
        factors[column] = factors.get(column, 0.0) + 2 * factor
    return tuple(sorted(factors.items()))
