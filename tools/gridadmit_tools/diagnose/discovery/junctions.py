"""Where the cables to the three-phase meters below one upstream meter part.

Meters that share a cable see the drop of each other's current in it.
"""

import numpy as np

from ..comparing.pairs import STEPS_PER_SAMPLE
from ..comparing.regression import Slope, solve_scaled
from ..tree.flows import Flows
from ..tree.forks import Fork, Sharing, clustered, pruned

_TOLERANCE = 0.04  # of the shorter path's impedance: what Q and the sampling add to a mutual impedance
_MAX_METERS = 60  # below one upstream meter; each costs a regression on all the others


def find_forks(flows: Flows, upstream: int, lowers: list[int]) -> list[Fork]:
    """The branches below the upstream meter. Only three-phase meters are compared."""
    compared = [lower for lower in lowers if len(flows.seen(lower) & flows.seen(upstream)) == 3]
    if not 1 < len(compared) <= _MAX_METERS:
        compared = []
    apart = [Fork(meter=lower) for lower in lowers if lower not in compared]
    if not compared:
        return apart
    inflows = {lower for lower in lowers if flows.traces.meters[lower].measures == "inflow"}
    top = clustered(_mutual_impedances(flows, upstream, compared), compared)
    return pruned([top], Slope(0, 0), inflows) + apart


def _mutual_impedances(flows: Flows, upstream: int, lowers: list[int]) -> Sharing:
    """The differential drop to one meter for each watt of another."""
    step = max(flows.traces.step_for(upstream, lower) for lower in lowers)

    def read(meter: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        columns, known = flows.steps(meter, step)
        volts, power, _ = columns.reshape(3, 3, -1)
        return (volts - volts.mean(axis=0)).ravel(), (power - power.mean(axis=0)).ravel(), np.tile(known, 3)

    top_volts, top_power, top_known = read(upstream)
    volts, powers, known = map(np.array, zip(*map(read, lowers)))
    regressors = np.vstack((powers, top_power - powers.sum(axis=0)))
    values, weights = np.zeros((2, len(lowers), len(lowers)))
    for row, drop in enumerate(top_volts - volts):
        kept = known[row] & top_known
        xx, xy = (regressors * kept @ regressors.T).astype(float), (regressors * kept @ drop).astype(float)
        inverse = solve_scaled(xx, np.eye(len(regressors)))
        slopes, effective_n = inverse @ xy, kept.sum() * 2 / 3 / STEPS_PER_SAMPLE
        noise = abs(drop * kept @ drop - slopes @ xy) / max(1, effective_n)
        values[row] = slopes[:-1]
        weights[row] = (xx.diagonal() > 0)[:-1] / (noise * inverse.diagonal()[:-1] + 1e-30)
    both = weights + weights.T * (1 - np.eye(len(lowers)))
    sums = values * weights + (values * weights).T * (1 - np.eye(len(lowers)))
    usable = both > 0
    values = np.where(usable, sums / (both + 1e-30), 0)
    own = np.where(usable.diagonal(), abs(values.diagonal()), abs(values).max(axis=1))
    stderrs = np.hypot((both + 1e-30) ** -0.5, _TOLERANCE * np.minimum.outer(own, own))
    return Sharing(values, np.where(usable, stderrs, np.inf))
