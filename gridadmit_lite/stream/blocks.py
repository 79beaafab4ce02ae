"""The end of a block: it joins the past, is held back, is dropped, or shows a change."""

from math import sqrt

from ..algebra.floats import clear
from ..algebra.matrices import blend, diagonal, place
from ..fit.horizons import MIN_BLOCK, YOUNG, Comparison, recent_rows, weight_of
from ..fit.regression import Fit, inflation_of, penalty
from ..fit.tuning import TUNINGS
from ..state.equation import PER_FLOW, R_MUTUAL, R_PHASE, SHAPE, SHIFT_S, SHIFTS, WATCHED, X_PHASE
from .change import CHANGE, DROP, HOLD, MISFIT, MOST_SCATTER, judge, note_change
from .drift import follow_drift, mark
from .gate import WARM_UP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..fit.regression import Tick
    from ..state.equation import Equation

_HORIZON_S = 90 * 86400  # over which the past fades: R follows the seasons' warmth
_STALE_SHARE, _MOST_STALE = 6, 12  # the model is fitted again once a sixth of the blocks, or twelve, are new
_NOISE_PACE = 0.25  # of the way to a block's own noise, in logarithms: it follows within about a day
_NOISE_GROWTH = 1.5  # times, at a dropped block, or a lasting rise of the noise would drop every one
_AFTER_CHANGE = 0.2  # the weight of the blocks that showed a change: the first is partly from before it
_SCATTER_KEEP = 0.99  # at each block: a hundred of them give the scatter to a seventh

# The gate, by trial: a tighter one also drops real steps of load, and hides a joint that has just failed.
_GATE, _GATE_SLACK = 8.0, 0.6  # standard deviations of a window's residual, and a share of each term
_SLACK_SIGMAS = 2.5  # standard errors of each coefficient, which the gate allows on top
_OPENING = 30  # times, at once: the worse a joint, the more of its windows a gate keeps out
# A spike in Q barely moves the voltage, yet would decide X. So Q may depart this many times its usual,
# which is taken as at least so many amps for each volt.
_Q_LEAP, _LEAST_Q = 14.0, 1e-3


def end_block(equation: "Equation", tick: "Tick") -> None:
    band, past = equation.band, equation.past
    is_model_wrong = band.gated > band.fresh / 2 + 2  # spikes do not take a third of the windows
    if band.fresh >= (MIN_BLOCK if past.blocks else WARM_UP):
        follow_drift(equation, band.fresh)
        band.fresh = band.gated = 0
        if past.rows < YOUNG:
            _pool(equation, tick)
        else:
            _weigh(equation, tick)
        mark(equation)
    if is_model_wrong:
        _open_gate(equation)


def _open_gate(equation: "Equation") -> None:
    """Until the next block joins the past. The filters start again, without what came before the joint."""
    band, model = equation.band, equation.model
    model.gate *= _OPENING
    model.stale = _MOST_STALE
    band.gated = band.started = 0
    clear(band.smooth)


