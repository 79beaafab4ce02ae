"""The checks in their order. Each works on readings that the earlier ones have put right."""

from dataclasses import replace

import numpy as np

from .balance import SUSPECT_SIGMAS, find_balance, is_odd
from .clocks import find_clocks
from .currents import find_currents
from .flows import Flows
from .neighbours import Neighbours
from .phases import find_phases
from .ratios import is_a_gain
from .shares import Slope
from .slopes import WHOLE, Evidence
from .unsigned import find_unsigned

_TELLING = 0.15  # the error of a share that tells 1 from what a battery gives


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
        for meter in find_unsigned(neighbours, self._flows(with_zeros=True)):
            self.currents[meter] = replace(
                self.currents[meter], unsigned=True, reversed=[], turned=[], crossed=[]
            )
        self.flows = self._flows()
        self.balance = find_balance(neighbours, self.flows)
        if mistaken := [meter for meter in self.balance.feeds if self._is_mistaken(meter)]:
            for meter in mistaken:
                self.currents[meter] = replace(self.currents[meter], reversed=[], opposes=True)
            self.flows = self._flows()
            self.balance = find_balance(neighbours, self.flows)
        self.balance.doubted.update(
            meter for meter, currents in self.currents.items() if currents.upside_down
        )

    def _is_mistaken(self, meter: int) -> bool:
        """Once a reversed CT is turned, its feeder carries its power one for one."""
        feed, turned = self.balance.feeds[meter], self.currents[meter].reversed
        if not turned:
            return False
        link, lone_load = (
            self.flows.link(feed.feeder, meter),
            self.neighbours.meters[meter].measures == "load",
        )
        exports = (self.evidence[meter].habits.direction[WHOLE, turned] < 0).all()
        if exports and is_a_gain(self.flows, meter, feed.feeder):
            return False
        if lone_load and feed.share.error < _TELLING and not _is_one(feed.share):
            return True
        # A battery may cancel just half of its neighbours' steps, but it does so alike on all phases.
        if lone_load and self.evidence[meter].habits.is_balanced and not (exports and len(turned) == 3):
            return True
        phases = {self.phases[meter].wiring[channel] for channel in turned}.intersection(link.phases)
        for share in (link.share_in(link.on_phase(phase)) for phase in phases):
            # Where the feeder cannot tell, it takes readings that mostly say export.
            told = min(share.error, feed.share.error) < _TELLING
            if (is_odd(share, SUSPECT_SIGMAS) and not _is_one(feed.share)) or not (exports or told):
                return True
        return False

    def _flows(self, with_zeros: bool = False) -> Flows:
        scales = {}
        for meter, currents in self.currents.items():
            clock = self.clocks[meter]
            as_it_is = with_zeros and self.evidence[meter].habits.may_be_folded
            if (currents.can_be_undone or as_it_is) and not (clock.jumps or clock.unmatched):
                scale = abs(currents.scales()) if as_it_is else currents.scales()
                scales[meter] = np.array([scale, scale * (not currents.apparent_q)], np.float32)
        return Flows(self.neighbours.traces, self.clocks, self.phases, scales)
