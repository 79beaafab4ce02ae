"""Feeders that are not what their records say, and loads that mislead a diagnosis.

The product's simulator is radial by design, so these are solved here, from the nodal admittance matrix.
"""

from dataclasses import dataclass

import numpy as np

from gridadmit_tools.simulation import Scenario, Simulation
from gridadmit_tools.simulation.feeder import Feeder, random_feeder
from gridadmit_tools.simulation.loads import Neighbourhood, upstream_voltage, wander
from gridadmit_tools.simulation.scenario import DAY_S, NOMINAL_V, SOURCE_OHM

TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))
TIE = np.array([0.012, 0.004, 0.048, 0.016])  # R1, X1, R0 and X0 of 50 m of cable
AWKWARD = ("heater", "battery", "solar", "diverter")


@dataclass(frozen=True)
class Switching:
    """How the feeder differs from its records, from `from_day` on."""

    tie: tuple[int, int] | None = None  # a cable from the first node to the second
    opened: int | None = None  # the node whose recorded line is switched off
    infeed: int | None = None  # a node with a second transformer
    from_day: float = 0.0


def path(feeder: Feeder, node: int) -> list[int]:
    """From the node up to the root."""
    return [node, *path(feeder, feeder.parent[node])] if node else [0]


def solve_mesh(scenario: Scenario, switching: Switching | None = None, awkward: bool = False) -> Simulation:
    """With `awkward`, the `load` meters take turns to have one of those loads, and nothing else."""
    feeder, rng = random_feeder(scenario), np.random.default_rng((scenario.seed, 7))
    times = scenario.start + scenario.step_s * np.arange(round(scenario.days * DAY_S / scenario.step_s))
    neighbourhood = Neighbourhood(scenario, times, rng)
    loads = np.stack([neighbourhood.node_load(homes) for homes in feeder.households], axis=1)
    exponents = np.where(loads.real > 0, scenario.load_exponent, 0)
    places = [meter.node for meter in feeder.meters if meter.measures == "load"] if awkward else []
    for turn, node in enumerate(places, scenario.seed):
        others = loads.real.sum(axis=(1, 2)) - loads[:, node].real.sum(axis=1)
        watts, exponents[:, node] = _awkward_load(AWKWARD[turn % len(AWKWARD)], others, times, rng)
        loads[:, node] = watts[:, None] * (1 + 0.05j)
    source_v = upstream_voltage(scenario, times, rng)
    other_v = source_v + 0.3 * wander(rng, len(times), 600 / scenario.step_s)

    at_meters = np.empty((len(times), len(feeder.meters), 9), np.float32)
    cut = round(switching.from_day * DAY_S / scenario.step_s) if switching else len(times)
    for part, state in ((slice(cut), Switching()), (slice(cut, None), switching)):
        if len(times[part]):
            sources = np.column_stack((source_v[part], other_v[part]))
            at_meters[part] = flow(feeder, state, sources, loads[part], exponents[part])
    return Simulation(scenario, feeder, times, at_meters, None)


def _awkward_load(kind, others, times, rng):
    """Watts on each phase, and the power of the voltage that they follow."""
    daylight = np.cos((times % DAY_S / 3600 - 12) * np.pi / 12).clip(0)
    surplus = np.quantile(others, 0.3) - others
    if kind == "heater":
        return 4000 * (1 + 0.008 * wander(rng, len(times), 20)), 2
    if kind == "battery":  # shaves the feeder's peaks
        return (rng.uniform(0.2, 1) * (np.median(others) - others) / 3).clip(-4000, 4000), 0
    if kind == "solar":  # under the same clouds as the roofs
        return -(daylight * (2000 + 0.05 * surplus)).clip(0, 5000), 0
    return (0.2 * surplus).clip(0, 3000), 0  # heats water with the feeder's surplus


def _admittance(impedance):
    positive, zero = complex(*impedance[:2]), complex(*impedance[2:])
    return np.linalg.inv(positive * np.eye(3) + (zero - positive) / 3)


def flow(feeder, state, sources, loads, exponents):
    nodes, steps = len(feeder.parent), len(loads)
    lines = {node: (feeder.parent[node], _admittance(feeder.impedance[node])) for node in range(1, nodes)}
    lines.pop(state.opened, None)
    branches = list(lines.items())
    if state.tie:
        branches.append((state.tie[1], (state.tie[0], _admittance(TIE))))
        lines.setdefault(*branches[-1])  # a meter there reads what arrives by the new way
    matrix, driven = np.zeros((nodes, 3, nodes, 3), complex), np.zeros((2, nodes, 3), complex)
    for node, (parent, series) in branches:
        for one, other in ((node, parent), (parent, node)):
            matrix[one, :, one] += series
            matrix[one, :, other] -= series
    behind = [np.eye(3) / SOURCE_OHM, _admittance(3 * TIE)]
    for source, node in enumerate([0] if state.infeed is None else [0, state.infeed]):
        matrix[node, :, node] += behind[source]
        driven[source, node] = behind[source] @ TURNS
    transfer = np.linalg.inv(matrix.reshape(3 * nodes, -1)).T
    volts = unloaded = sources @ (driven.reshape(2, -1) @ transfer)
    loads, exponents = loads.reshape(steps, -1), exponents.reshape(steps, -1)
    for _ in range(4):
        own = loads * (abs(volts) / NOMINAL_V) ** exponents
        volts = unloaded - (own / volts).conj() @ transfer
    volts, own = volts.reshape(steps, nodes, 3), own.reshape(steps, nodes, 3)

    def read(meter):
        node = meter.node
        top, series = (
            (volts[:, lines[node][0]], lines[node][1]) if node else (sources[:, :1] * TURNS, behind[0])
        )
        inflow = volts[:, node] * ((top - volts[:, node]) @ series).conj()
        power = own[:, node] if meter.measures == "load" else inflow
        return np.hstack((abs(volts[:, node]), power.real, power.imag))

    return np.stack([read(meter) for meter in feeder.meters], axis=1)
