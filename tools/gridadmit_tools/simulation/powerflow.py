"""The physics: an unbalanced power flow at every step."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from .cables import joints_bad, with_joints
from .feeder import Feeder, random_feeder
from .four_wire import FourWire
from .loads import Neighbourhood, upstream_voltage, winter
from .scenario import DAY_S, Joint, Scenario, Step, line_name
from .three_phase import ThreePhase

_SEASONAL_SWING_K = 10.0
_R_PER_K = 0.004


@dataclass(frozen=True)
class Simulation:
    """True values. Row k holds from `times[k]` for one step."""

    scenario: Scenario
    feeder: Feeder
    times: np.ndarray
    at_meters: np.ndarray  # [step, meter, v_a..c p_a..c q_a..c]
    voltages: np.ndarray | None  # [step, node, phase], if the scenario keeps them


def solve(scenario: Scenario) -> Simulation:
    load_rng, source_rng = np.random.default_rng(scenario.seed).spawn(3)[1:]  # the first is the feeder's
    feeder = random_feeder(scenario)
    times = scenario.start + scenario.step_s * np.arange(round(scenario.days * DAY_S / scenario.step_s))
    loaded = feeder.loaded
    neighbourhood = Neighbourhood(scenario, times, load_rng)
    loads = np.empty((len(times), len(loaded), 3), np.complex64)
    for index, node in enumerate(loaded):
        loads[:, index] = neighbourhood.node_load(feeder.households[node])
    source_v = upstream_voltage(scenario, times, source_rng)

    at_meters = np.zeros((len(times), len(feeder.meters), 9), np.float32)
    voltages = np.empty((len(times), len(feeder.parent), 3), np.float32) if scenario.keep_voltages else None
    for part, network in _networks(scenario, feeder, times):
        volts, inflow, own = network.flow(source_v[part], loads[part])
        for index, meter in enumerate(feeder.meters):
            power = (own if meter.measures == "load" else inflow)[:, meter.node]
            at_meters[part, index] = np.hstack((volts[:, meter.node], power.real, power.imag))
        if voltages is not None:
            voltages[part] = volts
    return Simulation(scenario, feeder, times, at_meters, voltages)


def impedance_at(scenario: Scenario, feeder: Feeder, time: int) -> np.ndarray:
    """Every line's R1, X1, R0 and X0 at that time, leaving out the scenario's joints."""
    impedance = feeder.impedance.copy()
    if step := _step_by(scenario, time):
        line = [line_name(node) for node in range(len(impedance))].index(step.line, 1)
        impedance[line, [0, 2]] += impedance[line, 0] * (step.factor - 1)
    impedance[:, [0, 2]] *= _warming(scenario, time)
    return impedance


def _resistance_at(scenario: Scenario, feeder: Feeder, time: int, joints: list[Joint]) -> np.ndarray:
    if step := _step_by(scenario, time):
        joints = joints + [Joint(step.line, phase, step.factor) for phase in "abc"]
    return with_joints(feeder.cables, joints) * _warming(scenario, time)


def _step_by(scenario: Scenario, time: int) -> Step | None:
    step = scenario.step
    return step if step and time >= scenario.start + step.day * DAY_S else None


def _warming(scenario: Scenario, time: int) -> float:
    return float(1 - _R_PER_K * _SEASONAL_SWING_K * winter(np.array(time))) if scenario.seasons else 1.0


def _networks(
    scenario: Scenario, feeder: Feeder, times: np.ndarray
) -> Iterator[tuple[slice, FourWire | ThreePhase]]:
    """Stretches with one set of impedances, a day at most, and the network of each."""
    bad = joints_bad(scenario, times)
    edges = {*range(0, len(times), DAY_S // scenario.step_s), len(times)}
    edges.update((1 + np.flatnonzero((bad[1:] != bad[:-1]).any(axis=1))).tolist())
    if scenario.step:
        edges.add(int(np.searchsorted(times, scenario.start + scenario.step.day * DAY_S)))
    ordered = sorted(edges)
    for first, stop in zip(ordered, ordered[1:]):
        time = int(times[first])
        if scenario.four_wire:
            resistance = _resistance_at(scenario, feeder, time, list(compress(scenario.joints, bad[first])))
            yield slice(first, stop), FourWire(scenario, feeder, resistance)
        else:
            yield slice(first, stop), ThreePhase(feeder, impedance_at(scenario, feeder, time))
