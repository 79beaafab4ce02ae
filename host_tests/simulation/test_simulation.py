from dataclasses import replace

import numpy as np
import opendssdirect as dss
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridadmit_tools.simulation import Fault, Metering, Scenario, Step, simulate, solve
from gridadmit_tools.simulation.feeder import random_feeder
from gridadmit_tools.simulation.meters import read_meter
from gridadmit_tools.simulation.powerflow import impedance_at

EVERY_NODE = Scenario(seed=5, days=0.5, lines=6, inflow_meters=7, households=30)


@pytest.fixture(scope="module")
def solved():
    return solve(EVERY_NODE)


def test_opendss_gives_the_same_voltages_from_the_true_impedances(solved):
    feeder = solved.feeder
    by_node = solved.at_meters[:, np.argsort([meter.node for meter in feeder.meters])].astype(float)
    # The moment and line whose drop differs between the phases by nearest 1.5 V, so that Z0 counts.
    unbalance = np.ptp(by_node[:, feeder.parent[1:], :3] - by_node[:, 1:, :3], axis=2)
    row, place = np.unravel_index(abs(unbalance - 1.5).argmin(), unbalance.shape)
    at_node, line = by_node[row], place + 1
    r1, x1, r0, x0 = feeder.impedance[line]
    commands = ["clear", "new circuit.c bus1=unused basekv=0.4"]
    for phase, volts in enumerate(at_node[feeder.parent[line], :3]):
        p, q = at_node[line, 3 + phase :: 3] / 1000
        commands += [
            f"new vsource.s{phase} phases=1 bus1=upper.{phase + 1} basekv={volts / 1000} angle={-120 * phase}"
            " r1=1e-7 x1=1e-7 r0=1e-7 x0=1e-7",
            f"new load.d{phase} phases=1 bus1=lower.{phase + 1} kv=0.23 kw={p} kvar={q} vminpu=.5 vmaxpu=2",
        ]
    commands += [
        f"new line.l bus1=upper bus2=lower length=1 r1={r1} x1={x1} r0={r0} x0={x0} c1=0 c0=0",
        "solve",
    ]
    for command in commands:
        dss.Text.Command(command)
    dss.Circuit.SetActiveBus("lower")
    assert np.ptp(at_node[feeder.parent[line], :3] - at_node[line, :3]) > 1
    assert dss.Bus.VMagAngle()[::2] == pytest.approx(at_node[line, :3], abs=0.03)


def test_a_seed_gives_the_same_files(tmp_path):
    def files(name, seed):
        simulate(tmp_path / name, seed=seed, days=0.1, lines=4, inflow_meters=3)
        return [path.read_bytes() for path in sorted((tmp_path / name).rglob("*.*"))]

    assert files("one", 1) == files("again", 1) != files("other", 2)


def test_a_reading_is_the_mean_of_its_interval_within_the_meters_class(solved):
    log = read_meter(solved, 0, Metering())
    by_second = np.repeat(solved.at_meters[:, 0], EVERY_NODE.step_s, axis=0)
    ends = log.times - log.clock_error_s - EVERY_NODE.start
    true = np.array([by_second[end - 150 : end].mean(axis=0, dtype=float) for end in ends])
    gains = log.values[:, :3].mean(axis=0) / true[:, :3].mean(axis=0)
    assert 0.0005 < np.abs(gains - 1).max() < 0.005
    assert np.abs(log.values[:, :3] - gains * true[:, :3]).max() < 0.2
    read, exact = (values[:, 3:6] + 1j * values[:, 6:] for values in (log.values, true))
    assert (np.abs(read - exact) < 0.012 * np.abs(exact) + 1).all()
    assert 0.88 < len(ends) / 288 < 0.99


def test_a_fixed_power_factor_holds_at_the_loads():
    simulation = solve(replace(EVERY_NODE, days=0.1, inflow_meters=1, load_meters=2, power_factor=0.8))
    assert simulation.at_meters[:, 1:, 3:6].max() > 1000
    assert simulation.at_meters[:, 1:, 6:] == pytest.approx(0.75 * simulation.at_meters[:, 1:, 3:6], abs=0.01)


def test_a_step_raises_the_drop_of_its_line_from_its_time(solved):
    stepped = solve(replace(EVERY_NODE, step=Step("L1", day=0.25)))
    below = [meter.node for meter in solved.feeder.meters].index(1)
    before, after = (
        (s.at_meters[:, 0, :3] - s.at_meters[:, below, :3]).mean(axis=1) for s in (solved, stepped)
    )
    assert after[:1440] == pytest.approx(before[:1440], abs=1e-3)
    assert (after @ before - before @ before) / (before[1440:] @ before[1440:]) == pytest.approx(
        0.3, abs=0.04
    )


def test_cables_are_warmer_in_summer(solved):
    scenario = replace(EVERY_NODE, seasons=True)
    january, july = (impedance_at(scenario, solved.feeder, day * 86_400) for day in (25, 207))
    assert july[1] / january[1] == pytest.approx([1.04 / 0.96, 1, 1.04 / 0.96, 1], abs=1e-3)


@pytest.mark.parametrize("fault", [Fault("M9", "stuck"), Fault("M1", "melted")])
def test_a_fault_that_cannot_be_made_is_refused(tmp_path, fault):
    with pytest.raises(ValueError, match="M9|melted"):
        simulate(tmp_path, days=0.05, lines=3, inflow_meters=2, faults=(fault,))


@given(st.integers(0, 10**6), st.integers(1, 60), st.floats(0, 1))
def test_every_feeder_is_a_tree_with_load_at_its_ends(seed, lines, branching):
    feeder = random_feeder(Scenario(seed=seed, lines=lines, branching=branching, inflow_meters=2))
    assert all(0 <= feeder.parent[node] < node for node in range(1, lines + 1))
    assert all(feeder.households[node].any() for node in set(range(lines + 1)) - set(feeder.parent))
    assert (feeder.impedance[:, 2:] > feeder.impedance[:, :2]).all() and (feeder.impedance > 0).all()
