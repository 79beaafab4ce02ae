"""A random radial feeder, with wrong records and meters on it."""

from dataclasses import dataclass

import numpy as np

from .cables import Cables, equal_cores, sequence_impedance, square_cores
from .scenario import Scenario

# Aluminium cables of 35, 50, 95, 150 and 185 mm²: the most households served, and R and X in ohm/km.
_CABLES = ((4, 0.868, 0.086), (9, 0.641, 0.085), (16, 0.32, 0.082), (30, 0.206, 0.08), (np.inf, 0.164, 0.08))
_OVERHEAD_X = 0.33
_HOUSEHOLD_A = 1.3  # mean current of a household, spread over three phases
_MOST_MEAN_DROP_V = 4.5  # a planner would not have built a longer feeder


@dataclass(frozen=True)
class PlacedMeter:
    name: str
    node: int
    measures: str
    phases: str


@dataclass(frozen=True)
class Feeder:
    """Node 0 is the root. Node n is fed by line n, and row 0 of the line arrays is unused."""

    parent: np.ndarray
    length_m: np.ndarray
    records: np.ndarray  # R and X in ohm/km
    impedance: np.ndarray  # true R1, X1, R0, X0 in ohms, without the scenario's step and joints
    cables: Cables  # the same, conductor by conductor
    bad_joint: int | None  # the line whose three phases all have too much R; real cables have none
    earthed: tuple[int, ...]
    households: np.ndarray  # per node and phase
    meters: tuple[PlacedMeter, ...]

    @property
    def loaded(self) -> np.ndarray:
        return np.flatnonzero(self.households.any(axis=1))


def random_feeder(scenario: Scenario) -> Feeder:
    """One seed gives the same feeder whatever the period and the loads."""
    rng = np.random.default_rng(scenario.seed).spawn(1)[0]
    nodes = scenario.lines + 1
    parent = np.arange(nodes) - 1
    for node in range(2, nodes):
        if rng.random() < scenario.branching:
            parent[node] = rng.integers(1, node)
    households = _settle(scenario, parent, rng)

    served = households_served(parent, households).sum(axis=1)
    records = np.array([next(cable[1:] for cable in _CABLES if count <= cable[0]) for count in served])
    if scenario.overhead:
        records[:, 1] = _OVERHEAD_X
    length_m = rng.uniform(20, 55, nodes)
    ohm_per_km = np.hypot(*records.T) if scenario.overhead else records[:, 0]
    drop = ohm_per_km * length_m / 1000 * served * _HOUSEHOLD_A
    drop[0] = 0
    for node in range(1, nodes):
        drop[node] += drop[parent[node]]
    length_m = np.round(length_m * min(1, _MOST_MEAN_DROP_V / drop.max()), 1).clip(min=0.5)

    positive = records * length_m[:, None] / 1000 * rng.lognormal(0, (0.25, 0.2), (nodes, 2))
    impedance = np.hstack((positive, positive * rng.uniform((2.8, 3), (5.5, 6), (nodes, 2))))
    bad_joint: int | None = int(rng.integers(1, nodes))
    impedance[bad_joint, [0, 2]] += impedance[bad_joint, 0] * rng.uniform(1.2, 2.5)
    meters = _place(scenario, households, rng)
    # Drawn last, so that a seed keeps its tree and its meters whatever the cables are.
    cables = equal_cores(impedance)
    if scenario.real_cables:
        cables, bad_joint = square_cores(positive, length_m, rng), None
        impedance = sequence_impedance(*cables)
    earthed = tuple(sorted(rng.permutation(np.arange(1, nodes))[: scenario.earths].tolist()))
    return Feeder(parent, length_m, records, impedance, cables, bad_joint, earthed, households, meters)


def households_served(parent: np.ndarray, households: np.ndarray) -> np.ndarray:
    """At or below each node, by phase."""
    served = households.copy()
    for node in range(len(parent) - 1, 0, -1):
        served[parent[node]] += served[node]
    return served


def _settle(scenario: Scenario, parent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    loaded = rng.random(len(parent)) < scenario.loaded_share
    loaded[np.setdiff1d(np.arange(len(parent)), parent)] = True
    places = np.flatnonzero(loaded)
    counts = 1 + rng.multinomial(
        max(0, scenario.households - len(places)), rng.dirichlet(np.full(len(places), 3.0))
    )
    households = np.zeros((len(parent), 3), int)
    for node, count in zip(places, counts):
        # Installers take the phases in turn, though not always.
        phases = np.where(
            rng.random(count) < 0.6, np.arange(count) + rng.integers(3), rng.integers(0, 3, count)
        )
        households[node] = np.bincount(phases % 3, minlength=3)
    return households


def _place(scenario: Scenario, households: np.ndarray, rng: np.random.Generator) -> tuple[PlacedMeter, ...]:
    free = [int(node) for node in rng.permutation(np.arange(1, len(households)))]
    if scenario.root_meter:
        free.insert(0, 0)
    wanted = scenario.inflow_meters + scenario.load_meters + scenario.voltage_meters
    if wanted > len(free):
        raise ValueError(f"{wanted} meters do not fit on {len(free)} nodes")
    places = [(node, "inflow") for node in free[: scenario.inflow_meters]]
    free = sorted(free[scenario.inflow_meters :], key=lambda node: not households[node].any())
    kinds = ["load"] * scenario.load_meters + ["voltage"] * scenario.voltage_meters
    places += zip(free, kinds)
    first_single = wanted - scenario.single_phase_meters
    return tuple(
        PlacedMeter(
            f"M{index}", node, kind, "abc"[households[node].argmax()] if index >= first_single else "abc"
        )
        for index, (node, kind) in enumerate(places)
    )
