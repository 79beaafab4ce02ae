"""The end of a block: it joins the long horizon, is held back, is dropped, or shows a change."""

from math import sqrt

from .equation import (
    BLOCKS,
    CHANGED_AT,
    FRESH,
    GATE,
    GATED,
    HELD,
    HELD_SCATTER,
    INFORMATION,
    LAST,
    MIN_BLOCK,
    NOISE,
    R_BEFORE,
    RECENT,
    ROWS,
    SCATTER,
    SCATTER_BLOCKS,
    SCORE,
    VARIANCE,
    WARM_UP,
    R,
)
from .fit import Fit, diagonal, inflation_of, penalty
from .floats import clear
from .horizons import YOUNG, compare, recent_rows, weight_of
from .kernel import blend

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .equation import Equation

_HORIZON_S = 90 * 86400

_GATE = 6.0  # standard deviations of a window's residual
# A spike in Q barely moves the voltage, yet would decide X. So Q may depart this many times its usual.
_Q_LEAP, _LEAST_Q = 12.0, 1e-3
_GATE_SLACK = 0.25

# A relative shift of R that keeps blocks in the recent horizon, and one that is a change.
_SUSPECT, _CHANGE = 0.1, 0.17
_FALL_SIGMAS = 1.0  # more than for a rise: joints fail upward, so false alarms are better spent there
# Many blocks stray less often than a few, so a high threshold eases with each block that is held, to this.
_EASING, _LASTING_SIGMAS = 0.25, 4.5
_CONFIRM = 0.75  # of the standard deviations that a change needs, for the held blocks fitted on their own
_MISFIT = 4.0  # times the usual noise
_CHANGE_BLOCKS, _MAX_HELD, _SETTLED = 3, 30, 6


def end_block(equation: "Equation") -> None:
    counters, figures = equation.counters, equation.figures
    if counters[GATED] > counters[FRESH] + 2:  # the model is wrong, not the readings
        figures[GATE] *= 2
        counters[GATED] = 0
    if counters[FRESH] < (MIN_BLOCK if counters[BLOCKS] else WARM_UP):
        return
    counters[FRESH] = counters[GATED] = 0
    if figures[ROWS] >= YOUNG:
        _judge(equation)
        return
    # Until the model is sure a block's own noise says little, so the blocks are pooled as they are.
    rows = recent_rows(equation)
    if counters[BLOCKS] != 1 or figures[NOISE] < 4 * _own_fit(equation).noise:  # else: a spike in the warm-up
        blend(equation.recent, 1.0, equation.long, figures[NOISE])
        rows += figures[ROWS]
    _restart(equation, Fit(equation, equation.recent, rows, 0.0, figures[R], 3), rows, 1.0)


def _own_fit(equation: "Equation") -> Fit:
    return Fit(equation, equation.recent, recent_rows(equation), 0.0, equation.figures[R], 3)


def _judge(equation: "Equation") -> None:
    """A block that disagrees with the model is held back until later ones confirm or refute it."""
    counters, figures = equation.counters, equation.figures
    score, information, noise = compare(equation)
    counters[HELD] += 1
    added, inflation = information - figures[INFORMATION], inflation_of(equation)
    # What lasts in the model's error is in these blocks too, so only the rest can set them apart.
    scatter, doubt = inflation, figures[VARIANCE] / penalty(equation, figures[ROWS])
    if added > 0:
        scatter = min(((score - figures[SCORE]) / added) ** 2 / (noise / added + doubt), 10 * inflation)
    figures[SCORE], figures[INFORMATION] = score, information
    figures[HELD_SCATTER] += scatter
    if information > 0 and abs(score) > _SUSPECT * abs(equation.model[0]) * information:
        sigmas = abs(score / information) / sqrt(inflation * (noise / information + doubt))
        needed = equation.tuning[4]
        needed = min(needed, max(_LASTING_SIGMAS, needed - _EASING * (counters[HELD] - _CHANGE_BLOCKS)))
        needed += 0 if score > 0 else _FALL_SIGMAS
        sure = sigmas > needed and counters[HELD] >= _CHANGE_BLOCKS
        if (sure or noise > _MISFIT * figures[NOISE]) and _settle(equation, sure, needed):
            return
        if sigmas > 1 and counters[HELD] < _MAX_HELD:
            return
    figures[SCATTER] = 0.99 * figures[SCATTER] + figures[HELD_SCATTER]
    figures[SCATTER_BLOCKS] = 0.99 * figures[SCATTER_BLOCKS] + counters[HELD]
    _merge(equation, noise)


