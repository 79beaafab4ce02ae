"""P that has lost its sign: some meters can be set to give export as a positive value too.

A regression on the voltages, Q and the neighbours' power predicts a meter's P. Where the prediction is
negative, the steps of a rectified P go the wrong way.
"""

from math import hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from ..comparing.neighbours import Neighbours
from ..comparing.pairs import P, Q, V
from ..comparing.regression import Slope, solve_scaled
from ..comparing.significance import SIGNIFICANT_Z
from ..comparing.traces import Exports
from ..tree.flows import MAX_GAP_STEPS, METERS_AT_ONCE, Flows

_UNSIGNED_Z = 1.5  # few sound meters' readings look rectified, so little more evidence is needed
_MIN_SOUND_SHARE = 0.7  # of the usual slope: near their lowest, homes run other appliances than usual
# A floor under that share's standard error, so that a long period does not make a small shortfall
# significant.
_SHARE_TOLERANCE = 0.05
_MAX_RESIDUAL_RATIO = 2  # to the fit of the signs as read. A worse guess follows a wrong tree, not an export
_LOWEST = 0.04  # of the steps are tested even if no export is predicted, for a phase that seldom exports
_MIN_STEPS = 12  # among those; from fewer, the standard error is itself too uncertain
# The effective sample size for each step, which has a reading in common with the next.
_EFFECTIVE_SHARE = 2 / 3
_GUESSED_EXPORT = 0.3  # of the time; only a start, from which the fit moves to the true share
_ITERATIONS = 4  # of that fit; more settle the signs further, and cost time
_LOWER_VOLTAGES = 2  # meters below whose voltages are regressors; each adds three coefficients
_MIN_KNOWN = 0.8  # of the steps; a neighbour with more gaps costs more readings than it is worth


class _Others(NamedTuple):
    """The neighbours' readings at the meter's own times, each as [column, time]."""

    volts: list[np.ndarray]
    powers: list[np.ndarray]  # P and Q: its upstream meter less its siblings, and the sum of those below


def find_unsigned(neighbours: Neighbours, flows: Flows) -> dict[int, Exports]:
    """The meters whose P has no sign, and when it should have been negative."""
    traces = neighbours.traces
    suspects = (m for m in flows.scales if traces.profile(m).may_be_rectified and m not in traces.unsigned)
    return {meter: exports for meter in suspects if (exports := _exports(neighbours, flows, meter))}


def _exports(neighbours: Neighbours, flows: Flows, meter: int) -> Exports | None:
    profile, step = neighbours.traces.profile(meter), neighbours.traces.step_for(meter, meter)
    times, own = neighbours.traces.levels(meter, step)
    others = _others(neighbours, flows, meter, flows.site_times(meter, times), step)
    if not others.powers:
        return None
    theirs = np.vstack(others.volts + others.powers)
    known = np.isfinite(theirs).all(axis=0)
    times, own, theirs = times[known], own[:, known], theirs[:, known]
    adjoining = np.diff(times) < MAX_GAP_STEPS * step
    if _LOWEST * adjoining.sum() < _MIN_STEPS:
        return None
    negative, shortfall_z = np.zeros((3, len(times)), bool), 0.0
    for channel in np.flatnonzero(profile.step_rms).tolist():
        # The other phases take the neutral's part off the voltages, unless they are rectified alike.
        beside = [] if profile.is_balanced else [row for row in P if row != P[channel]]
        read, regressors = own[P[channel]], np.vstack((own[V + Q + beside], theirs))
        near = (power[flows.phase_of(meter, channel), known] for power in others.powers)
        guesses = [read < 0, *(power < np.quantile(power, _GUESSED_EXPORT) for power in near)]
        fits = [_fit(read, guess, regressors, adjoining) for guess in guesses]
        for fit in fits if profile.looks_rectified[channel] else ():
            if fit.residual_squares <= _MAX_RESIDUAL_RATIO * fits[0].residual_squares:
                share = _share_while_low(read, fit.predicted, adjoining)
                shortfall_z = max(
                    shortfall_z, (_MIN_SOUND_SHARE - share.value) / hypot(share.stderr, _SHARE_TOLERANCE)
                )
        predicted = min(fits, key=lambda fit: fit.residual_squares).predicted
        negative[channel] = predicted < 0
        own[P[channel], predicted < 0] *= -1
    return Exports(times, negative) if shortfall_z > _UNSIGNED_Z else None


