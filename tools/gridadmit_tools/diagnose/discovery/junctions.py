"""Where the cables to one feeder's meters part. Meters that share a cable feel each other's current in it."""

from dataclasses import dataclass, field
from itertools import combinations
from math import hypot

import numpy as np

from ..comparing.pairs import STEPS_PER_FACT, solve_scaled
from ..comparing.shares import Slope
from ..tree.flows import Flows

_SIGMAS = 4
_SLACK = 0.04  # of the shorter path: what Q and the sampling add to a shared impedance
_MOST_METERS = 60  # below one feeder


@dataclass
class Fork:
    """A point that is `depth` below the feeder, in volts for each watt. A meter may stand there."""

    depth: Slope = Slope()
    meter: int | None = None
    below: list["Fork"] = field(default_factory=list)
    sigmas: float = np.inf  # by which it lies beyond the fork above


def find_forks(flows: Flows, feeder: int, lowers: list[int]) -> list[Fork]:
    """What hangs on the feeder. Only three-phase meters are compared."""
    compared = [lower for lower in lowers if len(flows.seen(lower) & flows.seen(feeder)) == 3]
    if not 1 < len(compared) <= _MOST_METERS:
        compared = []
    apart = [Fork(meter=lower) for lower in lowers if lower not in compared]
    if not compared:
        return apart
    values, errors = _shared_impedances(flows, feeder, compared)
    clusters: dict[tuple[int, ...], Fork] = {
        (k,): Fork(Slope(values[k, k], errors[k, k]), lower) for k, lower in enumerate(compared)
    }

    def shared(one: tuple[int, ...], other: tuple[int, ...]) -> Slope:
        weights = errors[np.ix_(one, other)] ** -2
        if not weights.any():
            return Slope()
        # The errors of a cluster's pairs are much alike, so their mean is no surer than the best.
        return Slope(np.average(values[np.ix_(one, other)], weights=weights), weights.max() ** -0.5)

    while len(clusters) > 1:
        joins = {pair: shared(*pair) for pair in combinations(clusters, 2)}
        one, other = max(joins, key=lambda pair: joins[pair].value - 2 * min(joins[pair].error, 1))
        clusters[one + other] = Fork(joins[one, other], below=[clusters.pop(one), clusters.pop(other)])
    inflows = {lower for lower in lowers if flows.traces.meters[lower].measures == "inflow"}
    return _pruned(list(clusters.values()), Slope(0, 0), inflows) + apart


def _beyond(lower: Slope, upper: Slope) -> float:
    return (lower.value - upper.value) / hypot(lower.error, upper.error, 1e-15)


def _is_at(meter: Fork, fork: Fork) -> bool:
    """Whether the meter's own current shows no more cable than it shares with the others."""
    told = not meter.below and meter.depth.error < 2 * _SLACK * meter.depth.value
    return told and _beyond(meter.depth, fork.depth) < _SIGMAS / 2


def _pruned(waiting: list[Fork], top: Slope, inflows: set[int]) -> list[Fork]:
    """Without the forks that do not lie clearly beyond the one above."""
    kept = []
    for fork in waiting:
        if fork.meter is not None:
            kept.append(fork)
        elif _beyond(fork.depth, top) < _SIGMAS:
            waiting += fork.below
        else:
            fork.below, fork.sigmas = _pruned(fork.below, fork.depth, inflows), _beyond(fork.depth, top)
            standing = [one for one in fork.below if one.meter not in inflows and _is_at(one, fork)]
            if standing:
                fork.meter = standing[0].meter
                fork.below = [one for one in fork.below if one is not standing[0]]
            kept.append(fork)
    return kept


def _shared_impedances(flows: Flows, feeder: int, lowers: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The drop to one meter for each watt of another, between the phases; with its error. Symmetric."""
    step = max(flows.traces.step_for(feeder, lower) for lower in lowers)

    def read(meter: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        columns, known = flows.steps(meter, step)
        volts, power, _ = columns.reshape(3, 3, -1)
        return (volts - volts.mean(axis=0)).ravel(), (power - power.mean(axis=0)).ravel(), np.tile(known, 3)

    top_volts, top_power, top_known = read(feeder)
    volts, powers, known = map(np.array, zip(*map(read, lowers)))
    causes = np.vstack((powers, top_power - powers.sum(axis=0)))
    values, weights = np.zeros((2, len(lowers), len(lowers)))
    for row, drop in enumerate(top_volts - volts):
        kept = known[row] & top_known
        among, towards = (causes * kept @ causes.T).astype(float), (causes * kept @ drop).astype(float)
        inverse = solve_scaled(among, np.eye(len(causes)))
        slopes, facts = inverse @ towards, kept.sum() * 2 / 3 / STEPS_PER_FACT
        noise = abs(drop * kept @ drop - slopes @ towards) / max(1, facts)
        values[row] = slopes[:-1]
        weights[row] = (among.diagonal() > 0)[:-1] / (noise * inverse.diagonal()[:-1] + 1e-30)
    both = weights + weights.T * (1 - np.eye(len(lowers)))
    sums = values * weights + (values * weights).T * (1 - np.eye(len(lowers)))
    told = both > 0
    values = np.where(told, sums / (both + 1e-30), 0)
    own = np.where(told.diagonal(), abs(values.diagonal()), abs(values).max(axis=1))
    errors = np.hypot((both + 1e-30) ** -0.5, _SLACK * np.minimum.outer(own, own))
    return values, np.where(told, errors, np.inf)
