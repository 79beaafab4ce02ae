"""Fits every equation, and solves all segments together for R1, X1, R0 and X0."""

from math import sqrt

from .equation import CHANGED_AT
from .fit import UNTIED, X_TO_R, X_TO_R_SPREAD
from .floats import zeros
from .horizons import fit_both
from .smoother import Smoother
from .table import DATA_SHEET, METERS, NONE, NOTHING, R_SPREAD, SEGMENTS, X_SPREAD
from .wiring import is_late, is_rotated, power_fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .equation import Equation
    from .estimator import Estimator
    from .fit import Fit

    # What `Smoother.solution` gives for each of R1, X1, R0 and X0, then `Joint.notes` and `Joint.loops`.
    Solution = tuple[list[tuple], dict[int, tuple], dict[tuple, float]]

# Relative spread of R and of X about the prior, by what that rests on: nothing, lengths, the data sheet.
_SPREADS = ((1.2, 0.7, R_SPREAD), (1.2, 1.1, X_SPREAD))
_ZERO_SEQUENCE_SPREAD = 0.5
# Errors that no number of days averages out, as standard deviations. Of an impedance: the power gain, for
# each percent of accuracy class, and the model. Of X, as parts of R: the meter's angle and the model.
_GAIN, _MODEL, _ANGLE = 0.004, 0.004, 0.006
_UNREAD_Q = 0.3  # without Q, R takes up X·tan φ
# A junction is seen by several equations that share their errors.
_SHARED = 2.0


class Joint:
    """`parts` holds a Smoother for each of R1, X1, R0 and X0."""

    def __init__(self, estimator: "Estimator") -> None:
        self._estimator = estimator
        self._table = table = estimator.table
        self.parts = [Smoother(table) for _ in range(4)]
        # By the lower meter's node: the equation that speaks for it, and what its fit lacks.
        self.notes: dict[int, tuple] = {}
        # By the two meters' nodes: R1 + Rm, where the readings show no more than that.
        self.loops: dict[tuple, float] = {}
        for equation in estimator.equations:
            estimator.keep_alive()
            missing = self._observe(equation)
            node = table.meter(equation.meters[0])[0]
            other, lacking = self.notes.get(node, (equation, "meter"))
            if equation.counters[CHANGED_AT] or (lacking and not other.counters[CHANGED_AT]):
                self.notes[node] = equation, missing
        for part in range(4):
            estimator.keep_alive()
            self._solve(part)
        self.solution = [smoother.solution() for smoother in self.parts], self.notes, self.loops

    def _observe(self, equation: "Equation") -> "str | None":
        try:
            fit = fit_both(equation)
        except ValueError:  # singular, though the priors should not let it be
            return "consistent_readings"
        if fit is None:
            return "readings"
        r, spread = fit.values[0], fit.spread(0)
        if r < -2 * spread or power_fault(equation) or is_rotated(equation) or is_late(equation):
            return "consistent_readings"
        if len(fit.flows) > 1 and any(map(power_fault, self._upper_equations(equation))):
            return "consistent_readings"  # the unseen load is worked out from the upper meter's current
        if r <= 0:
            return "load"
        meter = self._table.record(METERS, equation.meters[0])
        lasting = (_GAIN * meter[6]) ** 2 + _MODEL**2
        for index, flow in enumerate(fit.flows):
            if flow[1] == NONE:
                continue
            at = 4 * index
            if flow[2] == UNTIED:
                self._observe_flow(fit, at, flow[1], flow[3], lasting + (flow[4] / flow[3]) ** 2, meter[5])
            # A junction counts where the readings, not the prior, place it, and place it on the path.
            elif fit.spread(at) < 0.5 * flow[4] * r and -0.1 * r < fit.values[at] < 1.1 * r:
                self._observe_flow(fit, at, flow[1], 1.0, lasting, meter[5])
        if spread < 0.1 * r:
            return None
        loop = r + fit.values[2]
        variance = spread * spread + 2 * fit.covariance[3] + fit.covariance[5]
        if variance > (0.05 * loop) ** 2 or fit.flows[0][4]:
            return "load"
        self.loops[self._table.meter(equation.meters[1])[0], meter[0]] = loop
        return "unbalance"

    def _upper_equations(self, equation: "Equation") -> list:
        upper = equation.meters[1]
        return [other for other in self._estimator.equations_of(upper) if other.meters[0] == upper]

    def _observe_flow(
        self, fit: "Fit", at: int, segment: int, share: float, lasting: float, has_q: int
    ) -> None:
        r, x, r_variance, x_variance = (
            fit.values[at],
            fit.values[at + 1],
            fit.spread(at) ** 2,
            fit.spread(at + 1) ** 2,
        )
        found = [(r, r_variance + (0.0 if has_q else (_UNREAD_Q * x) ** 2)), None, None, None]
        if at:
            if x_variance < (0.1 * fit.values[1]) ** 2 and fit.q_moves:
                found[1] = x, x_variance + (_ANGLE * r) ** 2
        elif x_variance < 0.95 * fit.x_prior[1] ** 2 and fit.q_moves:
            # The smoother brings the records in again, so take them out here.
            prior, precision = fit.x_prior[0], fit.x_prior[1] ** -2
            variance = 1 / (1 / x_variance - precision)
            value = variance * (x / x_variance - prior * precision)
            # Weak evidence is mostly what the model leaves out, so it counts for less than it claims.
            found[1] = value, variance * (1 + variance * precision) + (_ANGLE * r) ** 2
        for part in (2, 3):
            value, variance = fit.zero_sequence(at + part - 2)
            if sqrt(variance) < 0.2 * value:
                found[part] = value, variance
        for smoother, pair in zip(self.parts, found):
            if pair:
                variance = (pair[1] + lasting * pair[0] ** 2 + 1e-14) * (_SHARED if at else 1.0)
                smoother.observe(segment, pair[0] / share, variance / (share * share))

    def _solve(self, part: int) -> None:
        table, smoother = self._table, self.parts[part]
        count = table.counts[SEGMENTS]
        priors, spreads, guessed = zeros(count), zeros(count), []
        for k in range(count):
            record = table.record(SEGMENTS, k)
            basis = record[2 + (part & 1)]
            priors[k], spreads[k] = record[4 + part], _SPREADS[part & 1][basis]
            if part > 1:
                # What was found of the positive sequence holds for this one too.
                priors[k] *= self.parts[part - 2].values[k] / record[2 + part]
                spreads[k] = max(spreads[k], _ZERO_SEQUENCE_SPREAD)
            elif part and basis == NOTHING:
                priors[k], spreads[k] = X_TO_R * self.parts[0].values[k], X_TO_R_SPREAD / X_TO_R
            elif basis != DATA_SHEET:
                guessed.append(k)
        smoother.solve(priors, spreads)
        # Lengths give only proportions; the measured segments give their scale.
        known = [k for k in guessed if smoother.variances[k] < (0.3 * smoother.values[k]) ** 2]
        before = sum(priors[k] for k in known)
        if before:
            scale = sum(smoother.values[k] for k in known) / before
            for k in guessed:
                priors[k] *= scale
            smoother.solve(priors, spreads)
