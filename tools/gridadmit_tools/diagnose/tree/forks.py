"""Where the cables to some meters part, by agglomerative clustering on the impedance that each two share."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from math import hypot
from typing import NamedTuple

import numpy as np

from ..comparing.regression import Slope
from ..comparing.significance import STRONG_Z, WEAK_Z

_AT_FORK_ERROR = 0.08  # of a meter's own depth; with a larger standard error it may as well lie beyond a fork


class Sharing(NamedTuple):
    """[meter, meter]: the impedance that their ways from the source have in common. Symmetric."""

    values: np.ndarray
    stderrs: np.ndarray  # infinite where it is not known

    def among(self, places: Sequence[int]) -> "Sharing":
        return Sharing(*(one[np.ix_(places, places)] for one in self))


@dataclass
class Fork:
    """A point that is `depth` below the source, in the unit of the sharing. A meter may stand there."""

    depth: Slope = Slope()
    meter: int | None = None
    below: list["Fork"] = field(default_factory=list)
    z: float = np.inf  # by which it lies beyond the fork above

    def forks(self) -> list["Fork"]:
        """Itself and all below it, each before its own."""
        found = [self]
        for fork in found:
            found += fork.below
        return found

    def meters(self) -> list[int]:
        return [fork.meter for fork in self.forks() if fork.meter is not None]


def clustered(sharing: Sharing, meters: Sequence[int]) -> Fork:
    """Joins two branches at a time, first those that surely share the most."""
    forks = [Fork(Slope(*own), meter) for meter, *own in zip(meters, *map(np.diagonal, sharing))]
    weights = sharing.stderrs**-2.0
    sums, best, is_open = weights * sharing.values, sharing.stderrs.copy(), ~np.eye(len(forks), dtype=bool)
    one = 0
    while is_open.any():
        values = sums / (weights + 1e-30)
        surely = np.where(is_open, values - WEAK_Z * np.minimum(best, 1), -np.inf)
        one, other = divmod(int(surely.argmax()), len(forks))
        # The errors of a branch's pairs are much alike, so their mean is no surer than the best.
        forks[one] = Fork(Slope(values[one, other], best[one, other]), below=[forks[one], forks[other]])
        for matrix, join in ((sums, np.add), (weights, np.add), (best, np.minimum)):
            matrix[one] = matrix[:, one] = join(matrix[one], matrix[other])
        is_open[other] = is_open[:, other] = False
    return forks[one]


def pruned(waiting: list[Fork], top: Slope, leaves: Collection[int], z: float = STRONG_Z) -> list[Fork]:
    """Only the forks that lie `z` beyond the one above. A meter may stand at one, but for `leaves`."""
    kept = []
    for fork in waiting:
        if fork.meter is not None:
            kept.append(fork)
        elif _z_beyond(fork.depth, top) < z:
            waiting += fork.below
        else:
            fork.below, fork.z = pruned(fork.below, fork.depth, leaves, z), _z_beyond(fork.depth, top)
            standing = [one for one in fork.below if one.meter not in leaves and _is_at(one, fork)]
            if standing:
                fork.meter = standing[0].meter
                fork.below = [one for one in fork.below if one is not standing[0]]
            kept.append(fork)
    return kept


def branches_of(sharing: Sharing, meters: Sequence[int]) -> Fork:
    """From the point where the first of these meters part."""
    joined = clustered(sharing.among(meters), meters)
    # The last to be joined may be an empty home, whose depth is not known.
    depths = (fork.depth for fork in joined.forks() if fork.below)
    top = min(depths, key=lambda depth: depth.value + WEAK_Z * depth.stderr, default=joined.depth)
    # A fork that is not there costs a fit next to nothing, and one that is missed biases the loops.
    return Fork(top, below=pruned([joined], top, meters, WEAK_Z))


def branches_below(sharing: Sharing, upstream: int | None, meters: list[int]) -> list[Fork]:
    """The upstream meter is taken as one more leaf, so that it shows any cable that all the others share."""
    if upstream is None:
        top = branches_of(sharing, meters)
        top.z = _z_beyond(top.depth, Slope(0, 0))
        return [top] if top.z > STRONG_Z else top.below
    top = branches_of(sharing, [upstream, *meters])
    for fork in top.forks():
        fork.below = [one for one in fork.below if one.meter != upstream]
    return top.below


def _z_beyond(lower: Slope, upper: Slope) -> float:
    return (lower.value - upper.value) / hypot(lower.stderr, upper.stderr, 1e-15)


def _is_at(meter: Fork, fork: Fork) -> bool:
    """Whether the meter's own current shows no more cable than it shares with the others."""
    usable = not meter.below and meter.depth.stderr < _AT_FORK_ERROR * meter.depth.value
    return usable and _z_beyond(meter.depth, fork.depth) < WEAK_Z