def _others(neighbours: Neighbours, flows: Flows, meter: int, times: np.ndarray, step: int) -> _Others:
    def next_below(upstream: int) -> list[np.ndarray]:
        lowers = [k for k in flows.scales if neighbours.upstream[k][:1] == [upstream] and k != meter]
        lowers.sort(key=lambda lower: -neighbours.traces.profile(lower).step_rms.max())
        levels = (flows.levels_at(lower, step, times) for lower in lowers[:METERS_AT_ONCE])
        return [one for one in levels if np.isfinite(one[0]).mean() > _MIN_KNOWN]

    others = _Others([], [])
    for upstream in [upper for upper in neighbours.upstream[meter] if upper in flows.scales][:1]:
        above = flows.levels_at(upstream, step, times)
        others.volts.append(above[V])
        others.powers.append(above[P + Q] - sum(np.nan_to_num(one[P + Q]) for one in next_below(upstream)))
    if lowers := next_below(meter):
        others.volts.extend(lower[V] for lower in lowers[:_LOWER_VOLTAGES])
        others.powers.append(np.sum([np.nan_to_num(lower[P + Q]) for lower in lowers], axis=0))
    return others


class _Fit(NamedTuple):
    residual_squares: float
    predicted: np.ndarray  # P with its sign


def _fit(read: np.ndarray, negative: np.ndarray, regressors: np.ndarray, adjoining: np.ndarray) -> _Fit:
    """Alternating least squares: from a guess at the signs, fit the coefficients and the signs in turn.

    The regression is on steps, which the daily rhythm does not bias.
    """
    moves = np.diff(regressors)[:, adjoining]
    pseudoinverse, signed = solve_scaled(moves @ moves.T, moves), np.where(negative, -read, read)
    for _ in range(_ITERATIONS):
        predicted = pseudoinverse @ np.diff(signed)[adjoining] @ regressors
        predicted -= predicted.mean()
        if (shared := predicted @ signed) <= 0:
            return _Fit(inf, read)
        predicted = signed.mean() + predicted * len(read) * signed.var() / shared
        signed = np.where(predicted < 0, -read, read)
    steps = np.diff(signed)[adjoining]
    return _Fit(float(np.square(steps - pseudoinverse @ steps @ moves).sum()), predicted)


def _share_while_low(read: np.ndarray, predicted: np.ndarray, adjoining: np.ndarray) -> Slope:
    """The slope of the predicted steps on the read ones during export, as a share of that at other times."""
    # A step's middle says nothing of its noise, so choosing by it leaves the slope alone.
    middles = (predicted[1:] + predicted[:-1])[adjoining]
    low = middles <= max(0, np.quantile(middles, _LOWEST))
    x, y = np.diff((read, predicted))[:, adjoining]
    now, usual = (_slope(x[when], y[when]) for when in (low, ~low))
    if usual.value < SIGNIFICANT_Z * usual.stderr:
        return Slope()
    return Slope(now.value / usual.value, now.stderr / usual.value)


def _slope(x: np.ndarray, y: np.ndarray) -> Slope:
    if np.count_nonzero(x) < _MIN_STEPS / 2:
        return Slope()
    value = x @ y / (x @ x)
    residuals = y - value * x
    return Slope(value, sqrt(residuals @ residuals / (x @ x) / (_EFFECTIVE_SHARE * (len(x) - 1))))
