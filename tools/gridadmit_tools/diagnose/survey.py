"""The checks in their order. Each works on readings that the earlier ones have put right."""

from dataclasses import replace

import numpy as np

from .comparing.neighbours import Neighbours
from .comparing.shares import Slope
from .power.ratios import is_a_gain
from .power.unsigned import find_unsigned
from .tree.balance import SUSPECT_SIGMAS, find_balance, is_odd
from .tree.flows import Flows
from .tree.injections import Injections
from .tree.trees import tree_of
from .wiring.clocks import find_clocks
from .wiring.currents import find_currents
from .wiring.phases import find_phases
from .wiring.slopes import SIGMAS, WHOLE, Evidence

_SAME_MISFIT = 0.05  # within which a second way is likelier than one and reversed CTs too
_TELLING = 0.15  # the error of a share that tells 1 from what a battery gives
_PLAIN = 0.1  # and from what one gives by chance, on a load that does not read as an export


def _is_one(share: Slope) -> bool:
    return share.error < _TELLING and not is_odd(share, SUSPECT_SIGMAS)


class Survey:
    """Clocks, phases, signs and units, and then the balance of power, on the tree that `neighbours` holds."""

    def __init__(self, neighbours: Neighbours) -> None:
        self.neighbours = neighbours
        self.clocks = find_clocks(neighbours)
        self.phases = find_phases(neighbours)
        self.evidence = {
            meter: Evidence(neighbours, self.phases, meter)
            for meter in neighbours.order
            if not self.phases[meter].changes
        }
        self.currents = find_currents(neighbours, self.evidence)
        # P without its sign can look like any fault of a CT, so it is looked for in the readings as they are.
        if exports := find_unsigned(neighbours, self._flows(with_zeros=True)):
            neighbours.traces.restore_signs(exports)  # to serve as witnesses for the others
        for meter in neighbours.traces.unsigned & self.currents.keys():
            self.currents[meter] = replace(
                self.currents[meter], unsigned=True, reversed=[], turned=[], crossed=[]
            )
        self._weigh()
        suspects = [meter for meter in self.flows.scales if self.currents[meter].reversed]
        inflows = [meter for meter in suspects if neighbours.meters[meter].measures == "inflow"]
        if inflows and self._is_a_second_way(inflows):
            self._leave_as_read(inflows)
        if mistaken := [
            meter for meter in suspects if self.currents[meter].reversed and self._is_mistaken(meter)
        ]:
            self._leave_as_read(mistaken)
        self.balance.doubted.update(
            meter for meter, currents in self.currents.items() if currents.upside_down
        )

    def _weigh(self) -> None:
        self.flows = self._flows()
        self.balance = find_balance(self.neighbours, self.flows)

    def _leave_as_read(self, meters: list[int]) -> None:
        for meter in meters:
            self.currents[meter] = replace(
                self.currents[meter], reversed=[], opposes=meter in self.balance.feeds
            )
        self._weigh()

    def _is_a_second_way(self, suspects: list[int]) -> bool:
        """Power from a second way runs back through the meters on the first, as if they were reversed."""
        meters = sorted(self.flows.scales, key=lambda meter: meter not in suspects)
        turned = Injections.of(self.flows, meters)
        if not turned or not turned.is_in_doubt(tree := tree_of(self.neighbours.site, turned.meters)):
            return False
        as_read = Injections.of(
            self.flows.scaled({m: np.sign(self.flows.scales[m][0]) for m in suspects}), meters
        )
        way = as_read.second_way(tree) if as_read else None
        rival = turned.second_way(tree)
        return (
            way is not None and way.misfit < (rival.misfit if rival else turned.misfit(tree)) + _SAME_MISFIT
        )

    def _is_mistaken(self, meter: int) -> bool:
        """Once a reversed CT is turned, power passes one for one from its feeder, or to those below."""
        feed, turned = self.balance.feeds.get(meter), self.currents[meter].reversed
        exports = (self.evidence[meter].habits.direction[WHOLE, turned] < 0).all()
        if not feed:
            lowers = (lower for lower, one in self.balance.feeds.items() if one.feeder == meter)
            return not exports and not any(self._vouches(lower, meter) for lower in lowers)
        link, lone_load = (
            self.flows.link(feed.feeder, meter),
            self.neighbours.meters[meter].measures == "load",
        )
        if exports and is_a_gain(link):
            return False
        if lone_load and feed.share.error < _TELLING and not _is_one(feed.share):
            return True
        if lone_load and not exports and feed.share.error > _PLAIN:
            return True
        # A battery may cancel just half of its neighbours' steps, but it does so alike on all phases.
        if lone_load and self.evidence[meter].habits.is_balanced and not (exports and len(turned) == 3):
            return True
        phases = {self.phases[meter].wiring[channel] for channel in turned}.intersection(link.phases)
        # Sound phases vouch for a turned one only if its drop agrees, as it may carry just a battery.
        by_drop = min(self.evidence[meter].drop.sigmas[WHOLE][channel] for channel in turned) < -SIGMAS
        vouched = by_drop or len(phases) == len(link.phases)
        for share in (link.share_in(link.on_phase(phase)) for phase in phases):
            # Where the feeder cannot tell, it takes readings that mostly say export.
            told = share.error < _PLAIN or (vouched and min(share.error, feed.share.error) < _TELLING)
            if (is_odd(share, SUSPECT_SIGMAS) and not _is_one(feed.share)) or not (exports or told):
                return True
        return False

    def _vouches(self, lower: int, meter: int) -> bool:
        link, wiring = self.flows.link(meter, lower), self.phases[meter].wiring
        shares = (link.share_in(link.on_phase(wiring[channel])) for channel in self.currents[meter].reversed)
        return not self.currents[lower].reversed and any(map(_is_one, shares))

    def _flows(self, with_zeros: bool = False) -> Flows:
        scales = {}
        for meter, currents in self.currents.items():
            clock = self.clocks[meter]
            as_it_is = with_zeros and self.evidence[meter].habits.may_be_folded
            if (currents.is_a_witness or as_it_is) and not (clock.jumps or clock.unmatched):
                scale = abs(currents.scales()) if as_it_is else currents.scales()
                scales[meter] = np.array([scale, scale * (not currents.apparent_q)], np.float32)
        return Flows(self.neighbours.traces, self.clocks, self.phases, scales)
