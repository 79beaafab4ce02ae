"""How the cores of the site's cables are laid. Equations that show it well speak for the rest."""

from math import sqrt

from ..fit.priors import ANY_SHAPE, X_TO_R
from ..state.equation import SHAPE
from ..table import DATA_SHEET

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.equation import Equation

# Cables of one build still differ by this much of X, and by this share of their shape, as X itself does.
_LEAST_SPREAD, _RELATIVE_SPREAD = 0.01, 0.25
# Unseen single-phase load looks like a shape, so each equation's variance counts this many times. By trial.
_INFLATION = 12.0
_ROUNDS = 3  # of the mean and the spread in turn, which settle quickly


def usual_shape(equations: "list[Equation]") -> tuple:
    """The two terms as parts of X, and their spread over the site's cables."""
    *_, widest = ANY_SHAPE
    seen = []
    for equation in equations:
        model, own = equation.model, equation.flows()[0]
        if not (equation.cores and model.shape_variance and own.x_basis == DATA_SHEET):
            continue
        x = max(own.x, 0.1 * X_TO_R * model.r, 1e-6)
        # The share of the prior's variance that the readings have taken away; without it they alone speak.
        share = 1 - model.shape_variance / (widest * x) ** 2
        if share > 0.1:  # dividing by less would only magnify the rounding
            first, second = model.values[equation.cores + SHAPE : equation.cores + SHAPE + 2]
            seen.append((complex(first, second) / (share * x), model.shape_variance / (share * x * x)))
    between, mean = _LEAST_SPREAD**2, 0j
    for _ in range(_ROUNDS):
        weights = [1 / (_INFLATION * variance + between) for _, variance in seen]
        total = sum(weights) + widest**-2
        mean = sum(weight * shape for weight, (shape, _) in zip(weights, seen)) / total + 0j
        misses = (abs(shape - mean) ** 2 / 2 - _INFLATION * variance for shape, variance in seen)
        excess = sum(weight * weight * miss for weight, miss in zip(weights, misses))
        least = _LEAST_SPREAD + _RELATIVE_SPREAD * abs(mean)
        between = max(least * least, excess / (sum(weight * weight for weight in weights) + 1))
    return mean.real, mean.imag, min(widest, sqrt(between + 1 / total))
