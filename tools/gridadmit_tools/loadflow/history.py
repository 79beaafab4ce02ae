"""The readings of the period: each meter's voltages, and the currents that they show in every line."""

from collections.abc import Iterator
from functools import cached_property
from statistics import median_high, mode

import numpy as np

from ..align.channels import VOLTS
from ..align.grid import Grid
from ..align.panel import panel_of
from ..align.screen import Screen
from ..align.timing import is_paired, timing_of
from ..diagnose.prepared import Prepared
from ..estimation.amended import usable_meters
from ..read.site_time import true_span
from .network import ROOT, Network

MEAN_S = 600  # EN 50160 judges the means of ten minutes
_MOST_CELLS = 20_000_000  # steps times channels, or times nodes; bounds the memory
_LEAF_WEIGHT = 3  # as in the core's sweep: a cable that ends has a customer, a node on the way may have none
_READINGS_AT_ONCE = 1 << 16


class History:
    """Of the meters that can be used and are where the records say. A channel is one phase of one of them."""

    def __init__(self, prepared: Prepared, network: Network, since: int = 0) -> None:
        self._readings, self._network, site = prepared.readings, network, prepared.site
        meters = {
            index: meter
            for index, meter in usable_meters(prepared).items()
            if not (one := prepared.diagnoses[meter.name]).suggested_node and not one.may_be_elsewhere
        }
        spans = [true_span(meter, self._readings) or (0, 0) for meter in meters.values()] or [(0, 0)]
        timings = [timing_of(site, meter) for meter in meters.values()]
        interval_s = median_high([one.interval_s for one in timings] or [MEAN_S])
        step_s = -(-MEAN_S // interval_s) * interval_s
        # With the steps on most meters' own beat, their readings are not blended.
        beat = mode([(last - one.delay_s) % interval_s for (_, last), one in zip(spans, timings)] or [0])
        most_s = step_s * (_MOST_CELLS // max(len(network.names), 3 * len(meters)))
        self.last = max(last for _, last in spans)
        self.first = max(since, min(first for first, _ in spans), self.last - most_s)
        self.is_cut = self.first == self.last - most_s
        start = self.first - (self.first - beat) % interval_s
        grid = Grid(start, step_s, int(self.last - start) // step_s + 1)
        self.panel = panel_of(self._readings, site, meters, grid)
        self.meters = [site.meters[index] for index in self.panel.meter]  # of each channel
        self.nodes = np.array([network.index[meter.node] for meter in self.meters], int)
        self.phases = self.panel.phase
        self.paths = network.paths(self.nodes)  # [channel, line]

    def voltages(self, with_failures: bool = False) -> Iterator[np.ndarray]:
        """Of each channel: its readings, or their means over ten minutes if they come faster."""
        for index in dict.fromkeys(self.panel.meter.tolist()):
            yield from self._means(index, with_failures)[self.phases[self.panel.meter == index]]

    def flows(self, lines: list[int] | slice, steps: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[line, step, phase]: the currents, as far as the meters show them."""
        shares, drawn = self._shares[:, lines].T, self._drawn[steps]
        return np.stack([shares[:, own] @ drawn[:, own].T for own in self.phases == np.c_[:3]], axis=-1)

    @cached_property
    def is_whole(self) -> bool:
        """Whether inflow meters at the root see all of the load."""
        return set(self.phases[self._is_inflow & (self.nodes == ROOT)]) >= set(self.phases)

    def _means(self, index: int, with_failures: bool) -> np.ndarray:
        """[phase, time]"""
        meter = self.panel.site.meters[index]
        screen = Screen(self._readings, meter)
        interval_s = screen.volts_timing.interval_s
        slots = (self.last - self.first) // MEAN_S + 1
        sums, counts = np.zeros((3, slots)), np.zeros(slots)
        for start in range(self.first, self.last + 1, _READINGS_AT_ONCE * interval_s):
            stop = min(start + _READINGS_AT_ONCE * interval_s, self.last + 1)
            piece = screen.between(start, stop)
            blocks = [
                piece.usable if is_paired(self.panel.site, meter) else screen.volts_between(start, stop)
            ]
            for times, values in blocks + [piece.disturbed] * with_failures:
                slot = (times - self.first) // MEAN_S
                counts += np.bincount(slot, minlength=slots)
                sums += [np.bincount(slot, volts, slots) for volts in values[:, VOLTS].T]
        return sums[:, counts > 0] / counts[counts > 0]

    @cached_property
    def _is_inflow(self) -> np.ndarray:
        return np.array([meter.measures == "inflow" for meter in self.meters], bool)

    @cached_property
    def _drawn(self) -> np.ndarray:
        """[step, channel]: a load meter's current, or what an inflow meter sees and none behind it does."""
        drawn, channels = np.nan_to_num(self.panel.amps), np.arange(len(self.nodes))
        drawn[:, self._is_inflow] = 0
        for channel in sorted(channels[self._is_inflow], key=lambda channel: -self.nodes[channel]):
            behind = self.paths[:, self.nodes[channel]] & (self.phases == self.phases[channel])
            drawn[:, channel] = np.nan_to_num(self.panel.amps[:, channel] - drawn[:, behind].sum(axis=1))
        return drawn

    @cached_property
    def _shares(self) -> np.ndarray:
        """[channel, line]: how much of what it draws passes the line.

        An inflow meter's part is shared among the nodes that have no load meter, down to the next such meter.
        """
        parent, inflows = self._network.parent, set(self.nodes[self._is_inflow].tolist())
        weights = np.full(len(parent), float(_LEAF_WEIGHT))
        weights[parent[1:]] = 1
        weights[self.nodes[[meter.measures == "load" for meter in self.meters]]] = 0
        for node in range(len(parent) - 1, ROOT, -1):
            weights[parent[node]] += weights[node] * (node not in inflows)
        heads = np.zeros(len(parent), int)
        for node in range(1, len(parent)):
            heads[node] = node if node in inflows else heads[parent[node]]
        shares = self.paths.astype("f4")
        for channel in np.flatnonzero(self._is_inflow):
            if weights[node := self.nodes[channel]]:
                shares[channel, heads == node] = weights[heads == node] / weights[node]
        return shares
