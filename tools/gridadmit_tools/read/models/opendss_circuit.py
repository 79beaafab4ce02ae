"""Reads the circuit that the OpenDSS engine has built."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from ..site.elements import SPLIT_PHASE, THREE_PHASE, TWO_WIRE, Meter, Transformer
from .network import Branch, Network, Source
from .opendss_line import OpenDssLine, side_by_side

# For each line with a phase, by their keys: itself, and then any neutral that runs beside it.
Lines = dict[str, dict[str, OpenDssLine]]

_CUSTOMERS = ("load", "generator", "pvsystem", "storage", "indmach012")
_ODD_NODES = (
    "three or more conductors are on nodes above 3, so the phases are not known. Number the phases .1.2.3 "
    "and the neutral .4, and give each circuit of a pole a bus of its own"
)
# What a transformer has where the script is silent.
_DEFAULT_KVA, _DEFAULT_X_PERCENT, _DEFAULT_R_PERCENT = 1000, 7, 0.2
_DEFAULT_AMPERES = 400  # of a line, likewise


class _Winding(NamedTuple):
    bus: str
    phase_v: float
    kva: float
    r_percent: float
    live: bool


def read_circuit(dss: Any, spelt: dict[str, str], loads_are_meters: bool) -> tuple[Network, Lines]:
    network = Network(dss.Solution.Frequency())
    between: dict[frozenset[str], list[tuple[Branch, OpenDssLine]]] = defaultdict(list)
    # A switch control opens its switch only once the circuit is solved.
    to_open = {c.SwitchedObj().lower() for c in dss.SwtControls if c.Action() == 1 and not c.IsLocked()}
    for element in dss.Circuit.AllElementNames():
        kind, key = element.lower().split(".", 1)
        if kind not in ("line", "reactor", "capacitor", "vsource", "transformer", *_CUSTOMERS):
            continue
        dss.Circuit.SetActiveElement(element)
        name = spelt.get(key, key)
        buses = [bus.split(".")[0].lower() for bus in dss.CktElement.BusNames()]
        network.buses.update({bus: spelt.get(bus, bus) for bus in buses})
        live = [dss.CktElement.Enabled() and not _is_open(dss, n + 1) for n in range(len(buses))]
        closed = all(live) and element.lower() not in to_open
        if kind == "transformer" and element.lower() not in to_open:
            network.sources += _secondaries(dss, key, name, buses, live)
        elif kind == "vsource" and closed:
            dss.Vsources.Name(key)
            network.sources.append(
                Source(name, buses[0], _phase_v(dss.Vsources.BasekV(), dss.Vsources.Phases()))
            )
        elif kind in _CUSTOMERS and closed:
            network.customers.append(buses[0])
            if loads_are_meters and kind == "load":
                network.meters.append(Meter(name, buses[0], "load"))
        elif kind in ("reactor", "capacitor") and len(set(buses)) == 2:
            network.branches.append(Branch(element, name, (buses[0], buses[1]), closed=closed, is_line=False))
        elif kind == "line" and not closed:
            network.branches.append(Branch(key, name, (buses[0], buses[1]), closed=False))
        elif kind == "line" and buses[0] != buses[1]:
            dss.Lines.Name(key)
            if dss.Lines.IsSwitch():
                network.couplers.append((buses[0], buses[1]))
            else:
                rating_a = None if (amperes := dss.Lines.NormAmps()) == _DEFAULT_AMPERES else amperes
                branch = Branch(key, name, (buses[0], buses[1]), rating_a=rating_a)
                between[frozenset(buses)].append((branch, OpenDssLine.active(dss)))
    lines: Lines = {}
    for bundle in between.values():
        for branch, parts in _with_neutrals(bundle):
            network.branches.append(_measured(branch, list(parts.values())))
            lines[branch.key] = parts
    return network, lines


def _with_neutrals(bundle: list[tuple[Branch, OpenDssLine]]) -> Iterator[tuple[Branch, dict]]:
    """Of the lines between two buses, those with phases. A lone one takes a separate neutral as its own."""
    neutrals = {branch.key: line for branch, line in bundle if not line.phases and len(line.nodes) == 1}
    others = [(branch, line) for branch, line in bundle if line.phases or _has_odd_nodes(line)]
    for branch, line in others:
        adopts = len(others) == len(neutrals) == 1 and set(line.nodes) == line.phases
        beside = {key: one for key, one in neutrals.items() if adopts and one.nodes[0] > 3}
        yield branch, {branch.key: line, **beside}


def _has_odd_nodes(line: OpenDssLine) -> bool:
    """More than a neutral and an earth wire."""
    return len({node for node in line.nodes if node > 3}) > 2


def _measured(branch: Branch, parts: list[OpenDssLine]) -> Branch:
    line, *_ = parts
    if _has_odd_nodes(line):
        return replace(branch, fault=_ODD_NODES)
    branch = replace(branch, length_m=line.length_m, phases=line.phases)
    return conductors.described(branch) if (conductors := side_by_side(parts)) else branch


def _is_open(dss: Any, terminal: int) -> bool:
    """On every phase: with one blown fuse the line still carries the others."""
    return all(dss.CktElement.IsOpen(terminal, phase + 1) for phase in range(dss.CktElement.NumPhases()))


def _secondaries(dss: Any, key: str, name: str, buses: list[str], live: list[bool]) -> Iterator[Source]:
    unit, phases = dss.Transformers, dss.CktElement.NumPhases()
    unit.Name(key)
    windings = []
    for number, (bus, on) in enumerate(zip(buses, live), 1):
        unit.Wdg(number)
        windings.append(_Winding(bus, _phase_v(unit.kV(), phases), unit.kVA(), unit.R(), on))
    primary = max(windings, key=lambda winding: winding.phase_v)
    fed = {one.bus: one for one in windings if one.live and primary.live and one.bus != primary.bus}
    centre_tapped = phases == 1 and len(buses) == 3 and buses.count(buses[1]) == 2 and primary is windings[0]
    system = SPLIT_PHASE if centre_tapped else TWO_WIRE if phases == 1 else THREE_PHASE
    for bus, winding in fed.items():
        plate = _plate(unit, windings, centre_tapped)
        yield Source(name, bus, winding.phase_v, primary.bus, plate, system)


def _plate(unit: Any, windings: list[_Winding], centre_tapped: bool) -> Transformer | None:
    """Only what the script states: a short-circuit current from OpenDSS's defaults would look as sure."""
    first, *others = windings
    has_x = not math.isclose(unit.Xhl(), _DEFAULT_X_PERCENT)
    if (first.kva == _DEFAULT_KVA and not has_x) or (len(others) > 1 and not centre_tapped):
        return None
    if not has_x:
        return Transformer(first.kva)
    r, x = first.r_percent + others[0].r_percent, unit.Xhl()
    if centre_tapped:  # across the whole secondary, each half carries half of the power
        r = first.r_percent + sum(half.r_percent for half in others) / 4
        x = (unit.Xhl() + unit.Xht()) / 2 - unit.Xlt() / 4
    has_r = not all(math.isclose(winding.r_percent, _DEFAULT_R_PERCENT) for winding in windings)
    return Transformer(first.kva, math.hypot(r, x), r if has_r else None)


def _phase_v(kv: float, phases: int) -> float:
    return kv * 1000 / (1 if phases == 1 else math.sqrt(3))
