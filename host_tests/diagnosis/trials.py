"""Simulated sites held in memory, and the faults of meters and records that can be planted in them."""

from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from gridadmit_tools.read.site.elements import Line, Meter, Site
from gridadmit_tools.simulation import Metering, Simulation
from gridadmit_tools.simulation.feeder import Feeder
from gridadmit_tools.simulation.meters import Log, read_meter
from gridadmit_tools.simulation.scenario import line_name, node_name

from .meshes import Switching, path

V, P, Q, PQ = slice(0, 3), slice(3, 6), slice(6, 9), slice(3, 9)


class HeldSeries:
    def __init__(self, log: Log) -> None:
        self._log, self.count = log, len(log.times)
        self.first, self.last = (int(log.times[end]) if self.count else None for end in (0, -1))

    def between(self, start, stop):
        rows = slice(*np.searchsorted(self._log.times, (start, stop)))
        return self._log.times[rows].copy(), self._log.values[rows].copy()


@dataclass
class Trial:
    """Stands in for `Readings`: writing and reading the files would take longer than all the rest."""

    site: Site
    logs: dict[str, Log]

    @staticmethod
    def of(simulation: Simulation, metering: Metering) -> "Trial":
        feeder, sampling = simulation.feeder, "snapshot" if metering.snapshots else "average"
        lines = (Line(line_name(n), node_name(top), node_name(n)) for n, top in enumerate(feeder.parent) if n)
        meters = (
            Meter(m.name, node_name(m.node), m.measures, sampling, m.phases, metering.interval_s)
            for m in feeder.meters
        )
        logs = {meter.name: read_meter(simulation, k, metering) for k, meter in enumerate(feeder.meters)}
        return Trial(Site(Path(), node_name(0), tuple(lines), tuple(meters)), logs)

    def __getitem__(self, meter: str) -> HeldSeries:
        return HeldSeries(self.logs[meter])

    def power_unit_stated(self, meter: str) -> bool:
        return False

    q_sign_stated = power_unit_stated

    def list_at(self, **nodes: int) -> None:
        meters = (
            replace(m, node=node_name(nodes[m.name])) if m.name in nodes else m for m in self.site.meters
        )
        self.site = replace(self.site, meters=tuple(meters))


def scale_power(factor, after=0.0):
    """`after` is the share of the readings that stay as they are."""

    def edit(times, values):
        values[int(after * len(times)) :, PQ] *= factor

    return edit


def freeze(columns, after):
    def edit(times, values):
        first = int(after * len(times))
        values[first:, columns] = values[first, columns]

    return edit


def invert_q(times, values):
    values[:, Q] *= -1


def drop_sign_of_p(times, values):
    values[:, P] = np.abs(values[:, P])


def give_apparent_as_q(times, values):
    values[:, Q] = np.hypot(values[:, P], values[:, Q]).round()


def inflows_above(feeder: Feeder, node: int, but=()) -> list[str]:
    """The inflow meters at the node and above it, nearest first."""
    at = {meter.node: meter.name for meter in feeder.meters if meter.measures == "inflow"}
    return [at[place] for place in path(feeder, node) if place in at and at[place] not in but]


def feeder_of(feeder: Feeder, meter) -> str | None:
    return next(iter(inflows_above(feeder, meter.node, but=(meter.name,))), None)


def meters_below(feeder: Feeder, node: int) -> list:
    return [meter for meter in feeder.meters if node in path(feeder, meter.node)]


def power_meters(simulation: Simulation) -> list:
    """The three-phase meters that have homes behind them, and an inflow meter above or a meter below."""
    feeder = simulation.feeder
    powers = simulation.at_meters[::50, :, P]
    unbalanced = np.ptp(powers, axis=2).mean(axis=0) > 0.15 * np.abs(powers).mean(axis=(0, 2))
    feeders = {feeder_of(feeder, meter) for meter in feeder.meters if meter.measures != "voltage"}
    return [
        meter
        for meter, homes in zip(feeder.meters, unbalanced)
        if homes
        and (meter.phases, meter.measures != "voltage") == ("abc", True)
        and (feeder_of(feeder, meter) or meter.name in feeders)
    ]


def swappable(simulation: Simulation) -> list[tuple]:
    """Pairs of meters that have different inflow meters above them."""
    feeder = simulation.feeder
    return [
        (one, other)
        for one, other in combinations(power_meters(simulation), 2)
        if one.measures == other.measures and feeder_of(feeder, one) != feeder_of(feeder, other)
    ]


def refeeds(simulation: Simulation) -> list[tuple]:
    """A meter, and a switching that feeds its node from below another inflow meter on another branch."""
    feeder = simulation.feeder
    return [
        (meter, Switching(tie=(other.node, meter.node), opened=meter.node))
        for meter in power_meters(simulation)
        for other in feeder.meters
        if other.measures == "inflow"
        and meter.node not in path(feeder, other.node)
        and other.node not in path(feeder, meter.node)
    ]


def rings(simulation: Simulation) -> list[Switching]:
    """Ties between two inflow meters on different branches."""
    inflows = [meter.node for meter in simulation.feeder.meters if meter.measures == "inflow"]
    return [
        Switching(tie=(one, other))
        for one, other in combinations(inflows, 2)
        if one not in path(simulation.feeder, other) and other not in path(simulation.feeder, one)
    ]
