"""The end of a block: it joins the past, is held back, is dropped, or shows a change."""

from math import sqrt

from ..algebra.matrices import blend, diagonal, place
from ..fit.horizons import MIN_BLOCK, YOUNG, compare, recent_rows, weight_of
from ..fit.regression import Fit, inflation_of, penalty
from ..fit.tuning import TUNINGS
from ..state.equation import PER_FLOW, R_PHASE, X_PHASE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..state.equation import Equation

BLOCK_S = 8 * 3600
WARM_UP = 16  # windows before there is any model to test a spike against
_HORIZON_S = 90 * 86400

# The gate, by trial: a tighter one also drops real steps of load, which carry most of the information.
_GATE, _GATE_SLACK = 6.0, 0.25  # standard deviations of a window's residual, and a share of each term
# A spike in Q barely moves the voltage, yet would decide X. So Q may depart this many times its usual.
_Q_LEAP, _LEAST_Q = 12.0, 1e-3

# A change, by trial: all of these trade its delay for false flags.
_SUSPECT, _CHANGE = 0.1, 0.17  # a relative shift of R that holds blocks back, and one that is a change
_FALL_SIGMAS = 1.0  # more than for a rise: joints fail upward, so false alarms are better spent there
# Many blocks stray less often than a few, so a high threshold eases with each block that is held, to this.
_EASING, _LASTING_SIGMAS = 0.25, 4.5
_CONFIRM = 0.75  # of the standard deviations that a change needs, for the held blocks fitted on their own
_MISFIT = 4.0  # times the usual noise
_CHANGE_BLOCKS, _MAX_HELD, _SETTLED = 3, 30, 6


def end_block(equation: "Equation") -> None:
    band, past = equation.band, equation.past
    if band.gated > band.fresh + 2:  # the model is wrong, not the readings
        equation.model.gate *= 2
        band.gated = 0
    if band.fresh < (MIN_BLOCK if past.blocks else WARM_UP):
        return
    band.fresh = band.gated = 0
    if past.rows >= YOUNG:
        _judge(equation)
        return
    # Until the model is sure a block's own noise says little, so the blocks are pooled as they are.
    rows, moments = recent_rows(equation), equation.recent.moments
    if past.blocks != 1 or past.noise < _MISFIT * _own_fit(equation).noise:  # else: a spike in the warm-up
        blend(moments, 1.0, past.moments, past.noise)
        rows += past.rows
    _restart(equation, Fit(equation, moments, rows, 0.0, 3), rows, 1.0)


def _own_fit(equation: "Equation") -> Fit:
    return Fit(equation, equation.recent.moments, recent_rows(equation), 0.0, 3)


def _judge(equation: "Equation") -> None:
    """A block that disagrees with the model is held back until later ones confirm or refute it."""
    recent, past, model = equation.recent, equation.past, equation.model
    score, information, noise = compare(equation)
    recent.held += 1
    added, inflation = information - recent.information, inflation_of(equation)
    # What lasts in the model's error is in these blocks too, so only the rest can set them apart.
    scatter, doubt = inflation, model.variance / penalty(equation, past.rows)
    if added > 0:
        scatter = min(((score - recent.score) / added) ** 2 / (noise / added + doubt), 10 * inflation)
    recent.score, recent.information = score, information
    recent.scatter += scatter
    if information > 0 and abs(score) > _SUSPECT * abs(model.values[R_PHASE]) * information:
        sigmas = abs(score / information) / sqrt(inflation * (noise / information + doubt))
        needed = TUNINGS[equation.kind].sigmas
        needed = min(needed, max(_LASTING_SIGMAS, needed - _EASING * (recent.held - _CHANGE_BLOCKS)))
        needed += 0 if score > 0 else _FALL_SIGMAS
        sure = sigmas > needed and recent.held >= _CHANGE_BLOCKS
        if (sure or noise > _MISFIT * past.noise) and _settle(equation, sure, needed):
            return
        if sigmas > 1 and recent.held < _MAX_HELD:
            return
    past.scatter = 0.99 * past.scatter + recent.scatter
    past.scatter_blocks = 0.99 * past.scatter_blocks + recent.held
    _merge(equation, noise)


def _settle(equation: "Equation", sure: bool, sigmas: float) -> bool:
    """Fits the held blocks on their own. False if that does not yet say what to do with them."""
    past, before = equation.past, equation.model.values[R_PHASE]
    fit = _own_fit(equation)
    shift = abs(fit.values[R_PHASE] - before)
    if shift < _SUSPECT * abs(before) or fit.noise > _MISFIT * past.noise:
        # No other R explains them: a meter has failed, or they hold the moment of the change itself.
        past.noise *= 1.5
        _empty_recent(equation)
        return True
    if not sure or shift < _CHANGE * abs(before) or shift < _CONFIRM * sigmas * fit.spread(R_PHASE):
        return False
    if past.blocks >= _SETTLED:
        past.changed_at, past.r_before = equation.band.last or 1, before
    # The first of these blocks is partly from before the change, so they must soon be outweighed.
    _restart(equation, fit, recent_rows(equation), 0.3)
    past.blocks = 2
    return True


def _restart(equation: "Equation", fit: Fit, rows: float, trust: float) -> None:
    past = equation.past
    blend(past.moments, 0.0, equation.recent.moments, trust / fit.noise)
    past.rows, past.noise = trust * rows, fit.noise
    _adopt(equation, fit)


def _merge(equation: "Equation", noise: float) -> None:
    past, recent = equation.past, equation.recent
    keep = 1 - min(recent.windows * equation.table.window_s / _HORIZON_S, 0.5)
    blend(past.moments, keep, recent.moments, weight_of(equation, noise))
    past.rows = max(keep * past.rows + recent_rows(equation), YOUNG)
    past.noise *= (noise / past.noise) ** 0.25
    _adopt(equation, Fit(equation, past.moments, past.rows, 1.0, 1))


def _adopt(equation: "Equation", fit: Fit) -> None:
    """Makes `fit` the model that the next block is tested against."""
    past, model = equation.past, equation.model
    past.blocks += max(1, equation.recent.held)
    _empty_recent(equation)
    model.r, model.variance = fit.r, fit.spread(R_PHASE) ** 2
    model.gate = _GATE * sqrt(past.noise * (1 - TUNINGS[equation.kind].keep ** 2))
    for k in range(fit.size):
        model.values[k] = fit.values[k]
        model.slack[k] = _GATE_SLACK * abs(fit.values[k]) + 2.5 * fit.spread(k)
        model.direction[k] = fit.covariance[place(k, R_PHASE)] / fit.covariance[diagonal(R_PHASE)]
    model.values[fit.size] = -1.0
    for k in range(X_PHASE, PER_FLOW * len(fit.flows), PER_FLOW):
        usual = sqrt(past.moments[diagonal(k)] * past.noise / past.rows)
        model.slack[k] = -model.gate / (_Q_LEAP * max(usual, _LEAST_Q))


def _empty_recent(equation: "Equation") -> None:
    recent = equation.recent
    blend(recent.moments, 0.0, recent.moments, 0.0)
    recent.windows = recent.held = 0
    recent.score = recent.information = recent.scatter = 0.0
