"""Every node's phase-to-neutral voltages from the latest readings, in time linear in the nodes.

Currents are summed up the tree and give each line's drop. The drops are then hung from the
metered voltages, and what does not add up between two meters is spread along the lines between them.
"""

from array import array

from ..algebra.floats import clear
from ..state.meters import READING_TERMS
from ..table import INFLOW, LOAD, SPLIT_PHASE, VOLTAGE
from .admittance import sequence_impedances

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from ..table import Table
    from .admittance import Impedance

    Latest = Callable[[int], tuple[int, Sequence[float]] | None]
    Floats = array[float]
    Tick = Callable[[], object]

_LIMIT = 0.1  # either side of nominal, as in EN 50160
_STALE_INTERVALS = 3  # a reading so old is not of now; one or two may be lost on a sound link
_STALE_MARGIN_S = 60  # meters' clocks differ
_LEAF_WEIGHT = 3  # a cable that ends has a customer there; a node on the way may be only a joint
# A meter's voltage is good to about 0.3 %. A drop is as uncertain as that across this many ohms.
_METER_ERROR_OHM = 0.1
_TURNS = (1, -0.5 - 0.8660254j, -0.5 + 0.8660254j)  # each phase's voltage angle
_SPLIT_TURNS = (1, -1, 1)
_UNKNOWN = float("nan")


def sweep(
    table: "Table", impedance: "Impedance", latest: "Latest", tick: "Tick | None" = None
) -> "Iterator[dict[str, Any]]":
    """Yields one object for each node, the root first. A metered phase shows its own reading."""
    tick = tick or int  # int() does nothing
    # The arrays come first, while a small heap still has gaps for them.
    variance = array("f", bytes(4 * table.nodes))
    weight, flows = variance[:], [(variance[:], variance[:]) for _ in range(3)]
    metered = []
    for phase in range(3):
        volts, inflows, loads = _fresh_readings(table, latest, phase)
        metered.append(volts)
        _line_currents(table, inflows, loads, flows[phase], weight, tick)
    _currents_to_drops(table, impedance, flows, variance, tick)
    for volts, (drops, levels) in zip(metered, flows):
        _hang_from_meters(table, volts, drops, variance, weight, levels, tick)
    nominal = table.nominal_v
    for node in range(table.nodes):
        tick()
        found = [volts.get(node, nominal + levels[node]) for volts, (_, levels) in zip(metered, flows)]
        flags = []
        if any(v < nominal * (1 - _LIMIT) for v in found):
            flags.append("under_voltage")
        if any(v > nominal * (1 + _LIMIT) for v in found):
            flags.append("over_voltage")
        yield {
            "node": table.node_name(node),
            "v": [round(v, 2) if v == v else None for v in found],
            "metered": any(node in volts for volts in metered),
            "flags": flags,
        }


def _fresh_readings(table: "Table", latest: "Latest", phase: int) -> "tuple[dict[int, Any], ...]":
    """By node: the mean voltage, and the currents of inflow and of load meters against that voltage."""
    volts: dict[int, list[float]] = {}
    currents: dict[int, dict[int, complex]] = {INFLOW: {}, LOAD: {}}
    for meter in range(table.meters):
        record, reading = table.meter(meter), latest(meter)
        node, kind = record.node, record.kind
        if not (reading and record.phases >> phase & 1):
            continue
        age_s, values = reading
        v, p, q = (values[at] for at in range(phase, READING_TERMS, 3))
        if age_s > _STALE_INTERVALS * record.interval_s + _STALE_MARGIN_S or not v > 0:
            continue
        volts.setdefault(node, []).append(v)
        if kind != VOLTAGE and p == p:
            currents[kind][node] = currents[kind].get(node, 0) + complex(p, -q if q == q else 0) / v
    return {node: sum(seen) / len(seen) for node, seen in volts.items()}, currents[INFLOW], currents[LOAD]


def _line_currents(
    table: "Table",
    inflows: "dict[int, complex]",
    loads: "dict[int, complex]",
    flow: "tuple[Floats, Floats]",
    shares: "Floats",
    tick: "Tick",
) -> None:
    """Fills `flow` with the real and imaginary parts of one phase's current into each node.

    What an inflow meter sees and no meter below it does is shared among the nodes without a load meter.
    """
    real, imag = flow
    clear(shares)
    is_inner = bytearray(table.nodes)
    per_share = {}
    for node in range(table.nodes - 1, -1, -1):
        tick()
        current = complex(real[node], imag[node]) + loads.get(node, 0)
        if node not in loads:
            shares[node] += 1 if is_inner[node] else _LEAF_WEIGHT
        if node in inflows:
            per_share[node] = (inflows[node] - current) / (shares[node] or 1)
            current = inflows[node]
            shares[node] = 0
        real[node], imag[node] = current.real, current.imag
        if node:
            parent = table.parent(node)
            is_inner[parent] = 1
            real[parent] += current.real
            imag[parent] += current.imag
            shares[parent] += shares[node]
    head = array("H", bytes(2 * table.nodes))
    for node in range(1, table.nodes):
        tick()
        head[node] = node if node in inflows else head[table.parent(node)]
        unseen = shares[node] * per_share.get(head[node], 0j)
        real[node] += unseen.real
        imag[node] += unseen.imag


def _currents_to_drops(
    table: "Table",
    impedance: "Impedance",
    flows: "list[tuple[Floats, Floats]]",
    variance: "Floats",
    tick: "Tick",
) -> None:
    """Overwrites the real parts with the drops, and `variance` with theirs, in units of a meter's."""
    turns = _SPLIT_TURNS if table.system == SPLIT_PHASE else _TURNS
    for node in range(1, table.nodes):
        tick()
        line = sequence_impedances(impedance, node)
        if line is None:
            variance[node] = -1
            continue
        z1, z0 = line
        variance[node] = abs(z1) / _METER_ERROR_OHM
        currents = [complex(real[node], imag[node]) for real, imag in flows]
        neutral_drop = (z0 - z1) / 3 * sum(i * turn for i, turn in zip(currents, turns))
        for current, turn, (drops, _) in zip(currents, turns, flows):
            drops[node] = (z1 * current + neutral_drop / turn).real


def _hang_from_meters(
    table: "Table",
    volts: "dict[int, float]",
    drops: "Floats",
    variance: "Floats",
    weight: "Floats",
    levels: "Floats",
    tick: "Tick",
) -> None:
    """Weighted least squares on a tree, in two passes. Fills `levels` with the volts above nominal.

    On the way up, `levels[n] / weight[n]` is what the meters at and below n say of n.
    Nothing crosses a line of unknown impedance, whose variance is negative.
    """
    for node in range(table.nodes):
        weight[node] = node in volts
        levels[node] = volts[node] - table.nominal_v if node in volts else 0
    for node in range(table.nodes - 1, 0, -1):
        tick()
        if variance[node] >= 0:
            parent = table.parent(node)
            passed = 1 / (1 + weight[node] * variance[node])
            levels[parent] += (levels[node] + weight[node] * drops[node]) * passed
            weight[parent] += weight[node] * passed
    for node in range(table.nodes):
        tick()
        if node and variance[node] >= 0:
            from_above = levels[table.parent(node)] - drops[node]
            levels[node] = (from_above + levels[node] * variance[node]) / (1 + weight[node] * variance[node])
        else:
            levels[node] = levels[node] / weight[node] if weight[node] else _UNKNOWN
