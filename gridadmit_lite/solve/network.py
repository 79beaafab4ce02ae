"""Fits every equation, and solves all segments together for R1, X1, R0 and X0."""

from array import array
from math import sqrt

from ..algebra.floats import zeros
from ..fit.conductors import resistance, value_of
from ..fit.horizons import fit_both
from ..fit.priors import ANGLE_SPREAD, GAIN_PER_CLASS, R_SPREADS, X_SPREADS, X_TO_R, X_TO_R_SPREAD
from ..state.equation import PER_FLOW, R_MUTUAL, R_PHASE, X_MUTUAL, X_PHASE
from ..table import DATA_SHEET, NONE, NOTHING, R0, R1, UNTIED, X0, X1
from .confounding import by_time_of_day, elsewhere, odd_phase
from .gains import voltage_errors
from .shape import usual_shape
from .smoother import Smoother
from .solution import FIGURES, R_LOOP, R_NEUTRAL, R_PHASES, X_LOOP, Note, Solution
from .wiring import is_late, is_rotated, power_fault

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..fit.regression import Fit
    from ..state.equation import Equation
    from ..state.site import State

_ZERO_SEQUENCE_SPREAD = 0.5  # relative: the earth takes an unknown part of the neutral's current
# The relative error of an impedance from what the model leaves out, which no number of days averages out.
# By trial, like the next one: they trade the intervals' width for their coverage.
_MODEL = 0.004
_UNREAD_Q = 0.3  # without Q, R takes up X·tan φ
_MISFIT = 0.05  # where R differs by the time of day by more than this share, it is said
_SHARED = 2.0  # a junction is seen by several equations that share their errors
# Relative standard errors below which a value counts: a section's R or a junction's X, a loop that stands in
# for R, the zero sequence, and a segment that sets the scale of the others.
# A vaguer value is largely its prior's, or unseen load's.
_SHOWN, _LOOP_SHOWN, _ZERO_SHOWN, _SCALE_SHOWN = 0.1, 0.05, 0.2, 0.3
_X_LEFT = 0.95  # of X's prior variance. With more left, taking the prior out would only magnify the rounding


def solve(state: "State", tick: "Callable[[], object]") -> Solution:
    network, shape = _Network(state, tick), usual_shape(state.equations)
    notes: dict[int, Note] = {}
    for equation in state.equations:
        tick()
        try:
            note = network.observe(equation, fit_both(equation, tick, shape))
        except ValueError:  # singular, though the priors should not let it be
            note = Note(equation, "consistent_readings", None)
        node = state.table.meter(equation.lower).node
        if node not in notes or _rank(note) > _rank(notes[node]):
            notes[node] = note
    for part in (R1, X1, R0, X0):
        tick()
        network.share_out(part)
    return Solution([smoother.shares() for smoother in network.parts], notes)


def _rank(note: Note) -> tuple:
    """Of several meters at one node, the one whose equation says most speaks for the section."""
    return any(note.equation.changes.at), not note.lacks, bool(note.figures), note.equation.cores


def _figures(equation: "Equation", fit: "Fit", lasting: float, has_q: bool) -> "array":
    figures = zeros(2 * FIGURES)
    for figure, columns, x_columns in (
        (R_NEUTRAL, (R_MUTUAL,), (X_MUTUAL,)),
        (R_LOOP, (R_PHASE, R_MUTUAL), (X_PHASE, X_MUTUAL)),
    ):
        value, variance = fit.combined(tuple((column, 1.0) for column in columns))
        x, x_variance = fit.combined(tuple((column, 1.0) for column in x_columns))
        variance += lasting * value**2 + (ANGLE_SPREAD * x) ** 2 + (0.0 if has_q else (_UNREAD_Q * x) ** 2)
        figures[figure], figures[FIGURES + figure] = value, variance
    if has_q and fit.q_moves:
        figures[X_LOOP], figures[FIGURES + X_LOOP] = (
            x,
            x_variance + lasting * x**2 + (ANGLE_SPREAD * value) ** 2,
        )
    for phase in range(3 if equation.cores else 0):
        value = figures[R_PHASES + phase] = value_of(resistance(equation, phase), fit.values)
        unread = 0.0 if has_q else _UNREAD_Q * fit.values[X_PHASE]
        figures[FIGURES + R_PHASES + phase] = fit.apart[phase] + 2 * lasting * value**2 + unread**2
    return figures


