"""A power flow that keeps the neutral as a conductor of its own, which power-grid-model cannot."""

import numpy as np

from .feeder import Feeder
from .scenario import NOMINAL_V, Scenario

_PHASE_TURNS = np.exp(-2j * np.pi / 3 * np.arange(3)).astype(np.complex64)
_TOLERANCE_V = 1e-3  # of the last correction; what is left after it is many times less
_MOST_ITERATIONS = 200


class FourWire:
    """The feeder with one set of resistances. The transformer's star point is solidly earthed."""

    def __init__(self, scenario: Scenario, feeder: Feeder, resistance: np.ndarray) -> None:
        nodes, loaded = len(feeder.parent), feeder.loaded
        self._exponent, self._loaded = scenario.load_exponent, loaded
        transfer = _transfer_impedance(scenario, feeder, resistance)[loaded].astype(np.complex64)
        self._to_nodes = transfer.reshape(3 * len(loaded), -1)
        self._to_loads = transfer[:, :, loaded].reshape(3 * len(loaded), -1)
        feeds = np.eye(nodes)  # [lower node, the node itself and each above it]
        for node in range(1, nodes):
            feeds[node] += feeds[feeder.parent[node]]
        self._to_inflows = np.kron(feeds[loaded], np.eye(3)).astype(np.complex64)

    def flow(self, source_v: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Voltage across the loads, arriving power and the node's own load, by step, node and phase."""
        steps = len(loads)
        unloaded = source_v.astype(np.float32)[:, None] * _PHASE_TURNS
        amps = self._load_currents(np.tile(unloaded, len(self._loaded)), loads.reshape(steps, -1))
        volts = unloaded[:, None] - (amps @ self._to_nodes).reshape(steps, -1, 3)
        inflow = volts * (amps @ self._to_inflows).conj().reshape(steps, -1, 3)
        own = np.zeros_like(inflow)
        own[:, self._loaded] = volts[:, self._loaded] * amps.conj().reshape(steps, -1, 3)
        return abs(volts), inflow, own

    def _load_currents(self, unloaded: np.ndarray, loads: np.ndarray) -> np.ndarray:
        admittance = loads.conj() / np.float32(NOMINAL_V**2)
        exponent = np.where(loads.real > 0, np.float32(self._exponent), 0)  # inverters hold their power
        volts = unloaded
        for _ in range(_MOST_ITERATIONS):
            amps = admittance * volts * (abs(volts) / np.float32(NOMINAL_V)) ** (exponent - 2)
            before, volts = volts, unloaded - amps @ self._to_loads
            if abs(volts - before).max() < _TOLERANCE_V:
                return amps
        raise ValueError("the feeder cannot carry its loads: the voltage collapses")


def _transfer_impedance(scenario: Scenario, feeder: Feeder, resistance: np.ndarray) -> np.ndarray:
    """The drop across a load for each ampere drawn, by node and phase of the one and the other."""
    nodes = len(feeder.parent)
    admittance = np.zeros((nodes, 4, nodes, 4), complex)
    series = np.linalg.inv(feeder.cables.coupling + resistance[:, :, None] * np.eye(4))
    for node in range(1, nodes):
        for one, other in ((node, feeder.parent[node]), (feeder.parent[node], node)):
            admittance[one, :, one] += series[node]
            admittance[one, :, other] -= series[node]
    admittance[0, :3, 0, :3] += np.eye(3) / scenario.source_ohm
    for node in feeder.earthed:
        admittance[node, 3, node, 3] += 1 / scenario.earth_ohm
    back = (
        [1, 2, 0] if scenario.three_wire else [3, 3, 3]
    )  # the conductor by which each phase's current returns
    terminals = np.kron(np.eye(nodes), np.eye(4)[:3] - np.eye(4)[back])
    floating = np.arange(4 * nodes) != 3  # all but the star point
    matrix, terminals = admittance.reshape(4 * nodes, -1)[floating][:, floating], terminals[:, floating]
    return (terminals @ np.linalg.solve(matrix, terminals.T)).reshape(nodes, 3, nodes, 3)
