"""An equation's two horizons, the recent blocks and all that came before: compared, and fitted together."""

from .equation import MIN_BLOCK, NOISE, RECENT, ROWS, USED, R
from .fit import Fit, dot, noise_of
from .kernel import blend, times

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .equation import Equation

YOUNG = 400  # rows


def recent_rows(equation: "Equation") -> float:
    return equation.counters[RECENT] * bin(equation.phases).count("1")


def fit_both(equation: "Equation") -> "Fit | None":
    figures, rows = equation.figures, recent_rows(equation)
    moments = equation.long[:]
    if figures[ROWS] < YOUNG:
        blend(moments, figures[NOISE], equation.recent, 1.0)
        enough = equation.counters[USED] >= MIN_BLOCK
        return Fit(equation, moments, figures[ROWS] + rows, 0.0, figures[R], 3) if enough else None
    if rows:
        blend(moments, 1.0, equation.recent, weight_of(equation, compare(equation)[2]))
    return Fit(equation, moments, figures[ROWS] + rows, 1.0, figures[R], 2)


def compare(equation: "Equation") -> tuple:
    """The recent horizon against the model: R's shift is score / information. Then the noise."""
    size, recent = equation.size, equation.recent
    direction = equation.model[2 * size :]
    errors = times(recent, equation.model, size)
    score, information = (
        -dot(direction, errors, size),
        dot(direction, times(recent, direction, size), size),
    )
    squares = dot(equation.model, errors, size) - (score * score / information if information > 0 else 0.0)
    return score, information, noise_of(squares, recent[-1], recent_rows(equation))


def weight_of(equation: "Equation", noise: float) -> float:
    # A block's own noise is itself uncertain: a lucky one must not outweigh the rest.
    return 1 / (0.7 * noise + 0.3 * equation.figures[NOISE])
