"""How far load that no meter sees may have misled a fit, beyond what its residual shows."""

from math import sqrt

from ..algebra.matrices import diagonal, place
from ..fit.conductors import ROUNDING, passing_rise, product_of, rise, square_of
from ..fit.regression import inflation_of
from ..state.equation import PER_FLOW, R_PHASE, SHIFTS, X_PHASE
from ..table import NONE, UNTIED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..fit.regression import Fit
    from ..state.equation import Equation

# All by trial: they trade the intervals' width for their coverage.
_SHIFT_SIGMAS = 2.5  # beyond so many standard deviations, R differs by the time of day
# Loads that move with the section's own, such as solar, need not lie where the rest of their flow does.
_ELSEWHERE = 0.35  # so much of the drop that is put down to them is uncertain, up to R's standard error
_ELSEWHERE_IN_ONE = 0.7  # and of what one phase has beyond the others, if the phases are not alike


def by_time_of_day(equation: "Equation") -> float:
    """The variance to add where R differs from night to day, as when unseen solar moves with the seen."""
    past, excess = equation.past, 0.0
    inflation = inflation_of(equation, past.scatter, past.scatter_blocks)
    weights, sums = past.by_shift[:SHIFTS], past.by_shift[SHIFTS:]
    for weight, total in zip(weights, sums):
        if weight > 0:
            apart = total / weight - sum(sums) / sum(weights)
            excess = max(excess, apart * apart - _SHIFT_SIGMAS**2 * inflation / weight)
    return excess / 2


def odd_phase(equation: "Equation", fit: "Fit") -> tuple:
    """The phase in which other flows move most with its own current, and the ohms that are uncertain there.

    Their drop passes for a joint, as where a phase carries only solar. A change that was seen does not.
    """
    if fit.alike or any(equation.changes.at):
        return 0, 0.0
    moments, passing, slopes = equation.past.moments, equation.passing(), []
    for phase in range(3):
        own = rise(equation, phase)
        shared = product_of(own, passing_rise(equation, passing, phase), moments)
        slopes.append((abs(shared) / (square_of(own, moments) + ROUNDING * moments[0] or 1.0), phase))
    _, (usual, _), (most, phase) = sorted(slopes)
    return phase, _ELSEWHERE_IN_ONE * (most - usual) * fit.values[R_PHASE]


def elsewhere(equation: "Equation", fit: "Fit") -> float:
    """The ohms by which R is off if loads that move with the own current do not lie where their flow does."""
    return min(_ELSEWHERE * _moving_along(equation, fit), _spread_given_x(fit))


def _moving_along(equation: "Equation", fit: "Fit") -> float:
    """The ohms that the fit has kept out of R, as the drop of spread loads that move with the own current."""
    moments, ohms = equation.past.moments, 0.0
    for index, flow in enumerate(fit.flows):
        if flow.tie != UNTIED and flow.segment == NONE:
            at = PER_FLOW * index
            ohms += abs(fit.values[at] * moments[place(at, R_PHASE)])
    return ohms and ohms / moments[diagonal(R_PHASE)]


def _spread_given_x(fit: "Fit") -> float:
    """Of R, without what it takes on from the prior for X at a fixed power factor."""
    shared = fit.covariance[place(X_PHASE, R_PHASE)] / (fit.spread(X_PHASE) or 1.0)
    return sqrt(abs(fit.spread(R_PHASE) ** 2 - shared * shared))
