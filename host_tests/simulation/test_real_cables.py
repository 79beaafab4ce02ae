import json
from dataclasses import replace

import numpy as np
import opendssdirect as dss
import pytest

from gridadmit_tools.simulation import POLLED, REAL_CABLES, Joint, Scenario, parted, simulate, solve
from gridadmit_tools.simulation.cables import sequence_impedance, square_cores, with_joints
from gridadmit_tools.simulation.feeder import random_feeder
from gridadmit_tools.simulation.four_wire import FourWire
from gridadmit_tools.simulation.meters import read_meter
from gridadmit_tools.simulation.scenario import SOURCE_OHM

SMALL = Scenario(seed=5, days=0.5, lines=6, inflow_meters=7, households=30)
REAL = replace(SMALL, **REAL_CABLES)


def run(*commands):
    for command in commands:
        dss.Text.Command(command)


def triangle(matrix):
    return "[" + " | ".join(" ".join(map(str, row[: k + 1])) for k, row in enumerate(matrix)) + "]"


def phasors(pairs):
    return np.array(pairs).view(complex)


def opendss_flow(scenario, feeder, resistance, loads):
    """Voltage to the neutral and arriving power at every node but the root."""
    r, x = SOURCE_OHM.real, SOURCE_OHM.imag
    run("clear", f"new circuit.c bus1=n0 basekv={0.236 * 3**0.5} r1={r} x1={x} r0={r} x0={x}")
    for node in range(1, len(feeder.parent)):
        z = feeder.cables.coupling[node] + np.diag(resistance[node])
        upper = f"n{feeder.parent[node]}.1.2.3.{4 if feeder.parent[node] else 0}"
        run(
            f"new line.l{node} phases=4 bus1={upper} bus2=n{node}.1.2.3.4 length=1"
            f" rmatrix={triangle(z.real)} xmatrix={triangle(z.imag)} cmatrix={triangle(np.zeros((4, 4)))}"
        )
    for node in feeder.earthed:
        run(f"new reactor.e{node} phases=1 bus1=n{node}.4 bus2=n{node}.0 r={scenario.earth_ohm} x=0")
    for node, powers in zip(feeder.loaded, loads / 1000):
        for phase, power in enumerate(powers, 1):
            exponent = scenario.load_exponent * (power.real > 0)
            run(
                f"new load.d{node}_{phase} phases=1 bus1=n{node}.{phase}.{4 if node else 0} kv=0.23"
                f" kw={power.real} kvar={power.imag} model=4 cvrwatts={exponent} cvrvars={exponent}"
                " vminpu=.5 vmaxpu=2"
            )
    run("set tolerance=1e-9 maxiterations=100", "solve")
    for node in range(1, len(feeder.parent)):
        dss.Circuit.SetActiveElement(f"line.l{node}")
        volts, amps = phasors(dss.CktElement.Voltages())[4:], -phasors(dss.CktElement.Currents())[4:]
        yield abs(volts[:3] - volts[3]), (volts[:3] - volts[3]) * amps[:3].conj()


@pytest.mark.parametrize("seed", range(3))
def test_opendss_agrees_on_a_feeder_with_joints_earths_and_voltage_dependent_loads(seed):
    scenario = replace(REAL, seed=seed, lines=12, earth_ohm=1.0)
    feeder, rng = random_feeder(scenario), np.random.default_rng(seed)
    resistance = with_joints(feeder.cables, [Joint("L1", "n", ohm=0.2), Joint("L4", "b", factor=5)])
    shape = len(feeder.loaded), 3
    loads = (rng.uniform(-3000, 6000, shape) + 1j * rng.uniform(-500, 1500, shape)).astype(np.complex64)
    volts, inflow, _ = FourWire(scenario, feeder, resistance).flow(np.array([236.0]), loads[None])
    their_volts, their_inflow = map(np.array, zip(*opendss_flow(scenario, feeder, resistance, loads)))
    assert np.ptp(their_volts) > 5
    assert volts[0, 1:] == pytest.approx(their_volts, abs=0.002)
    assert inflow[0, 1:] == pytest.approx(their_inflow, abs=0.5)


