"""What is expected of an equation's coefficients, where its readings may not show them."""

from ..algebra.matrices import place
from ..state.equation import A_ABOVE, B_ABOVE, PASSING, PER_FLOW, R_MUTUAL, R_PHASE, SHAPE, X_MUTUAL, X_PHASE
from ..table import DATA_SHEET, LENGTHS, R_SPREAD, UNTIED, X_SPREAD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from ..state.equation import Equation
    from ..table import Flow

# The host's batch fit and its planner share these four. Spreads are standard deviations.
# Of R and of X about their prior, relative, by what that rests on: nothing, lengths, the data sheet.
R_SPREADS, X_SPREADS = (1.2, 0.7, R_SPREAD), (1.2, 1.1, X_SPREAD)
GAIN_PER_CLASS = 0.0058  # of one phase's power, for each percent of accuracy class: within ±1 % is 1 %/√3
ANGLE_SPREAD = 0.006  # radians, of a meter's angle; it puts this share of R into X

# Low-voltage lines, from thin cable to heavy overhead conductor, when nothing else is known.
X_TO_R, X_TO_R_SPREAD = 0.35, 0.5
_OVERHEAD_SPREAD, _MUTUAL_X_SPREAD = 2.5, 1.2  # where only the length is known: a cable, or four times its X
_NEUTRAL_SPREAD = 0.8  # its R is about a phase's, or twice that, or more with a bad joint
# A junction or an unseen load has one place, for R and X, phase and neutral alike. This much of that place's
# spread is left for cables that differ along the way. By trial: less trades noise for bias.
_UNLIKE_CABLES = 0.4
_JOINT_SPREAD = 0.7  # of a phase's R about the mean
# The two terms of the cores' shape, as parts of X, and their spread. Four cores in a square give 0.17.
ANY_SHAPE = (0.0, 0.0, 0.15)
_LAG_SPREAD = 0.5  # windows: a slope stands for a lag only within about that
# A joint that has been seen to open may be of any size, and any flow may pass it. Priors are then so many
# times wider; more would be lost in single precision.
_AFTER_CHANGE = 10.0
_FLAT = 30.0  # a prior this many times wider than the value only keeps the matrix regular


class Priors:
    """Adds them to `matrix`, a packed one whose last row is the right-hand side.

    `r` and `neutral` are guesses, and `shape` is as ANY_SHAPE.
    """

    def __init__(
        self,
        equation: "Equation",
        flows: "list[Flow]",
        matrix: "array",
        r: float,
        neutral: float,
        shape: tuple,
    ) -> None:
        self._matrix, self._right = matrix, place(equation.size - 1, 0)
        self._free = _AFTER_CHANGE if any(equation.changes.at) else 1.0
        for index, flow in enumerate(flows):
            at = PER_FLOW * index
            if flow.tie != UNTIED:
                self._tie(at, flow, neutral)
                continue
            self._r = max(flow.r if index else r, 1e-4)  # ohms: less than a metre of any cable
            self._expect(0.0, _FLAT * self._r + 1.0, (at + R_PHASE, 1.0))
            spread = self._free * _NEUTRAL_SPREAD * max(self._r, neutral)
            self._expect(0.0, spread, (at + R_MUTUAL, 1.0), (at + R_PHASE, -1.0))
            x = self._reactance(at, flow)
            if not index:
                self.x, self.x_spread = x
                if equation.cores:
                    self._cores(equation, shape)
        self._expect(0.0, _LAG_SPREAD, (equation.lag, 1.0))

    def _reactance(self, at: int, flow: "Flow") -> tuple:
        """Returns what is expected of X, and its spread."""
        phase, mutual, x = (at + X_PHASE, 1.0), (at + X_MUTUAL, 1.0), flow.x
        self._x = self._x_reach = max(x, 0.02 * self._r)  # the X / R of the thinnest cables
        if flow.x_basis == LENGTHS:
            # Cable or overhead line? Xm, which unbalance shows even where Q is tied to P, tells.
            self._expect(0.0, _MUTUAL_X_SPREAD * self._x, mutual, (at + X_PHASE, -1.0))
            spread = self._x_reach = _OVERHEAD_SPREAD * self._x
            self._expect(x, spread, phase)
            return x, spread
        if flow.x_basis == DATA_SHEET:
            spread = X_SPREAD * self._x
            self._expect(x, spread, phase)
        else:
            x = self._x = X_TO_R * self._r
            spread = self._x_reach = X_TO_R_SPREAD * self._r
            self._expect(0.0, spread, phase, (at + R_PHASE, -X_TO_R))
        self._expect(self._x_reach, 2 * self._x_reach, mutual)
        return x, spread

    def _tie(self, at: int, flow: "Flow", neutral: float) -> None:
        to, r, spread = PER_FLOW * flow.tie, self._r, self._free * flow.share_spread
        self._expect(0.0, spread * r, (at + R_PHASE, 1.0), (to + R_PHASE, -flow.share))
        x, neutral = (self._x, self._x_reach), max(neutral, 0.5 * r)  # no neutral is twice as thick
        for column, (size, reach) in ((X_PHASE, x), (R_MUTUAL, (neutral, neutral)), (X_MUTUAL, x)):
            own = (at + column, 1.0), (to + column, -flow.share)
            by_r = (at + R_PHASE, -size / r), (to + R_PHASE, flow.share * size / r)
            self._expect(0.0, _UNLIKE_CABLES * spread * reach, *own + by_r)

    def _cores(self, equation: "Equation", shape: tuple) -> None:
        at = equation.cores
        for start in (at, at + PASSING) if at + PASSING < equation.lag else (at,):
            a, b = (start + A_ABOVE, 1.0), (start + B_ABOVE, 1.0)
            for terms in ((a,), (b,), (a, b)):
                self._expect(0.0, self._free * _JOINT_SPREAD * self._r, *terms)
        *terms_of_shape, spread = shape
        for column, term in enumerate(terms_of_shape, at + SHAPE):
            self._expect(term * self._x, spread * self._x_reach, (column, 1.0))

    def _expect(self, value: float, spread: float, *terms: tuple) -> None:
        """One more observation: the columns, each times its factor, add up to `value`."""
        matrix, weight = self._matrix, 1 / (spread * spread)
        for row, factor in terms:
            factor *= weight
            matrix[self._right + row] += factor * value
            start = row * (row + 1) >> 1
            for column, other in terms:
                if column <= row:
                    matrix[start + column] += factor * other
