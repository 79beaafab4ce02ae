"""Which inflow meter lies above which meter, from the readings alone. Every pair is tested.

There are two tests. The share: a meter's power passes through those above it and through no other. The dip
ratio: a meter's current lowers every voltage below it at least as much as its own, and every other voltage
less.
"""

from dataclasses import dataclass
from itertools import combinations
from math import hypot, sqrt

import numpy as np

from ..comparing.links import Link, dip_ratio
from ..comparing.regression import Slope
from ..comparing.shares import Sums
from ..comparing.significance import CERTAIN_Z
from .flows import METERS_AT_ONCE, Flows

# Each test's chi-square is clipped, so that one that a wrong ratio or a battery misleads can be outvoted.
# Loads that move together mislead the common mode most.
_MAX_DIFFERENTIAL_CHI2, _MAX_COMMON_CHI2 = 36, 18
# The systematic errors of a sound pair's share, of its dip ratio, and of the difference of its two dip
# ratios. Wider is safer, and decides less.
_SHARE_TOLERANCE, _DIP_TOLERANCE, _ORDER_TOLERANCE = 0.1, 0.03, 0.01
_SNAPSHOT_TOLERANCE = 0.03  # of a dip ratio: the lower meter's snapshots miss some of the upper one's steps
# A radial feeder gives at least 1. Nearer to that finds weaker infeeds, and names sound feeders.
_MAX_HELD_DIP_RATIO = 0.8
_SAME_STEPS = 0.95  # a correlation that only the same current gives, and not a battery that follows the homes
_MAX_PARTIAL_SHARE = 0.45  # more may be all of a meter's power, read through a CT ratio that is wrong by 2
_CHI2_PER_LEVEL = 20  # a margin of half this counts fully in a meter's depth, which only orders the search
MAX_PAIRS = 10_000  # inflow meters times all meters; each pair costs a regression


@dataclass(frozen=True)
class _Statistics:
    """One pair's statistics, in one mode. By default nothing is known."""

    share: Slope = Slope()
    dip_ratio: Slope = Slope()
    correlation: float = 0.0  # of the two powers, if the share is surely not 0