def test_the_coupling_is_that_of_opendss_for_four_wires_in_a_square():
    run("clear", "set defaultbasefrequency=50", "new circuit.c")
    run("new wiredata.w rac=0.32 runits=km gmrac=4.5 gmrunits=mm radius=5.8 radunits=mm")
    run("new linegeometry.g nconds=4 nphases=4")
    for core, (x, h) in enumerate([(0, 1), (0.015, 1), (0.015, 1.015), (0, 1.015)], 1):
        run(f"~ cond={core} wire=w x={x} h={h} units=m")
    run("new line.l bus1=sourcebus.1.2.3.0 bus2=b.1.2.3.4 geometry=g length=1 units=km earthmodel=carson")
    run("solve")
    dss.Lines.Name("l")
    theirs = (np.array(dss.Lines.RMatrix()) + 1j * np.array(dss.Lines.XMatrix())).reshape(4, 4)
    run("set defaultbasefrequency=60")
    r1, x1, r0, x0 = sequence_impedance(np.zeros((1, 4)), theirs[None])[0]
    cables = square_cores(np.tile([r1, x1], (9, 1)), np.full(9, 1000.0), np.random.default_rng(1))
    full_neutral = cables.resistance[:, 3].argmin()
    ours = cables.coupling[full_neutral] + np.eye(4) * r1
    assert np.sort(ours.imag, axis=None) == pytest.approx(np.sort(theirs.imag, axis=None), abs=0.005)
    assert np.ptp(ours.imag[0, 1:]) == pytest.approx(np.ptp(theirs.imag[0, 1:]), rel=0.001)
    assert sequence_impedance(np.zeros((1, 4)), ours[None])[0] == pytest.approx([0.32, x1, r0, x0], rel=0.001)


def test_both_engines_agree_on_equal_phases():
    idle = solve(replace(SMALL, joints=(Joint("L1", "a", factor=1),), inflow_meters=4, load_meters=3))
    plain = solve(replace(SMALL, inflow_meters=4, load_meters=3))
    assert abs(idle.at_meters - plain.at_meters)[..., :3].max() < 0.002
    assert abs(idle.at_meters - plain.at_meters)[..., 3:].max() < 0.5


def test_a_joint_acts_on_its_conductor_from_its_day_and_an_intermittent_one_comes_and_goes():
    def extra_ohms(joint):
        sound, bad = (solve(replace(REAL, days=2, joints=joints)).at_meters for joints in ((), (joint,)))
        below = [meter.node for meter in random_feeder(REAL).meters].index(1)
        amps = bad[:, below, 3:6] / bad[:, below, :3]
        return np.where(abs(amps) > 3, (sound - bad)[:, below, :3] / amps, np.nan)

    opening = extra_ohms(Joint("L1", "b", ohm=0.05, from_day=1))
    assert np.nanmax(abs(opening[:5760])) < 1e-4
    assert np.nanmedian(opening[5760:], axis=0) == pytest.approx([0, 0.05, 0], abs=0.002)
    loose = extra_ohms(Joint("L1", "b", ohm=0.05, bad_share=0.3, spell_hours=0.5))[:, 1]
    bad = loose[~np.isnan(loose)] > 0.025
    assert 0.2 < bad.mean() < 0.4 and 30 < np.count_nonzero(np.diff(bad)) < 80


def test_the_truth_holds_the_lasting_joints(tmp_path):
    joints = Joint("L2", "n", 3, from_day=0.05), Joint("L3", "a", bad_share=0.5), Joint("L4", "a", from_day=9)
    simulation = simulate(tmp_path, days=0.1, lines=40, joints=joints, **REAL_CABLES)
    truth = json.loads((tmp_path / "truth.json").read_text())
    expected = simulation.feeder.cables.resistance.copy()
    assert 4 < (expected[:, 3] > 1.3 * expected[:, 0]).sum() < 22
    expected[2, 3] *= 3
    assert np.array(list(truth["conductors"].values())) == pytest.approx(expected[1:], abs=1e-9)
    a, b, c, n = truth["conductors"]["L2"]
    assert truth["lines"]["L2"][::2] == pytest.approx([(a + b + c) / 3, (a + b + c) / 3 + 3 * n], abs=1e-8)
    assert [joint["line"] for joint in truth["joints"]] == ["L2", "L3"]


@pytest.mark.parametrize("joint", [Joint("L9", "a"), Joint("L1", "ab")])
def test_a_joint_that_has_no_place_is_refused(joint):
    with pytest.raises(ValueError, match="there is no conductor"):
        solve(replace(REAL, days=0.01, joints=(joint,)))


def test_polled_meters_share_their_stamps_and_seldom_see_different_moments():
    scenario, metering = parted(days=0.3, lines=1, inflow_meters=2, lost_share=0, outage_share=0, **POLLED)
    simulation = solve(replace(scenario, loaded_share=0))
    upper, lower = (read_meter(simulation, index, metering) for index in range(2))
    assert np.array_equal(upper.times, lower.times) and set(upper.times % 5) == {0}
    steps = np.diff(upper.values[:, 3]), np.diff(lower.values[:, 3])
    large = abs(steps[0]) > 1000
    # The second of two meters is read half a second later: a tenth of the switching falls in between.
    assert 0.03 < (abs(steps[0] - steps[1])[large] > 500).mean() < 0.25
