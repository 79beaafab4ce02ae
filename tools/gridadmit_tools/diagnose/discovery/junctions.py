"""Where the cables below one upstream meter part, by agglomerative clustering on mutual impedance.

Meters that share a cable see the drop of each other's current in it.
"""

from dataclasses import dataclass, field
from itertools import combinations
from math import hypot

import numpy as np

from ..comparing.pairs import STEPS_PER_SAMPLE
from ..comparing.regression import Slope, solve_scaled
from ..comparing.significance import STRONG_Z, WEAK_Z
from ..tree.flows import Flows

_TOLERANCE = 0.04  # of the shorter path's impedance: what Q and the sampling add to a mutual impedance
_MAX_METERS = 60  # below one upstream meter; the clustering's time grows with the cube of their number


@dataclass
class Fork:
    """A point that is `depth` below the upstream meter, in volts for each watt. A meter may stand there."""

    depth: Slope = Slope()
    meter: int | None = None
    below: list["Fork"] = field(default_factory=list)
    z: float = np.inf  # by which it lies beyond the fork above


def find_forks(flows: Flows, upstream: int, lowers: list[int]) -> list[Fork]:
    """The branches below the upstream meter. Only three-phase meters are compared."""
    compared = [lower for lower in lowers if len(flows.seen(lower) & flows.seen(upstream)) == 3]
    if not 1 < len(compared) <= _MAX_METERS:
        compared = []
    apart = [Fork(meter=lower) for lower in lowers if lower not in compared]
    if not compared:
        return apart
    values, stderrs = _mutual_impedances(flows, upstream, compared)
    clusters: dict[tuple[int, ...], Fork] = {
        (k,): Fork(Slope(values[k, k], stderrs[k, k]), lower) for k, lower in enumerate(compared)
    }

    def mutual(one: tuple[int, ...], other: tuple[int, ...]) -> Slope:
        weights = stderrs[np.ix_(one, other)] ** -2
        if not weights.any():
            return Slope()
        # The errors of a cluster's pairs are much alike, so their mean is no surer than the best.
        return Slope(np.average(values[np.ix_(one, other)], weights=weights), weights.max() ** -0.5)

    while len(clusters) > 1:
        joins = {pair: mutual(*pair) for pair in combinations(clusters, 2)}
        one, other = max(joins, key=lambda pair: joins[pair].value - WEAK_Z * min(joins[pair].stderr, 1))
        clusters[one + other] = Fork(joins[one, other], below=[clusters.pop(one), clusters.pop(other)])
    inflows = {lower for lower in lowers if flows.traces.meters[lower].measures == "inflow"}
    return _pruned(list(clusters.values()), Slope(0, 0), inflows) + apart


def _z_beyond(lower: Slope, upper: Slope) -> float:
    return (lower.value - upper.value) / hypot(lower.stderr, upper.stderr, 1e-15)


def _is_at(meter: Fork, fork: Fork) -> bool:
    """Whether the meter's own current shows no more cable than it shares with the others."""
    usable = not meter.below and meter.depth.stderr < 2 * _TOLERANCE * meter.depth.value
    return usable and _z_beyond(meter.depth, fork.depth) < WEAK_Z


def _pruned(waiting: list[Fork], top: Slope, inflows: set[int]) -> list[Fork]:
    """Without the forks that do not lie clearly beyond the one above."""
    kept = []
    for fork in waiting:
        if fork.meter is not None:
            kept.append(fork)
        elif _z_beyond(fork.depth, top) < STRONG_Z:
            waiting += fork.below
        else:
            fork.below, fork.z = _pruned(fork.below, fork.depth, inflows), _z_beyond(fork.depth, top)
            standing = [one for one in fork.below if one.meter not in inflows and _is_at(one, fork)]
            if standing:
                fork.meter = standing[0].meter
                fork.below = [one for one in fork.below if one is not standing[0]]
            kept.append(fork)
    return kept


def _mutual_impedances(flows: Flows, upstream: int, lowers: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The differential drop to one meter for each watt of another, and its standard error. Symmetric."""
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
    return values, np.where(usable, stderrs, np.inf)
