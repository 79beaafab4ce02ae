"""An equation's two horizons, the recent blocks and all that came before: compared, and fitted together."""

from ..algebra.matrices import blend, diagonal, dot, times
from .regression import Fit, noise_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.equation import Equation
    from .regression import Tick

MIN_BLOCK = 10  # windows: in fewer, the rows hardly outnumber an equation's columns
YOUNG = 400  # rows, below which a block's own noise says little. By trial: more delays the first change


def recent_rows(equation: "Equation") -> float:
    return equation.recent.weight * bin(equation.phases).count("1")


def fit_both(equation: "Equation", tick: "Tick", shape: tuple) -> "Fit | None":
    past, rows = equation.past, recent_rows(equation)
    moments = past.moments[:]
    if past.rows < YOUNG:
        if equation.band.used < MIN_BLOCK:
            return None
        blend(moments, past.noise, equation.recent.moments, 1.0)
        return Fit(equation, moments, past.rows + rows, 0.0, 3, tick, shape)
    if rows:
        blend(moments, 1.0, equation.recent.moments, weight_of(equation, Comparison(equation).noise))
    return Fit(equation, moments, past.rows + rows, 1.0, 2, tick, shape)


class Comparison:
    """The recent horizon against the model. R's shift is `score / information`, and leaves `noise`.

    `errors` has each column's product with the residuals, and `squares` the residuals' own.
    """

    def __init__(self, equation: "Equation") -> None:
        size, moments, model = equation.size, equation.recent.moments, equation.model
        self._signal, self._rows = moments[diagonal(size - 1)], recent_rows(equation)
        self.errors = times(moments, model.values, size)
        self.squares = dot(model.values, self.errors, size)
        self.score = -dot(model.direction, self.errors, size)
        self.information = dot(model.direction, times(moments, model.direction, size), size)
        seen = self.information > 0
        self.noise = self.noise_after(self.score * (self.score / self.information) if seen else 0.0)

    def noise_after(self, explained: float) -> float:
        return noise_of(self.squares - explained, self._signal, self._rows)


def weight_of(equation: "Equation", noise: float) -> float:
    # A block's own noise is itself uncertain: a lucky one must not have over 1 / 0.3 times the weight.
    return 1 / (0.7 * noise + 0.3 * equation.past.noise)
