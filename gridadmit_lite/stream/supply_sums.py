"""Adds one step of load to the sums of a supply's loop, and starts them anew when the loop has moved."""

from math import sqrt

from ..algebra.floats import clear
from ..fit.supply import FEWEST_STEPS, fit_loop, neutral_of, variance_of
from ..state import supply as at
from .supply_history import note_level, note_move, pass_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Sequence

    from ..state.supply import Supply

    Floats = Sequence[float]

_KEEP = 1 - 1 / 3000  # of the sums at each step: some weeks of a house, over which its cables warm and cool
# The limit follows the residuals, so that this share stays inside it. It is then about their spread, and
# weights the quiet hours. A faster pace follows those better, and makes the weights noisier.
_INSIDE, _PACE, _FIRST_LIMIT_V, _LEAST_LIMIT_V = 0.7, 0.2, 1.0, 0.1
_ROUNDING_V = 0.001  # of single precision, and no change
_UNCUT_STEPS = 4  # until there is a fit to take residuals from
# Page's test, for a move by half of R. No step counts for more than two spreads, so it takes over five.
_MOVE, _EVIDENCE = 0.5, 10.0
_LEAST_MOVE_PER_A = 0.1  # in spreads: a far larger move widens the limit, and must not hide behind it


def learn(
    supply: "Supply", phase: int, time: int, step: "Floats", around: "Floats", others: "Floats"
) -> None:
    """One pass of a robust regression: the step counts as the fit so far, plus its residual cut to size."""
    sums, history = supply.loops[phase], supply.histories[phase]
    elapsed_s = pass_time(history, time)
    (v, p, q), (v_around, p_around, q_around) = step, around
    for volts in (abs(v), abs(v_around)):
        if volts > _ROUNDING_V and not 0 < sums[at.GRAIN] < volts:
            sums[at.GRAIN] = volts
    if sums[at.STEPS]:
        loop = fit_loop(sums)
        r, x = loop.r, loop.x
        if sums[at.STEPS] >= FEWEST_STEPS:
            note_level(sums, history, r, sqrt(variance_of(loop)), elapsed_s)
    else:
        sums[at.LIMIT], sums[at.INSIDE] = _FIRST_LIMIT_V, 1.0
        r, x = v / p, 0.0
    limit = max(sums[at.LIMIT], sums[at.GRAIN] / 2, _LEAST_LIMIT_V)
    residual, expected = v - r * p - x * q, r * p + x * q
    if sums[at.STEPS] >= _UNCUT_STEPS:
        move = abs(p) * max(_MOVE * r / limit, _LEAST_MOVE_PER_A)
        if _has_moved(sums, (residual if p > 0 else -residual) / limit, move):
            note_move(sums, history, r)
            clear(sums, 0, at.RESTARTED)
            return
        sums[at.LIMIT] = limit * (1 + _PACE * (_INSIDE - (abs(residual) <= limit)))
        cut = _cut(residual, max(limit, sums[at.GRAIN]))  # a meter's rounding is no outlier
        # The share inside is a mean of the last 50 steps. It is held to a half, or a residual would soar.
        sums[at.INSIDE] += ((cut == residual) - sums[at.INSIDE]) / min(sums[at.STEPS] + 1, 50)
        residual = cut / max(sums[at.INSIDE], 0.5)
    late = _cut(v_around - r * p_around - x * q_around, 2 * limit + abs(expected))
    wp, wq, v = p / (limit * limit), q / (limit * limit), expected + residual
    for term, value in enumerate((wp * p, wp * q, wq * q, wp * v, wq * v, wp * late)):
        sums[term] = _KEEP * sums[term] + value
    for term, value in ((at.SCATTER, wp * residual), (at.LATE_SCATTER, wp * late)):
        sums[term] = _KEEP * _KEEP * sums[term] + value * value
    if all(map(len, supply.loops)):
        rise, amps = others
        _learn_neutral(history, p + amps / 2, rise + r * amps, 2 * limit, sums[at.STEPS] < _UNCUT_STEPS)
    sums[at.STEPS] += 1


def _learn_neutral(history: "array", amps: float, rise: float, limit: float, is_early: bool) -> None:
    """The neutral's drop lifts each of the other phases by half of itself. A phase's own does not."""
    expected = neutral_of(history)[0] * amps
    residual = rise - expected if is_early or not history[at.NEUTRAL_PP] else _cut(rise - expected, 2 * limit)
    weight = amps / (limit * limit)
    history[at.NEUTRAL_PP] = _KEEP * history[at.NEUTRAL_PP] + weight * amps
    history[at.NEUTRAL_PV] = _KEEP * history[at.NEUTRAL_PV] + weight * (expected + residual)
    scatter = 0.0 if is_early else weight * residual
    history[at.NEUTRAL_SCATTER] = _KEEP * _KEEP * history[at.NEUTRAL_SCATTER] + scatter * scatter


def _cut(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


def _has_moved(sums: "array", excess: float, move: float) -> bool:
    """The drop that is too much, and that which a move would add, both in spreads."""
    excess, move = _cut(excess, 2.0), min(2.0, move)
    sums[at.UP] = max(0.0, sums[at.UP] + move * (excess - move / 2))
    sums[at.DOWN] = max(0.0, sums[at.DOWN] - move * (excess + move / 2))
    return max(sums[at.UP], sums[at.DOWN]) > _EVIDENCE