def _weigh(equation: "Equation", tick: "Tick") -> None:
    past = equation.past
    tick()
    equation.recent.held += 1
    comparison = Comparison(equation)
    tick()
    _note_time_of_day(equation, comparison)
    _note_scatter(equation, comparison)
    verdict, shift = judge(equation, comparison)
    tick()
    if verdict == DROP:
        equation.band.started = 0
        if shift.noise > MISFIT * past.noise:
            past.noise *= _NOISE_GROWTH
        _empty_recent(equation)
    elif verdict == CHANGE:
        note_change(equation, shift)
        clear(past.by_shift)
        _merge(equation, shift.noise, _AFTER_CHANGE)
        past.blocks = 2
        _refit(equation, tick)
    elif verdict != HOLD:
        past.scatter = _SCATTER_KEEP * past.scatter + equation.recent.scatter
        past.scatter_blocks = _SCATTER_KEEP * past.scatter_blocks + equation.recent.held
        _merge(equation, comparison.noise, 1.0)
        if equation.model.stale >= min(past.blocks // _STALE_SHARE, _MOST_STALE):
            _refit(equation, tick)


def _pool(equation: "Equation", tick: "Tick") -> None:
    """Until the model is sure a block's own noise says little, so the blocks are pooled as they are."""
    past, moments, rows = equation.past, equation.recent.moments, recent_rows(equation)
    spike_in_warm_up = (
        past.blocks == 1 and past.noise >= MISFIT * Fit(equation, moments, rows, 0.0, 3, tick).noise
    )
    if not spike_in_warm_up:
        blend(moments, 1.0, past.moments, past.noise)
        rows += past.rows
    fit = Fit(equation, moments, rows, 0.0, 3, tick)
    blend(past.moments, 0.0, moments, 1 / fit.noise)
    past.rows, past.noise = rows, fit.noise
    past.blocks += 1
    _empty_recent(equation)
    _adopt(equation, fit)


def _note_scatter(equation: "Equation", comparison: Comparison) -> None:
    """How far the newest block's own R lies from the model's, as a squared z-score."""
    recent, past = equation.recent, equation.past
    added = comparison.information - recent.information
    scatter = inflation_of(equation, past.scatter, past.scatter_blocks)
    if added > 0:
        variance = comparison.noise / added + equation.model.variance / penalty(equation, past.rows)
        scatter = min(((comparison.score - recent.score) / added) ** 2 / variance, MOST_SCATTER * scatter)
    recent.score, recent.information = comparison.score, comparison.information
    recent.scatter += scatter


def _note_time_of_day(equation: "Equation", comparison: Comparison) -> None:
    """The newest block's own R, towards that of its part of the day."""
    recent, sums = equation.recent, equation.past.by_shift
    at = equation.band.last * equation.window_s // SHIFT_S % SHIFTS
    weight = weight_of(equation, comparison.noise)
    score, information = comparison.score - recent.score, comparison.information - recent.information
    sums[at] += weight * information
    sums[SHIFTS + at] += weight * (information * equation.model.values[R_PHASE] + score)


def _merge(equation: "Equation", noise: float, trust: float) -> None:
    past, recent, spells = equation.past, equation.recent, equation.changes.spells
    keep = 1 - min(recent.windows * equation.window_s / _HORIZON_S, 0.5)
    blend(past.moments, keep, recent.moments, trust * weight_of(equation, noise))
    blend(past.by_shift, keep, past.by_shift, 0.0)
    for watched in range(WATCHED):
        spells[watched] *= keep
    past.rows = max(keep * past.rows + trust * recent_rows(equation), YOUNG)
    past.noise *= (noise / past.noise) ** _NOISE_PACE
    past.blocks += recent.held
    equation.model.stale += recent.held
    _empty_recent(equation)


def _refit(equation: "Equation", tick: "Tick") -> None:
    _adopt(equation, Fit(equation, equation.past.moments, equation.past.rows, 1.0, 1, tick))


def _adopt(equation: "Equation", fit: Fit) -> None:
    """Makes `fit` the model that the next blocks are tested against."""
    past, model = equation.past, equation.model
    model.r, model.variance, model.stale = fit.r, fit.spread(R_PHASE) ** 2, 0
    model.gate = _GATE * sqrt(past.noise * (1 - TUNINGS[equation.kind].keep ** 2))
    for k in range(fit.size):
        model.values[k] = fit.values[k]
        model.slack[k] = _GATE_SLACK * abs(fit.values[k]) + _SLACK_SIGMAS * fit.spread(k)
        model.direction[k] = fit.covariance[place(k, R_PHASE)] / fit.covariance[diagonal(R_PHASE)]
    model.values[fit.size] = -1.0
    for start, _, _ in equation.passing():  # a new joint may lie in their way too
        for column in (R_PHASE, R_MUTUAL):
            model.slack[start + column] = max(model.slack[start + column], model.slack[column])
    for k in range(X_PHASE, PER_FLOW * len(fit.flows), PER_FLOW):
        usual = sqrt(abs(past.moments[diagonal(k)]) * past.noise / past.rows)
        model.slack[k] = -model.gate / (_Q_LEAP * max(usual, _LEAST_Q))
    if equation.cores:
        at = equation.cores + SHAPE
        model.shape_variance = (fit.spread(at) ** 2 + fit.spread(at + 1) ** 2) / 2


def _empty_recent(equation: "Equation") -> None:
    recent = equation.recent
    blend(recent.moments, 0.0, recent.moments, 0.0)
    clear(equation.changes.held)
    recent.windows = recent.held = 0
    recent.weight = recent.score = recent.information = recent.scatter = 0.0
