"""What the checks of the meters have found so far, on one tree."""

import numpy as np

from ..comparing.neighbours import Neighbours
from ..tree.balance import find_balance
from ..tree.flows import Flows
from ..wiring.clocks import find_clocks
from ..wiring.currents import find_currents
from ..wiring.phases import find_phases
from ..wiring.sensitivities import Sensitivities


class Survey:
    """It starts with each meter's clock, phases, sign and unit. `flows` and `balance` need `find_balance`."""

    def __init__(self, neighbours: Neighbours) -> None:
        self.neighbours = neighbours
        self.clocks = find_clocks(neighbours)
        self.phases = find_phases(neighbours)
        self.sensitivities = {
            meter: Sensitivities(neighbours, self.phases, meter)
            for meter in neighbours.order
            if not self.phases[meter].changes
        }
        self.currents = find_currents(neighbours, self.sensitivities)

    def find_balance(self) -> None:
        """Call it again after a change to `currents`."""
        self.flows = self.corrected_flows()
        self.balance = find_balance(self.neighbours, self.flows)

    def corrected_flows(self, with_rectified: bool = False) -> Flows:
        """`with_rectified` adds the meters whose P looks rectified, with the signs that they read."""
        scales = {}
        for meter, currents in self.currents.items():
            clock = self.clocks[meter]
            as_it_is = with_rectified and self.sensitivities[meter].profile.may_be_rectified
            if (currents.is_a_reference or as_it_is) and not (clock.jumps or clock.unmatched):
                scale = abs(currents.scales()) if as_it_is else currents.scales()
                scales[meter] = np.array([scale, scale * (not currents.apparent_q)], np.float32)
        return Flows(self.neighbours.traces, self.clocks, self.phases, scales)
