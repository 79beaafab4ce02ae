"""P that has lost its sign: some meters can be set to give export as a positive value too.

The voltages, Q and the neighbours' power say what a meter's P should be. Where they say that it is
negative, the steps of a P without its sign go the wrong way.
"""

from math import hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from ..comparing.neighbours import Neighbours
from ..comparing.pairs import P, Q, V, solve_scaled
from ..comparing.shares import Slope
from ..comparing.traces import Exports
from ..tree.flows import MOST_GAP, Flows

_SIGMAS = 1.5  # few sound meters' readings look folded, so little more evidence is needed
_LEAST_SOUND = 0.7  # of the usual share: near their lowest, homes run other appliances than usual
_SLACK = 0.05  # of a share
_AS_GOOD = 2  # times the misfit from the signs as read. A worse guess follows a wrong tree, not an export
_LOWEST = 0.04  # of the steps are asked at least
_LEAST_STEPS = 12
_NEWS = 2 / 3  # of the steps; each has a reading in common with the next
_GUESSED_EXPORT, _ROUNDS = 0.3, 4  # of the time, to start from
_LOWER_VOLTAGES, _MOST_OTHERS = 2, 24
_LEAST_KNOWN = 0.8  # a neighbour with more gaps costs more readings than it is worth


class _Others(NamedTuple):
    """The neighbours' readings at the meter's own times, each as [column, time]."""

    volts: list[np.ndarray]
    powers: list[np.ndarray]  # P and Q of its feeder less its siblings, and of all the meters next below it


def find_unsigned(neighbours: Neighbours, flows: Flows) -> dict[int, Exports]:
    """The meters whose P has no sign, and when it should have been negative."""
    traces = neighbours.traces
    suspects = (m for m in flows.scales if traces.habits(m).may_be_folded and m not in traces.unsigned)
    return {meter: exports for meter in suspects if (exports := _exports(neighbours, flows, meter))}


def _exports(neighbours: Neighbours, flows: Flows, meter: int) -> Exports | None:
    habits, step = neighbours.traces.habits(meter), neighbours.traces.step_for(meter, meter)
    times, own = neighbours.traces.levels(meter, step)
    others = _others(neighbours, flows, meter, flows.site_times(meter, times), step)
    if not others.powers:
        return None
    theirs = np.vstack(others.volts + others.powers)
    known = np.isfinite(theirs).all(axis=0)
    times, own, theirs = times[known], own[:, known], theirs[:, known]
    adjoining = np.diff(times) < MOST_GAP * step
    if _LOWEST * adjoining.sum() < _LEAST_STEPS:
        return None
    negative, shortfall = np.zeros((3, len(times)), bool), 0.0
    for channel in np.flatnonzero(habits.movement).tolist():
        # The other phases take the neutral's part off the voltages, unless they are folded alike.
        beside = [] if habits.is_balanced else [row for row in P if row != P[channel]]
        read, witnesses = own[P[channel]], np.vstack((own[V + Q + beside], theirs))
        near = (power[flows.phase_of(meter, channel), known] for power in others.powers)
        guesses = [read < 0, *(power < np.quantile(power, _GUESSED_EXPORT) for power in near)]
        fits = [_fit(read, guess, witnesses, adjoining) for guess in guesses]
        for fit in fits if habits.folded[channel] else ():
            if fit.misfit <= _AS_GOOD * fits[0].misfit:
                share = _share_while_low(read, fit.foretold, adjoining)
                shortfall = max(shortfall, (_LEAST_SOUND - share.value) / hypot(share.error, _SLACK))
        foretold = min(fits, key=lambda fit: fit.misfit).foretold
        negative[channel] = foretold < 0
        own[P[channel], foretold < 0] *= -1
    return Exports(times, negative) if shortfall > _SIGMAS else None


def _others(neighbours: Neighbours, flows: Flows, meter: int, times: np.ndarray, step: int) -> _Others:
    def next_below(feeder: int) -> list[np.ndarray]:
        lowers = [k for k in flows.scales if neighbours.feeding[k][:1] == [feeder] and k != meter]
        lowers.sort(key=lambda lower: -neighbours.traces.habits(lower).movement.max())
        levels = (flows.levels_at(lower, step, times) for lower in lowers[:_MOST_OTHERS])
        return [one for one in levels if np.isfinite(one[0]).mean() > _LEAST_KNOWN]

    others = _Others([], [])
    for feeder in [upper for upper in neighbours.feeding[meter] if upper in flows.scales][:1]:
        above = flows.levels_at(feeder, step, times)
        others.volts.append(above[V])
        others.powers.append(above[P + Q] - sum(np.nan_to_num(one[P + Q]) for one in next_below(feeder)))
    if lowers := next_below(meter):
        others.volts.extend(lower[V] for lower in lowers[:_LOWER_VOLTAGES])
        others.powers.append(np.sum([np.nan_to_num(lower[P + Q]) for lower in lowers], axis=0))
    return others


class _Fit(NamedTuple):
    misfit: float
    foretold: np.ndarray  # the P that the witnesses say, with its sign


def _fit(read: np.ndarray, negative: np.ndarray, witnesses: np.ndarray, adjoining: np.ndarray) -> _Fit:
    """From a guess at the signs, the witnesses' weights and the signs in turn.

    They are weighed on steps, which the daily rhythm does not mislead.
    """
    moves = np.diff(witnesses)[:, adjoining]
    weigh, signed = solve_scaled(moves @ moves.T, moves), np.where(negative, -read, read)
    for _ in range(_ROUNDS):
        foretold = weigh @ np.diff(signed)[adjoining] @ witnesses
        foretold -= foretold.mean()
        if (shared := foretold @ signed) <= 0:
            return _Fit(inf, read)
        foretold = signed.mean() + foretold * len(read) * signed.var() / shared
        signed = np.where(foretold < 0, -read, read)
    steps = np.diff(signed)[adjoining]
    return _Fit(float(np.square(steps - weigh @ steps @ moves).sum()), foretold)


def _share_while_low(read: np.ndarray, foretold: np.ndarray, adjoining: np.ndarray) -> Slope:
    """What the read steps do to the witnesses while those say export, as a share of what they do else."""
    # A step's middle says nothing of its noise, so choosing by it leaves the slope alone.
    middles = (foretold[1:] + foretold[:-1])[adjoining]
    low = middles <= max(0, np.quantile(middles, _LOWEST))
    cause, effect = np.diff((read, foretold))[:, adjoining]
    now, usual = (_slope(cause[when], effect[when]) for when in (low, ~low))
    if usual.value < 3 * usual.error:
        return Slope()
    return Slope(now.value / usual.value, now.error / usual.value)


def _slope(cause: np.ndarray, effect: np.ndarray) -> Slope:
    if np.count_nonzero(cause) < _LEAST_STEPS / 2:
        return Slope()
    value = cause @ effect / (cause @ cause)
    left = effect - value * cause
    return Slope(value, sqrt(left @ left / (cause @ cause) / (_NEWS * (len(cause) - 1))))
