"""The feeder as the meters see it: hubs (metered nodes, and junctions where metered branches part)."""

from dataclasses import dataclass, field

from gridadmit_lite.table import INFLOW, LEAST_OHM, LOAD, NONE, VOLTAGE

from ...align.channels import true_phases
from ...read.site.elements import Meter, Site
from ..priors import Prior, line_priors

_KINDS = {"inflow": INFLOW, "load": LOAD, "voltage": VOLTAGE}
_LEAST = Prior(LEAST_OHM, LEAST_OHM, LEAST_OHM, LEAST_OHM)


def kind_of(meter: Meter) -> int:
    return _KINDS[meter.measures]


@dataclass(eq=False)
class Hub:
    """The chain of lines that ends at a hub is its *segment*; the top hub has none."""

    node: int
    meters: list[int]
    above: "Hub | None" = None
    below: list["Hub"] = field(default_factory=list)
    segment: int = NONE
    prior: Prior = Prior()
    lines: int = 0
    first_meter: int = NONE  # the lowest meter index at or below the hub
    phases_below: int = 0
    inflows: list[int] = field(default_factory=list)  # the meters that read all that arrives here
    reference: int = NONE  # the meter that drops below are taken from; a hub with one is an *anchor*


class Skeleton:
    """Hubs are ordered by the meters alone, so that a reordered lines.csv keeps a board's saved state."""

    def __init__(self, site: Site) -> None:
        index = {site.root: 0} | {line.child: node for node, line in enumerate(site.lines, 1)}
        self.site = site
        self.parent = [0, *(index[line.parent] for line in site.lines)]
        self.priors = line_priors(site)
        self.meter_node = [index[meter.node] for meter in site.meters]
        self.masks = [sum(1 << phase for phase in true_phases(meter)) for meter in site.meters]
        self.meters_at: dict[int, list[int]] = {}
        for meter, node in enumerate(self.meter_node):
            self.meters_at.setdefault(node, []).append(meter)
        self.hub_of: dict[int, Hub] = {}  # the hub at the foot of each line that a meter sees
        self.hubs = self._ordered(self._linked())  # parents first
        for hub in reversed(self.hubs):
            self._find_inflows(hub)
        self._find_anchors()

    def _linked(self) -> list[Hub]:
        """Builds the hubs from the leaves up, and returns them children first."""
        hubs = []
        arriving: dict[int, list[Hub]] = {}
        for node in reversed(range(len(self.parent))):
            below = arriving.pop(node, [])
            if node in self.meters_at or len(below) > 1:
                hub = Hub(
                    node, self.meters_at.get(node, []), below=sorted(below, key=lambda h: h.first_meter)
                )
                hub.first_meter = min(hub.meters + [child.first_meter for child in below])
                for child in below:
                    child.above = hub
                hubs.append(hub)
                below = [hub]
            if below and node:
                hub = self.hub_of[node] = below[0]
                hub.prior += self.priors[node] + _LEAST
                hub.lines += 1
                arriving.setdefault(self.parent[node], []).append(hub)
        return hubs

    @staticmethod
    def _ordered(children_first: list[Hub]) -> list[Hub]:
        hubs = children_first[-1:]
        for hub in hubs:
            hubs.extend(hub.below)
        for segment, hub in enumerate(hubs[1:]):
            hub.segment = segment
        return hubs

    def _find_inflows(self, hub: Hub) -> None:
        for child in hub.below:
            hub.phases_below |= child.phases_below | self._phases(child.meters)
        inflows = [meter for meter in hub.meters if kind_of(self.site.meters[meter]) == INFLOW]
        # A single-phase meter above three-phase ones misses current: only its voltage is of use.
        if not hub.phases_below & ~self._phases(inflows):
            hub.inflows = inflows

    def _find_anchors(self) -> None:
        anchored: set[Hub | None] = set()
        for hub in self.hubs:
            if hub.meters:
                best = max(
                    hub.meters, key=lambda meter: (self.masks[meter].bit_count(), meter in hub.inflows)
                )
                if hub.above not in anchored or not hub.phases_below & ~self.masks[best]:
                    hub.reference = best
            if hub.meters or hub.above in anchored:
                anchored.add(hub)

    def _phases(self, meters: list[int]) -> int:
        mask = 0
        for meter in meters:
            mask |= self.masks[meter]
        return mask

    def cases(self) -> list[int]:
        """The paper's algorithm 1, for the line that feeds each node. Its devices are the inflow meters."""
        metered = {n for n, meter in zip(self.meter_node, self.site.meters) if kind_of(meter) == INFLOW}
        return [
            1 + 2 * (node not in metered) + (parent not in metered) if node else 0
            for node, parent in enumerate(self.parent)
        ]


def path_up(hub: Hub, until: str) -> list[Hub]:
    """`hub` and the hubs above it, as far as the first that is "metered" or an "anchor", else the top."""
    path = [hub]
    while (above := path[-1].above) is not None:
        path.append(above)
        if above.meters if until == "metered" else above.reference != NONE:
            break
    return path
