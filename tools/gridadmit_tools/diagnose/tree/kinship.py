"""Which inflow meter lies above which meter, from the readings alone. Every pair is asked.

There are two witnesses. A meter's power passes through those above it and through no other. And a meter's
current lowers every voltage below it at least as much as its own, and every other voltage less.
"""

from dataclasses import dataclass
from itertools import combinations
from math import hypot, sqrt

import numpy as np

from ..comparing.links import Link, echo
from ..comparing.shares import Slope, Sums
from .flows import Flows

# Evidence is counted in variances. No witness counts for more than this, so that one that is misled by a
# wrong ratio or a battery can be outvoted. Loads that move together mislead the mean of the phases most.
_MOST_UNEVEN, _MOST_EVEN = 36, 18
# What a sound pair's slopes may be off by, beside their noise. Wider is safer, and decides less.
_SHARE_SLACK, _ECHO_SLACK, _ORDER_SLACK = 0.1, 0.03, 0.01
_SNAPSHOT_SLACK = 0.03
_SURE_SIGMAS = 5
_HELD_ECHO = 0.8
_SAME_STEPS = 0.95  # a correlation
_PARTIAL = 0.45  # of a meter's power; more may be all of it, through a wrong CT ratio
_AT_ONCE = 24
MOST_PAIRS = 10_000


@dataclass(frozen=True)
class _Witnesses:
    """Of one pair, in one combination of the phases. Neither has anything to say by default."""

    share: Slope = Slope()
    echo: Slope = Slope()
    correlation: float = 0.0  # of the two powers, if the share is surely not 0


class Kinship:
    """`support[upper, lower]` says how much better the readings fit if `upper` feeds `lower` than if neither
    feeds the other. Both count through `meters`."""

    def __init__(self, flows: Flows, meters: list[int]) -> None:
        self.meters = meters
        kinds = [flows.traces.meters[meter].measures for meter in meters]
        self.inflow = np.array(kinds) == "inflow"
        self._uneven: dict[tuple[int, int], _Witnesses] = {}
        even: dict[tuple[int, int], _Witnesses] = {}
        snapshots = any(flows.traces.meters[meter].sampling == "snapshot" for meter in meters)
        pairs = combinations(np.argsort(~self.inflow, kind="stable").tolist(), 2)
        # A few meters against a few others at a time, so that their steps are still held.
        for one, other in sorted(pairs, key=lambda pair: (pair[0] // _AT_ONCE, pair[1])):
            if self.inflow[one]:
                links = {(one, other): flows.link(meters[one], meters[other]).by_part()}
                if self.inflow[other]:
                    links[other, one] = links[one, other].upside_down()
                for pair, link in links.items():
                    self._uneven[pair], even[pair] = (
                        _witnesses(link, link.uneven, snapshots),
                        _witnesses(link, link.even, snapshots),
                    )
        balanced = [flows.traces.habits(meter).is_balanced for meter in meters]
        for (upper, lower), found in even.items():
            # A battery is alike on all phases, and can cancel or mirror any other meter's steps.
            if balanced[lower] and found.share.value < _PARTIAL:
                even[upper, lower] = _Witnesses(echo=found.echo)
        self.support = np.zeros((len(meters), len(meters)))
        for witnesses, most in ((self._uneven, _MOST_UNEVEN), (even, _MOST_EVEN)):
            for (upper, lower), down in witnesses.items():
                up = witnesses.get((lower, upper), _Witnesses())
                # Among homes, such a meter's steps may follow theirs, which misleads both witnesses at once.
                follows = balanced[upper] and not all(np.compress(self.inflow, balanced))
                halved = follows and down.correlation < _SAME_STEPS
                self.support[upper, lower] += _support(down, up, most / 2 if halved else most)

    @property
    def lead(self) -> np.ndarray:
        """How much better `upper` above `lower` fits than anything else; negative if it fits worse."""
        return self.support - np.maximum(self.support.T * self.inflow, 0)

    def misfits(self, above: np.ndarray) -> np.ndarray:
        """For each pair, how much worse this tree fits than the pair's best relation. Symmetric."""
        given = self.support * above
        return np.maximum(np.maximum(self.support, self.support.T), 0) - given - given.T

    def feeders(self) -> list[int | None]:
        """The tree that fits best: each meter's nearest inflow meter above it."""
        feeders: list[int | None] = [None] * len(self.meters)
        paths: dict[int, np.ndarray] = {}  # the support for lying below each inflow meter and all above it
        depths = np.clip(0.5 + self.lead / 20, 0, 1).T @ self.inflow - 0.5 * self.inflow
        for meter in np.lexsort((depths, ~self.inflow)).tolist():
            best = max(paths, key=lambda upper: paths[upper][meter], default=None)
            feeders[meter] = best if best is not None and paths[best][meter] > 0 else None
            if self.inflow[meter]:
                paths[meter] = self.support[meter] + paths.get(feeders[meter], 0)  # type: ignore[arg-type]
        return feeders

    def torn(self, above: np.ndarray) -> list[int]:
        """The meters, by their index in the site, that behave as in no tree against one `above` them."""
        pairs = np.argwhere(above).tolist()
        return list(
            dict.fromkeys(self.meters[lower] for upper, lower in pairs if self._is_torn(upper, lower))
        )

    def _is_torn(self, upper: int, lower: int) -> bool:
        """The power passes from one to the other, but something else holds the lower one's voltage up."""
        down, up = self._uneven[upper, lower], self._uneven.get((lower, upper), _Witnesses())
        passes = down.share.value > 0.5 and down.share.misfit(0) > _SURE_SIGMAS**2
        held = down.echo.value < _HELD_ECHO and down.echo.misfit(1) > _SURE_SIGMAS**2
        turned_round = up.echo.value > 1 and up.share.value > down.share.value - _SHARE_SLACK
        return passes and held and not turned_round


def _witnesses(link: Link, sums: Sums, snapshots: bool) -> _Witnesses:
    share, dip = link.share_in(sums), echo(sums)
    if snapshots and dip.value < 1:  # the lower meter misses some of the upper one's steps
        dip = Slope(dip.value, hypot(dip.error, _SNAPSHOT_SLACK))
    if share.misfit(0) > _SURE_SIGMAS**2:
        return _Witnesses(share, dip, abs(share.value) * sqrt(sums.spread_ratio()))
    return _Witnesses(share if sums.is_felt() else Slope(), dip)


def _support(down: _Witnesses, up: _Witnesses, most: float) -> float:
    """`down` has the supposed feeder as the upper meter, and `up` has it as the lower."""

    def variances(miss: float, *errors: float) -> float:
        return min(most, (miss / hypot(*errors)) ** 2)

    def beyond(dip: Slope, side: int) -> float:
        return variances(max(0, side * (dip.value - 1)), dip.error, _ECHO_SLACK)

    shared = max(
        max(
            variances(one.share.value, one.share.error, _SHARE_SLACK),
            variances(one.correlation, _SHARE_SLACK),
        )
        for one in (down, up)
    )
    # With a wrong CT ratio, any share but 0 will do.
    wrong_ratio = most / 3 + most - variances(down.correlation, _SHARE_SLACK)
    power = shared - min(wrong_ratio, variances(abs(down.share.value) - 1, down.share.error, _SHARE_SLACK))
    # Of two meters close together, the order shows best in the difference, where their sampling cancels.
    order = variances(max(0, up.echo.value - down.echo.value), up.echo.error, down.echo.error, _ORDER_SLACK)
    against = min(most, beyond(down.echo, -1) + beyond(up.echo, 1) + order)
    return power + max(beyond(down.echo, 1), beyond(up.echo, 1)) - against
