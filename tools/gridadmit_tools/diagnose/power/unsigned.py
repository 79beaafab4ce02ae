"""P that has lost its sign: some meters can be set to give export as a positive value too.

A regression on the voltages, Q and the neighbours' power predicts a meter's P. The sign is lost if the
prediction is negative for whole spells, and the steps of P then clearly go against it.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from ..comparing.neighbours import Neighbours
from ..comparing.pairs import P, Q, V
from ..comparing.regression import solve_scaled
from ..comparing.traces import Exports
from ..tree.flows import MAX_GAP_STEPS, METERS_AT_ONCE, Flows

# Standard errors beyond a slope of 0, which is itself halfway from a sound meter's to that of a lost sign.
_BACKWARDS_Z = 2.5
_MIN_EXPORT_STEPS = 6  # from fewer, a slope's standard error is itself too uncertain
_STEPS_PER_SAMPLE = 1.5  # each has a reading in common with the next
# The correlation of "it exports" from one reading to the next. The sun and a battery last, and the errors of
# a prediction do not.
_MIN_LASTING = 0.3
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
    if adjoining.sum() < _MIN_EXPORT_STEPS * len(theirs):  # so many for each coefficient
        return None
    negative, chi2 = np.zeros((3, len(times)), bool), 0.0
    for channel in np.flatnonzero(profile.step_rms).tolist():
        # The other phases take the neutral's part off the voltages, unless they are rectified alike.
        beside = [] if profile.is_balanced else [row for row in P if row != P[channel]]
        read, regression = own[P[channel]], _Regression(np.vstack((own[V + Q + beside], theirs)), adjoining)
        near = (power[flows.phase_of(meter, channel), known] for power in others.powers)
        guesses = [read < 0, *(power < np.quantile(power, _GUESSED_EXPORT) for power in near)]
        best = min((regression.with_signs(read, guess) for guess in guesses), key=lambda fit: fit.unexplained)
        z = _backwards_z(read, best.predicted, adjoining)
        chi2 += z**2 * profile.looks_rectified[channel]
        negative[channel] = best.predicted < 0
        if z > _BACKWARDS_Z:  # a mere guess at these signs would pass for evidence in the next phase
            own[P[channel], negative[channel]] *= -1
    return Exports(times, negative) if chi2 > _BACKWARDS_Z**2 else None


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
    predicted: np.ndarray  # P with its sign
    unexplained: float  # the share of the variance of the P that was fitted


class _Regression:
    """It is fitted on steps, which the daily rhythm does not bias, and judged on levels."""

    def __init__(self, regressors: np.ndarray, adjoining: np.ndarray) -> None:
        moves = np.diff(regressors)[:, adjoining]
        self._regressors, self._adjoining = regressors, adjoining
        self._pseudoinverse = solve_scaled(moves @ moves.T, moves)

    def _fit(self, power: np.ndarray) -> _Fit:
        predicted = self._pseudoinverse @ np.diff(power)[self._adjoining] @ self._regressors
        predicted -= predicted.mean()
        if (shared := predicted @ power / len(power)) <= 0:
            return _Fit(abs(power), 1.0)
        unexplained = 1 - shared**2 / (predicted.var() * power.var())
        return _Fit(power.mean() + predicted * power.var() / shared, unexplained)

    def with_signs(self, read: np.ndarray, negative: np.ndarray) -> _Fit:
        """Alternating least squares: from a guess at the signs, fit the coefficients and signs in turn."""
        for _ in range(_ITERATIONS):
            fit = self._fit(np.where(negative, -read, read))
            negative = fit.predicted < 0
        return fit


def _lasts(exports: np.ndarray) -> bool:
    centred = exports - exports.mean()
    return bool(centred[1:] @ centred[:-1] > _MIN_LASTING * (centred @ centred))


def _backwards_z(read: np.ndarray, predicted: np.ndarray, adjoining: np.ndarray) -> float:
    """By how many standard errors the predicted steps go against the read ones, during export.

    Their slope is 1 if the meter is sound, and -1 if the sign is lost.
    """
    exports = predicted < 0
    x, y = np.diff((read, predicted))[:, adjoining & exports[1:] & exports[:-1]]
    if np.count_nonzero(x) < _MIN_EXPORT_STEPS or not _lasts(exports):
        return 0.0
    errors = y - x * (x @ y) / (x @ x)
    # The larger of the plain variance and the sandwich's, as a few large steps may carry the slope.
    variance = max((x @ x) * (errors @ errors) / (len(x) - 1), np.square(x * errors).sum())
    return max(0.0, -(x @ y) / sqrt(_STEPS_PER_SAMPLE * variance + 1e-30))
