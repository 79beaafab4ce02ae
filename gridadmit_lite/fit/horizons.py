"""An equation's two horizons, the recent blocks and all that came before: compared, and fitted together."""

from ..algebra.matrices import blend, diagonal, dot, times
from .regression import Fit, noise_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.equation import Equation

MIN_BLOCK = 10  # windows
YOUNG = 400  # rows, below which a block's own noise says little. By trial: more delays the first change


def recent_rows(equation: "Equation") -> float:
    return equation.recent.windows * bin(equation.phases).count("1")


def fit_both(equation: "Equation") -> "Fit | None":
    past, rows = equation.past, recent_rows(equation)
    moments = past.moments[:]
    if past.rows < YOUNG:
        blend(moments, past.noise, equation.recent.moments, 1.0)
        return Fit(equation, moments, past.rows + rows, 0.0, 3) if equation.band.used >= MIN_BLOCK else None
    if rows:
        _, _, noise = compare(equation)
        blend(moments, 1.0, equation.recent.moments, weight_of(equation, noise))
    return Fit(equation, moments, past.rows + rows, 1.0, 2)


def compare(equation: "Equation") -> tuple:
    """The recent horizon against the model: R's shift is score / information. Then the noise."""
    size, moments, model = equation.size, equation.recent.moments, equation.model
    errors = times(moments, model.values, size)
    score = -dot(model.direction, errors, size)
    information = dot(model.direction, times(moments, model.direction, size), size)
    squares = dot(model.values, errors, size) - (score * score / information if information > 0 else 0.0)
    return score, information, noise_of(squares, moments[diagonal(size - 1)], recent_rows(equation))


def weight_of(equation: "Equation", noise: float) -> float:
    # A block's own noise is itself uncertain: a lucky one must not outweigh the rest.
    return 1 / (0.7 * noise + 0.3 * equation.past.noise)