def _settle(equation: "Equation", sure: bool, sigmas: float) -> bool:
    """Fits the held blocks on their own. False if that does not yet say what to do with them."""
    counters, figures = equation.counters, equation.figures
    fit = _own_fit(equation)
    shift, r = abs(fit.values[0] - equation.model[0]), abs(equation.model[0])
    if shift < _SUSPECT * r or fit.noise > _MISFIT * figures[NOISE]:
        # No other R explains them: a meter has failed, or they hold the moment of the change itself.
        figures[NOISE] *= 1.5
        _empty_recent(equation)
        return True
    if not sure or shift < _CHANGE * r or shift < _CONFIRM * sigmas * fit.spread(0):
        return False
    if counters[BLOCKS] >= _SETTLED:
        counters[CHANGED_AT], figures[R_BEFORE] = counters[LAST] or 1, equation.model[0]
    # The first of these blocks is partly from before the change, so they must soon be outweighed.
    _restart(equation, fit, recent_rows(equation), 0.3)
    counters[BLOCKS] = 2
    return True


def _restart(equation: "Equation", fit: Fit, rows: float, trust: float) -> None:
    blend(equation.long, 0.0, equation.recent, trust / fit.noise)
    equation.figures[ROWS], equation.figures[NOISE] = trust * rows, fit.noise
    _adopt(equation, fit)


def _merge(equation: "Equation", noise: float) -> None:
    figures = equation.figures
    keep = 1 - min(equation.counters[RECENT] * equation.table.window_s / _HORIZON_S, 0.5)
    blend(equation.long, keep, equation.recent, weight_of(equation, noise))
    figures[ROWS] = max(keep * figures[ROWS] + recent_rows(equation), YOUNG)
    figures[NOISE] *= (noise / figures[NOISE]) ** 0.25
    _adopt(equation, Fit(equation, equation.long, figures[ROWS], 1.0, figures[R], 1))


def _adopt(equation: "Equation", fit: Fit) -> None:
    """Makes `fit` the model that the next block is tested against."""
    figures, model, size = equation.figures, equation.model, equation.size
    equation.counters[BLOCKS] += max(1, equation.counters[HELD])
    _empty_recent(equation)
    figures[VARIANCE] = fit.spread(0) ** 2
    figures[R], figures[GATE] = fit.r, _GATE * sqrt(figures[NOISE] * (1 - equation.tuning[1] ** 2))
    for k in range(size - 1):
        model[k] = fit.values[k]
        model[size + k] = _GATE_SLACK * abs(fit.values[k]) + 2.5 * fit.spread(k)
        model[2 * size + k] = fit.covariance[k * (k + 1) >> 1] / fit.covariance[0]
    model[size - 1] = -1.0
    for k in range(1, size - 2, 4):
        usual = sqrt(equation.long[diagonal(k)] * figures[NOISE] / figures[ROWS])
        model[size + k] = -figures[GATE] / (_Q_LEAP * max(usual, _LEAST_Q))


def _empty_recent(equation: "Equation") -> None:
    blend(equation.recent, 0.0, equation.recent, 0.0)
    equation.counters[RECENT] = equation.counters[HELD] = 0
    clear(equation.figures, HELD_SCATTER, 3)