class Ancestry:
    """The evidence for each pair of meters, by their positions in `meters`.

    `support[upper, lower]` is the likelihood-ratio statistic for `upper` being upstream of `lower`, against
    neither being upstream of the other.
    """

    def __init__(self, flows: Flows, meters: list[int]) -> None:
        self.meters = meters
        kinds = [flows.traces.meters[meter].measures for meter in meters]
        self.inflow = np.array(kinds) == "inflow"
        self._differential: dict[tuple[int, int], _Statistics] = {}
        common: dict[tuple[int, int], _Statistics] = {}
        snapshots = any(flows.traces.meters[meter].sampling == "snapshot" for meter in meters)
        pairs = combinations(np.argsort(~self.inflow, kind="stable").tolist(), 2)
        # A few meters against a few others at a time, so that their steps are still held.
        for one, other in sorted(pairs, key=lambda pair: (pair[0] // METERS_AT_ONCE, pair[1])):
            if self.inflow[one]:
                links = {(one, other): flows.link(meters[one], meters[other]).by_part()}
                if self.inflow[other]:
                    links[other, one] = links[one, other].upside_down()
                for pair, link in links.items():
                    self._differential[pair], common[pair] = (
                        _statistics(link, link.differential, snapshots),
                        _statistics(link, link.common, snapshots),
                    )
        balanced = [flows.traces.profile(meter).is_balanced for meter in meters]
        for (upper, lower), found in common.items():
            # A battery is alike on all phases, and can cancel or mirror any other meter's steps.
            if balanced[lower] and found.share.value < _MAX_PARTIAL_SHARE:
                common[upper, lower] = _Statistics(dip_ratio=found.dip_ratio)
        self.support = np.zeros((len(meters), len(meters)))
        for statistics, max_chi2 in (
            (self._differential, _MAX_DIFFERENTIAL_CHI2),
            (common, _MAX_COMMON_CHI2),
        ):
            for (upper, lower), down in statistics.items():
                up = statistics.get((lower, upper), _Statistics())
                # Among homes, such a meter's steps may follow theirs, which misleads both tests at once.
                follows = balanced[upper] and not all(np.compress(self.inflow, balanced))
                halved = follows and down.correlation < _SAME_STEPS
                self.support[upper, lower] += _support(down, up, max_chi2 / 2 if halved else max_chi2)

    @property
    def margins(self) -> np.ndarray:
        """How much better `upper` above `lower` fits than anything else; negative if it fits worse."""
        return self.support - np.maximum(self.support.T * self.inflow, 0)

    def misfits(self, above: np.ndarray) -> np.ndarray:
        """For each pair, how much worse this tree fits than the pair's best relation. Symmetric."""
        given = self.support * above
        return np.maximum(np.maximum(self.support, self.support.T), 0) - given - given.T

    def upstreams(self) -> list[int | None]:
        """The tree that fits best: each meter's nearest inflow meter above it."""
        upstreams: list[int | None] = [None] * len(self.meters)
        paths: dict[int, np.ndarray] = {}  # the support for lying below each inflow meter and all above it
        depths = np.clip(0.5 + self.margins / _CHI2_PER_LEVEL, 0, 1).T @ self.inflow - 0.5 * self.inflow
        for meter in np.lexsort((depths, ~self.inflow)).tolist():
            best = max(paths, key=lambda upper: paths[upper][meter], default=None)
            upstreams[meter] = best if best is not None and paths[best][meter] > 0 else None
            if self.inflow[meter]:
                paths[meter] = self.support[meter] + paths.get(upstreams[meter], 0)  # type: ignore[arg-type]
        return upstreams

    def held_up(self, above: np.ndarray) -> list[int]:
        """The meters, by their index in the site, whose voltage no radial feeder explains."""
        pairs = np.argwhere(above).tolist()
        return list(
            dict.fromkeys(self.meters[lower] for upper, lower in pairs if self._is_held_up(upper, lower))
        )

    def _is_held_up(self, upper: int, lower: int) -> bool:
        """The power passes from one to the other, but something else holds the lower one's voltage up."""
        down, up = self._differential[upper, lower], self._differential.get((lower, upper), _Statistics())
        passes = down.share.value > 0.5 and down.share.chi2(0) > CERTAIN_Z**2
        held = down.dip_ratio.value < _MAX_HELD_DIP_RATIO and down.dip_ratio.chi2(1) > CERTAIN_Z**2
        turned_round = up.dip_ratio.value > 1 and up.share.value > down.share.value - _SHARE_TOLERANCE
        return passes and held and not turned_round


def _statistics(link: Link, sums: Sums, snapshots: bool) -> _Statistics:
    share, dip = link.share_in(sums), dip_ratio(sums)
    if snapshots and dip.value < 1:
        dip = Slope(dip.value, hypot(dip.stderr, _SNAPSHOT_TOLERANCE))
    if share.chi2(0) > CERTAIN_Z**2:
        return _Statistics(share, dip, abs(share.value) * sqrt(sums.variance_ratio()))
    return _Statistics(share if sums.lowers_own_voltage() else Slope(), dip)


def _support(down: _Statistics, up: _Statistics, max_chi2: float) -> float:
    """The likelihood-ratio statistic in one mode.

    `down` has the supposed upstream meter as its upper meter, and `up` has it as its lower.
    """

    def chi2(miss: float, *stderrs: float) -> float:
        return min(max_chi2, (miss / hypot(*stderrs)) ** 2)

    def beyond(dip: Slope, side: int) -> float:
        return chi2(max(0, side * (dip.value - 1)), dip.stderr, _DIP_TOLERANCE)

    shared = max(
        max(
            chi2(one.share.value, one.share.stderr, _SHARE_TOLERANCE),
            chi2(one.correlation, _SHARE_TOLERANCE),
        )
        for one in (down, up)
    )
    # With a wrong CT ratio, any share but 0 will do.
    wrong_ratio = max_chi2 / 3 + max_chi2 - chi2(down.correlation, _SHARE_TOLERANCE)
    power = shared - min(wrong_ratio, chi2(abs(down.share.value) - 1, down.share.stderr, _SHARE_TOLERANCE))
    # Of two meters close together, the order shows best in the difference, where their sampling cancels.
    order = chi2(
        max(0, up.dip_ratio.value - down.dip_ratio.value),
        up.dip_ratio.stderr,
        down.dip_ratio.stderr,
        _ORDER_TOLERANCE,
    )
    against = min(max_chi2, beyond(down.dip_ratio, -1) + beyond(up.dip_ratio, 1) + order)
    return power + max(beyond(down.dip_ratio, 1), beyond(up.dip_ratio, 1)) - against