class _Network:
    def __init__(self, state: "State", tick: "Callable[[], object]") -> None:
        table = self._table = state.table
        self._voltage_errors = voltage_errors(state)
        self._equations_of, self._tallies = state.equations_of, state.tallies
        segments = map(table.segment, range(table.segments))
        uppers = array("H", [NONE if segment.from_anchor else segment.above for segment in segments])
        self.parts = [Smoother(uppers, tick) for _ in range(4)]

    def observe(self, equation: "Equation", fit: "Fit | None") -> Note:
        """Hands what the equation shows to the smoothers."""
        if fit is None:
            return Note(equation, "readings", None)
        gain = 1 + self._voltage_errors[equation.upper] + self._voltage_errors[equation.lower]
        for column in range(fit.size):
            fit.values[column] /= gain
        r, spread = fit.values[R_PHASE], fit.spread(R_PHASE)
        if r < -2 * spread or self._is_miswired(equation, fit):
            return Note(equation, "consistent_readings", None)
        if r <= 0:
            return Note(equation, "load", None)
        meter, misfit = self._table.meter(equation.lower), by_time_of_day(equation)
        has_q = meter.has_q and not self._tallies[equation.lower].lacks_q
        phases = bin(equation.phases).count("1")  # each has a gain error of its own
        lasting = (GAIN_PER_CLASS * meter.accuracy) ** 2 / phases + _MODEL**2 + misfit / (r * r)
        odd, odd_ohms = odd_phase(equation, fit)
        risk = (elsewhere(equation, fit) / r) ** 2
        for index, flow in enumerate(fit.flows):
            if flow.segment == NONE:
                continue
            at = PER_FLOW * index
            if flow.tie == UNTIED:
                variance = lasting + (flow.share_spread / flow.share) ** 2 + (odd_ohms / (3 * r)) ** 2
                self._observe_flow(fit, at, flow.segment, flow.share, variance, risk, has_q)
            # A junction counts where the readings halve its prior's spread, and place it about on the path.
            elif fit.spread(at) < 0.5 * flow.share_spread * r and -0.1 * r < fit.values[at] < 1.1 * r:
                self._observe_flow(fit, at, flow.segment, 1.0, lasting, risk, has_q)
        if fit.flows[0].share_spread:
            return Note(equation, None if spread < _SHOWN * r else "load", None)
        figures = _figures(equation, fit, lasting + risk, has_q)
        figures[FIGURES + R_PHASES + odd] += odd_ohms**2
        figures[FIGURES + R_LOOP] += (odd_ohms / 3) ** 2
        if misfit > max(spread, _MISFIT * r) ** 2:
            return Note(equation, "fit", figures)
        shows_loop = figures[FIGURES + R_LOOP] < (_LOOP_SHOWN * figures[R_LOOP]) ** 2
        return Note(equation, None if spread < _SHOWN * r else "unbalance" if shows_loop else "load", figures)

    def _is_miswired(self, equation: "Equation", fit: "Fit") -> bool:
        if power_fault(equation) or is_rotated(equation) or is_late(equation):
            return True
        # The unseen load is worked out from the upper meter's current.
        above = (other for other in self._equations_of[equation.upper] if other.lower == equation.upper)
        return len(fit.flows) > 1 and any(map(power_fault, above))

    def _observe_flow(
        self, fit: "Fit", at: int, segment: int, share: float, lasting: float, risk: float, has_q: int
    ) -> None:
        """`lasting` and `risk` are relative variances: of the usual errors, and of the rare ones."""

        def observe(part: int, value: float, variance: float) -> None:
            variance = (variance + lasting * value**2 + 1e-14) * (_SHARED if at else 1.0)
            depth = value / share
            self.parts[part].observe(segment, depth, variance / (share * share), risk * depth * depth)

        r, x, x_variance = fit.values[at + R_PHASE], fit.values[at + X_PHASE], fit.spread(at + X_PHASE) ** 2
        observe(R1, r, fit.spread(at + R_PHASE) ** 2 + (0.0 if has_q else (_UNREAD_Q * x) ** 2))
        if at:
            if x_variance < (_SHOWN * fit.values[X_PHASE]) ** 2 and fit.q_moves:
                observe(X1, x, x_variance + (ANGLE_SPREAD * r) ** 2)
        elif x_variance < _X_LEFT * fit.priors.x_spread**2 and fit.q_moves:
            # The smoother brings the records in again, so take them out here.
            precision = fit.priors.x_spread**-2
            variance = 1 / (1 / x_variance - precision)
            value = variance * (x / x_variance - fit.priors.x * precision)
            # Weak evidence is mostly what the model leaves out, so it counts for less than it claims.
            observe(X1, value, variance * (1 + variance * precision) + (ANGLE_SPREAD * r) ** 2)
        for part, column in ((R0, R_PHASE), (X0, X_PHASE)):
            value, variance = fit.combined(((at + column, 1.0), (at + column + R_MUTUAL, 3.0)))
            if sqrt(variance) < _ZERO_SHOWN * value:
                observe(part, value, variance)

    def share_out(self, part: int) -> None:
        table, smoother, is_x = self._table, self.parts[part], part in (X1, X0)
        priors, spreads, guessed = zeros(table.segments), zeros(table.segments), []
        for k in range(table.segments):
            segment = table.segment(k)
            basis = segment.x_basis if is_x else segment.r_basis
            priors[k], spreads[k] = segment.prior[part], (X_SPREADS if is_x else R_SPREADS)[basis]
            if part in (R0, X0):
                # What was found of the positive sequence holds for this one too.
                positive = X1 if is_x else R1
                priors[k] *= self.parts[positive].values[k] / segment.prior[positive]
                spreads[k] = max(spreads[k], _ZERO_SEQUENCE_SPREAD)
            elif is_x and basis == NOTHING:
                priors[k], spreads[k] = X_TO_R * self.parts[R1].values[k], X_TO_R_SPREAD / X_TO_R
            elif basis != DATA_SHEET:
                guessed.append(k)
        smoother.solve(priors, spreads)
        # Lengths give only proportions; the measured segments give their scale.
        known = [k for k in guessed if smoother.variances[k] < (_SCALE_SHOWN * smoother.values[k]) ** 2]
        before = sum(priors[k] for k in known)
        if before:
            scale = sum(smoother.values[k] for k in known) / before
            for k in guessed:
                priors[k] *= scale
            smoother.solve(priors, spreads)
