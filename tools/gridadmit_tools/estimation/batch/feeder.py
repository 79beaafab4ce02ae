"""The feeder as the fit sees it: stretches of cable, and which channels lie behind each."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...align.panel import Panel
from ...read.site.elements import Site
from ...read.site.system import has_only_a_sum
from ..priors import SUPPLY_OHM, Prior, line_priors
from .wires import WIRES

R_PHASE, R_NEUTRAL, X_PHASE, X_MUTUAL = range(4)  # a stretch's parts: R1, (R0 - R1) / 3, and the same of X
SUPPLY = 0  # the stretch that stands for all above the root
UNSEEN = -1  # in place of the stretch of a line that no meter lies behind
_LEAST_OHM = 1e-6  # a part that is recorded as 0 still needs a logarithm


@dataclass(frozen=True)
class Amendments:
    """Where the readings overrule the site's files, by the meter's index."""

    phases: dict[int, int] = field(default_factory=dict)  # of single-phase meters
    places: dict[int, int] = field(default_factory=dict)  # the node that its service cable starts from
    scales: dict[int, float] = field(default_factory=dict)  # roughly what its power must be multiplied by
    strangers: frozenset[int] = frozenset()  # meters whose load no other sees; they are left out
    other_system: bool = False  # it has three wires and not four, or the reverse; so no value holds


class Feeder:
    """A stretch is a chain of lines that the same meters lie behind. Nodes are numbered as in the table.

    A meter that was moved hangs on a line and a node of its own, after those of the site.
    """

    def __init__(self, panel: Panel, amendments: Amendments) -> None:
        self.site: Site = panel.site
        self.wires, self.amendments = WIRES[self.site.system], amendments
        self._split = _split_channels(panel)
        self.panel = _with_equal_shares(panel, self._split)
        lines = self.site.lines
        self.node_index = {self.site.root: 0} | {line.child: node for node, line in enumerate(lines, 1)}
        self.parent = [0, *(self.node_index[line.parent] for line in lines), *amendments.places.values()]
        self.meter_node = np.array([self.node_index[meter.node] for meter in self.site.meters])
        self.meter_node[list(amendments.places)] = len(lines) + 1 + np.arange(len(amendments.places))
        self.phase = np.array([amendments.phases.get(m, p) for m, p in zip(panel.meter, panel.phase)])
        self._find_stretches()
        self._share_out_priors()
        self._find_roles()

    def _find_stretches(self) -> None:
        metered = np.bincount(self.meter_node[np.unique(self.panel.meter)], minlength=len(self.parent))
        behind = metered.copy()
        for node in range(len(self.parent) - 1, 0, -1):
            behind[self.parent[node]] += behind[node]
        self.stretch = np.full(len(self.parent), UNSEEN)  # of the line that feeds each node
        self.stretch[0], self.nodes_of, above = SUPPLY, [[0]], [SUPPLY]
        for node in np.flatnonzero(behind[1:]).tolist():
            node, parent = node + 1, self.parent[node + 1]
            if parent and behind[parent] == behind[node] and node <= len(self.site.lines):
                self.stretch[node] = self.stretch[parent]
            else:
                self.stretch[node] = len(above)
                self.nodes_of.append([])
                above.append(self.stretch[parent])
            self.nodes_of[self.stretch[node]].append(node)
        self.paths = np.eye(len(above))  # row s marks s and the stretches above it
        for stretch in range(1, len(above)):
            self.paths[stretch] += self.paths[above[stretch]]
        self.behind = self.paths[self.stretch[self.meter_node[self.panel.meter]]]  # [channel, stretch]
        self.is_service = np.array([behind[nodes[0]] == 1 for nodes in self.nodes_of])
        self.is_listed = np.array([0 < nodes[-1] <= len(self.site.lines) for nodes in self.nodes_of])
        self.carries = np.array([self.behind[self.phase == phase].any(axis=0) for phase in range(3)]).T
        self.is_polyphase = self.carries.sum(axis=1) > 1

    def _share_out_priors(self) -> None:
        lines = line_priors(self.site) + [Prior()] * len(self.amendments.places)
        sums = [sum((lines[node] for node in nodes), Prior()) for nodes in self.nodes_of]
        self.bases = np.array(
            [(one.r_basis, one.x_basis) for one in sums]
        )  # what each stretch's prior rests on
        listed = lines[1 : len(self.site.lines) + 1]
        parts = [(p.r, (p.r0 - p.r) / 3, p.x, (p.x0 - p.x) / 3) for p in listed]
        guess = np.median(parts, axis=0)
        rows = np.array([SUPPLY_OHM, *parts, *[guess] * len(self.amendments.places)])
        self.line_prior = np.maximum(rows, _LEAST_OHM)  # [node, part]
        self.prior = np.array([self.line_prior[nodes].sum(axis=0) for nodes in self.nodes_of])
        self.share = self.line_prior / self.prior[self.stretch]  # of each line in its stretch

    def _find_roles(self) -> None:
        """An inflow meter above other meters of power adds no current: it reads a total, to be explained."""
        meter = self.panel.meter
        measures = np.array([one.measures for one in self.site.meters])[meter]
        within = self.behind[:, self.stretch[self.meter_node[meter]]].T > 0  # [channel, channel behind it]
        within &= (measures != "voltage") & (meter[:, None] != meter) & (self.phase[:, None] == self.phase)
        is_total = (measures == "inflow") & within.any(axis=1)
        # [channel, phase]: what it reads of the current on each. One power for all phases is one total.
        shares = np.eye(3)[self.phase]
        for channels in self._split:
            is_total[channels] = is_total[channels].any()
            shares[channels[0]], shares[channels[1:]] = shares[channels].mean(axis=0), 0
        self.totals = np.flatnonzero(is_total & shares.any(axis=1))
        self.total_shares = shares[self.totals]
        self.loads = np.flatnonzero((measures != "voltage") & ~is_total)
        # For each meter that gives one power for several phases, its places among the loads.
        self.split_loads = [np.searchsorted(self.loads, one) for one in self._split if not is_total[one[0]]]
        is_whole = measures != "voltage"
        for channels in self._split:
            is_whole[channels] = False
        self.has_only_totals = ~self.behind[is_whole].any(axis=0) & self.behind[self.loads].any(axis=0)

    def passing(self, stretch: int, conductor: int) -> bytes:
        """A key for the channels whose current passes there. Joints with the same key look alike."""
        return np.packbits(self.behind[:, stretch] * self.wires.ways[self.phase, conductor] != 0).tobytes()

    def reach(self, nodes: np.ndarray) -> np.ndarray:
        """[node, stretch]: how much of each stretch lies between the source and the node."""
        reach = self.paths[self.stretch[nodes]]
        for row, node in zip(reach, nodes):
            chain = self.nodes_of[self.stretch[node]]
            row[self.stretch[node]] = self.share[chain[: chain.index(node) + 1], R_PHASE].sum()
        return reach


def _split_channels(panel: Panel) -> list[np.ndarray]:
    """Those of each meter that has only the sum of its phases' powers."""
    split = (index for index, meter in enumerate(panel.site.meters) if has_only_a_sum(panel.site, meter))
    return [channels for index in split if len(channels := np.flatnonzero(panel.meter == index)) > 1]


def _with_equal_shares(panel: Panel, split: list[np.ndarray]) -> Panel:
    """However a total was split, only its sum was measured. The fit finds what each phase usually takes."""
    if not split:
        return panel
    amps = panel.amps.copy()
    for channels in split:
        amps[:, channels] = amps[:, channels].mean(axis=1, keepdims=True)
    return replace(panel, amps=amps)
