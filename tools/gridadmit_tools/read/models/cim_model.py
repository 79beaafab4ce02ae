"""A CIM model as a network: CGMES 2.4 or 3, or another export with the same classes."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median

from ...errors import InputError, Problem
from ..site.elements import LEAST_OHM_PER_KM, Meter, Transformer
from ..tabular.words import listing
from .cim_files import CimFiles, CimObject
from .feeders import LOW_VOLTAGE_V, distinct_names
from .network import Branch, Network, Repair, Source

_SWITCHES = (
    *("Switch", "Breaker", "Disconnector", "LoadBreakSwitch", "Fuse", "Jumper", "Recloser", "Sectionaliser"),
    *("DisconnectingCircuitBreaker", "ProtectedSwitch"),
)
_CONSUMERS = ("EnergyConsumer", "ConformLoad", "NonConformLoad")
_GENERATORS = ("PowerElectronicsConnection", "SynchronousMachine", "AsynchronousMachine")
_LOWEST_V = 100  # no grid has fewer volts, and every distribution grid has a level of fewer kilovolts


def read_cim(paths: Sequence[Path]) -> Network:
    files = CimFiles(paths)
    if not any(files.all("ACLineSegment")):
        raise InputError(Problem("no ACLineSegment here: give the EQ profile, or its folder", str(paths[0])))
    network = _Builder(files).network
    network.notes.insert(0, f"Read as CIM: {listing((path.name for path in paths), 'file')}.")
    return network


class _Builder:
    def __init__(self, files: CimFiles) -> None:
        self._files = files
        frequencies = [one.number("BaseFrequency.frequency") for one in files.all("BaseFrequency")]
        self.network = Network(frequencies[0] if frequencies else None)
        self._terminals = defaultdict(list)  # by equipment
        for terminal in files.all("Terminal"):
            self._terminals[terminal.values.get("Terminal.ConductingEquipment")].append(terminal)
        levels = [one.number("BaseVoltage.nominalVoltage") for one in files.all("BaseVoltage")]
        # CGMES has kV, MVA and km. CIM itself has V, VA and m.
        is_si = not files.is_cgmes and min(filter(None, levels), default=0) >= _LOWEST_V
        self._volts = 1.0 if is_si else 1000.0
        self._kva = 0.001 if is_si else 1000.0
        self._line_v: dict[str, float] = {}  # by bus, between phases

        self._add_lines(1 if is_si else 1000)
        self._add_switches()
        self._add_transformers()
        self._move_sources_to_busbars()
        self._add_grids()
        self._add_customers()

    def _bus(self, terminal: CimObject) -> str:
        """A terminal on no node is a loose end."""
        nodes = (terminal.values.get(f"Terminal.{kind}Node") for kind in ("Connectivity", "Topological"))
        key = next(filter(None, nodes), terminal.key)
        self.network.buses[key] = self._files.objects[key].name if key in self._files.objects else key
        return key

    def _ends(self, equipment: CimObject) -> tuple[str, str]:
        terminals = self._terminals[equipment.key]
        if len(terminals) != 2:
            raise equipment.error(f"it needs two terminals, and has {len(terminals)}")
        return self._bus(terminals[0]), self._bus(terminals[1])

    def _is_live(self, equipment: CimObject, terminals: Sequence[CimObject] = ()) -> bool:
        return equipment.flag("Equipment.inService", "Equipment.normallyInService", default=True) and all(
            terminal.flag("ACDCTerminal.connected", "Terminal.connected", default=True)
            for terminal in terminals or self._terminals[equipment.key]
        )

    def _base_v(self, one: CimObject | None, link: str) -> float:
        """0 where none is stated."""
        level = self._files.linked(one, link)
        return (level.number("BaseVoltage.nominalVoltage") or 0) * self._volts if level else 0

    def _add_lines(self, metres_per_unit: float) -> None:
        ratings, lines = self._ratings(), []
        for segment in self._files.all("ACLineSegment"):
            length, ends = segment.number("Conductor.length"), self._ends(segment)
            z1, z0 = (self._impedance(segment, length or 0, zero) for zero in ("", "0"))
            line = Branch(segment.key, segment.name, ends, length and length * metres_per_unit, z1, z0)
            lines.append(replace(line, closed=self._is_live(segment), rating_a=ratings.get(segment.key)))
            if volts := self._base_v(segment, "ConductingEquipment.BaseVoltage"):
                self._line_v |= dict.fromkeys(ends, volts)
        per_km = [1000 * line.z1.real / line.length_m for line in lines if line.z1 and line.length_m]
        if metres_per_unit > 1 and per_km and median(per_km) < LEAST_OHM_PER_KM:
            lines = [replace(line, length_m=line.length_m and line.length_m / 1000) for line in lines]
            self.network.notes.append(
                "Lengths are taken as metres: in kilometres, no cable would have their R."
            )
        self.network.branches += lines
        for other in self._files.all("SeriesCompensator", "EquivalentBranch"):
            branch = Branch(
                other.key, other.name, self._ends(other), closed=self._is_live(other), is_line=False
            )
            self.network.branches.append(branch)

    def _impedance(self, segment: CimObject, length: float, zero: str) -> complex | None:
        per_length = self._files.linked(segment, "ACLineSegment.PerLengthImpedance")
        for one, owner, times in (
            (segment, "ACLineSegment", 1),
            (per_length, "PerLengthSequenceImpedance", length),
        ):
            if one and (r := one.number(f"{owner}.r{zero}")):
                if r < 0 or length < 0:
                    raise segment.error("its resistance or its length is negative")
                return complex(r, one.number(f"{owner}.x{zero}") or 0) * times
        return None

    def _ratings(self) -> dict[str, float]:
        """By equipment, its lowest limit of current."""
        ratings: dict[str, float] = {}
        for limit in self._files.all("CurrentLimit"):
            limits = self._files.linked(limit, "OperationalLimit.OperationalLimitSet")
            terminal = self._files.linked(limits, "OperationalLimitSet.Terminal")
            owner = self._files.linked(limits, "OperationalLimitSet.Equipment")
            owner = owner or self._files.linked(terminal, "Terminal.ConductingEquipment")
            amperes = limit.number("CurrentLimit.value") or limit.number("CurrentLimit.normalValue")
            if owner and amperes and amperes > 0:
                ratings[owner.key] = min(amperes, ratings.get(owner.key, amperes))
        return ratings

    def _add_switches(self) -> None:
        # One without terminals is another model's, whose states lie in the same folder.
        switches = [switch for switch in self._files.all(*_SWITCHES) if self._terminals[switch.key]]
        if switches and not any("Switch.open" in switch.values for switch in switches):
            self.network.notes.append("There is no SSH profile, so the switches are in their normal states.")
        for switch in switches:
            ends = self._ends(switch)
            if self._is_live(switch) and not switch.flag("Switch.open", "Switch.normalOpen", default=False):
                self.network.couplers.append(ends)
            else:
                between = listing(self.network.buses[end] for end in ends)
                self.network.repairs.append(Repair("open switch", switch.name, f"between {between}"))

    def _add_transformers(self) -> None:
        windings = defaultdict(list)
        for winding in self._files.all("PowerTransformerEnd"):
            windings[winding.values.get("PowerTransformerEnd.PowerTransformer")].append(winding)
        for unit in self._files.all("PowerTransformer"):
            ends = sorted(windings[unit.key], key=self._rated_v, reverse=True)
            terminals = [one for end in ends if (one := self._files.linked(end, "TransformerEnd.Terminal"))]
            if len(ends) < 2 or len(terminals) < len(ends) or not self._rated_v(ends[-1]):
                text = "it needs two PowerTransformerEnds, each with a terminal and a voltage"
                self.network.repairs.append(Repair("transformer not imported", unit.name, text))
                continue
            primary = self._bus(terminals[0])
            self._line_v.setdefault(primary, self._rated_v(ends[0]))
            for end, terminal in zip(ends[1:], terminals[1:]):
                if self._is_live(unit, [terminals[0], terminal]):
                    volts = self._base_v(end, "TransformerEnd.BaseVoltage") or self._rated_v(end)
                    source = Source(
                        unit.name, self._bus(terminal), volts / math.sqrt(3), primary, self._plate(ends)
                    )
                    self.network.sources.append(source)

    def _move_sources_to_busbars(self) -> None:
        """A site's root is named for the busbar, and not for the stub between a winding and its breaker."""
        network = self.network
        with_lines = {end for line in network.branches for end in line.ends}
        beyond = {one: other for ends in network.couplers for one, other in (ends, ends[::-1])}
        network.sources = [
            source if source.bus in with_lines else replace(source, bus=beyond.get(source.bus, source.bus))
            for source in network.sources
        ]

    def _rated_v(self, winding: CimObject) -> float:
        rated_v = (winding.number("PowerTransformerEnd.ratedU") or 0) * self._volts
        return rated_v or self._base_v(winding, "TransformerEnd.BaseVoltage")

    def _plate(self, windings: list[CimObject]) -> Transformer | None:
        """Each winding's ohms are at its own voltage."""
        kva = (windings[0].number("PowerTransformerEnd.ratedS") or 0) * self._kva
        if not kva or len(windings) > 2:
            return None
        percent = 0j
        for winding in windings:
            r, x = (winding.number(f"PowerTransformerEnd.{part}") or 0 for part in "rx")
            percent += 100 * complex(r, x) * kva * 1000 / self._rated_v(winding) / self._rated_v(winding)
        return Transformer(kva, abs(percent) or None, percent.real or None)

    def _add_grids(self) -> None:
        """Below a transformer, an equivalent or an energy source is a generator, and no grid."""
        has_transformers = bool(self.network.sources)
        for grid in self._files.all("ExternalNetworkInjection", "EquivalentInjection", "EnergySource"):
            for bus in map(self._bus, self._terminals[grid.key] if self._is_live(grid) else ()):
                volts = self._base_v(grid, "ConductingEquipment.BaseVoltage") or self._line_v.get(bus)
                phase_v = volts / math.sqrt(3) if volts else math.inf
                if grid.kind == "ExternalNetworkInjection" or phase_v > LOW_VOLTAGE_V or not has_transformers:
                    if not volts and not has_transformers:
                        raise grid.error("neither it nor its line has a BaseVoltage")
                    self.network.sources.append(Source(grid.name, bus, phase_v))

    def _add_customers(self) -> None:
        live = [one for one in self._files.all(*_CONSUMERS, *_GENERATORS) if self._is_live(one)]
        names = distinct_names({one.key: one.name for one in live if one.kind in _CONSUMERS})
        for customer in live:
            for bus in map(self._bus, self._terminals[customer.key][:1]):
                self.network.customers.append(bus)
                if customer.key in names:
                    self.network.meters.append(Meter(names[customer.key], bus, "load"))
