"""Small sites whose voltages follow from Ohm's law, and the algebra against finite differences."""

import numpy as np
import pytest

from gridadmit_tools import estimate
from gridadmit_tools.estimation.batch.circuit import Circuit, Joint
from gridadmit_tools.estimation.batch.feeder import Amendments, Feeder
from gridadmit_tools.estimation.batch.scope import batch_panel
from gridadmit_tools.pipeline import prepare

from .street import START, STEP_S, Street

CONDUCTOR_OHM = np.array([0.05, 0.08, 0.12, 0.03])


def write_pole(folder, legs, volts, system=None, steady_amps=0, noise_v=0):
    """Four houses, each on its own cable of like conductors, with a meter on each of these legs."""
    rng = np.random.default_rng(3)
    (folder / "readings").mkdir()
    (folder / "site.toml").write_text(f"nominal_v = {volts}\n" + f'system = "{system}"' * bool(system))
    (folder / "lines.csv").write_text("line,from,to\n" + "".join(f"s{k},pole,h{k}\n" for k in range(4)))
    rows = "".join(f"m{k},h{k},load,{legs}\n" for k in range(4))
    (folder / "meters.csv").write_text("meter,node,measures,phases\n" + rows)
    signs, size = np.array([1, -1])[: len(legs)], (4, 400, len(legs))
    amps = (steady_amps + rng.exponential(6, size) - 1j * rng.exponential(2, size)) * signs
    pole = (volts + rng.normal(0, 0.5, (400, 1))) * signs - (0.006 + 0.01j) * amps.sum(axis=0)
    errors = np.random.default_rng(4).normal(0, noise_v, size)
    for k, (ohm, own) in enumerate(zip(CONDUCTOR_OHM, amps)):
        house = pole - (ohm + 0.01j) * (own + own.sum(axis=1, keepdims=True))
        power = house * own.conj()
        table = np.column_stack(
            (START + STEP_S * np.arange(400), (abs(house) + errors[k]).round(1), power.real, power.imag)
        )
        names = ",".join(["time", *(f"{part}_{leg}" for part in "vpq" for leg in legs)])
        np.savetxt(folder / f"readings/m{k}.csv", table, "%.12g", ",", header=names, comments="")
    return folder


@pytest.mark.parametrize("system", [None, "two-wire"])
def test_service_cables_from_an_unmetered_pole(tmp_path, system):
    sections = estimate(write_pole(tmp_path, "a", 230, system))["sections"]
    assert [one["r_loop_ohm"] for one in sections] == pytest.approx(2 * CONDUCTOR_OHM, rel=0.015)
    assert [one["x_loop_ohm"] for one in sections] == pytest.approx([0.02] * 4, rel=0.15)
    assert {(one["from"], one["r_loop_basis"]) for one in sections} == {("pole", "measured")}
    assert all(("unbalance" in one["missing"]) == (system is None) for one in sections)


def test_a_heavy_steady_load_does_not_pull_on_the_supply_that_nothing_shows(tmp_path):
    sections = estimate(write_pole(tmp_path, "a", 230, steady_amps=60, noise_v=0.05))["sections"]
    assert [one["r_loop_ohm"] for one in sections] == pytest.approx(2 * CONDUCTOR_OHM, rel=0.02)


def test_split_phase_legs_are_half_a_turn_apart(tmp_path):
    sections = estimate(write_pole(tmp_path, "ab", 120, "split-phase"))["sections"]
    assert {(one["method"], one["r_basis"]) for one in sections} == {("joint", "measured")}
    assert [one["r_ohm"] for one in sections] == pytest.approx(CONDUCTOR_OHM, rel=0.03)
    assert [one["conductors"]["n"]["r_ohm"] for one in sections] == pytest.approx(CONDUCTOR_OHM, rel=0.03)
    assert [one["conductors"]["c"] for one in sections] == [None] * 4


def test_balanced_loads_show_the_phases_and_not_the_neutral(tmp_path):
    """Small loads on a weak line: the voltages' noise is then all the unbalance that P / V has."""
    rng, ohms = np.random.default_rng(5), np.array([0.8, 0.6, 1.0])
    (tmp_path / "readings").mkdir()
    (tmp_path / "lines.csv").write_text("line,from,to\nl1,n0,n1\nl2,n1,n2\nl3,n2,n3\n")
    rows = "".join(f"m{k},n{k},{'load' if k else 'voltage'}\n" for k in range(4))
    (tmp_path / "meters.csv").write_text("meter,node,measures\n" + rows)
    amps = rng.uniform(0.4, 0.7, (600, 4))
    flows = amps[:, :0:-1].cumsum(axis=1)[:, ::-1]
    volts = rng.normal(231, 0.3, (600, 1)) - np.pad((flows * ohms).cumsum(axis=1), ((0, 0), (1, 0)))
    for k in range(4):
        read = volts[:, [k]] + rng.normal(0, 0.02, (600, 3))
        power = np.repeat((volts * amps)[:, [k]], 3, axis=1)
        table = np.column_stack((START + STEP_S * np.arange(600), read, power, 0 * power))
        names = ",".join(["time", *(f"{part}_{phase}" for part in "vpq" for phase in "abc")])
        np.savetxt(tmp_path / f"readings/m{k}.csv", table, "%.12g", ",", header=names, comments="")
    sections = estimate(tmp_path)["sections"]
    assert [one["r_ohm"] for one in sections] == pytest.approx(ohms, rel=0.03)
    assert {(one["method"], one["r_basis"], one["r_loop_basis"]) for one in sections} == {
        ("joint", "measured", "unknown")
    }


@pytest.mark.parametrize("options", [{"q": False}, {"totals": True}])
def test_slopes_are_those_of_the_transfer(tmp_path, options):
    with prepare(Street(homes=6, steps=30).write(tmp_path, **options)) as prepared:
        panel = batch_panel(prepared.site, prepared.readings, range(len(prepared.site.meters)))
    circuit = Circuit(Feeder(panel, Amendments(places={2: 1})), [Joint(1, 0), Joint(2, 3)])
    circuit.values = np.random.default_rng(0).uniform(0.5, 1.5, len(circuit.values))
    slopes, before = circuit.slopes(), circuit.transfer()
    expected = [*np.einsum("jok,jxk->kox", slopes.outputs, slopes.inputs), *circuit.shape_transfers()]
    assert len(expected) == len(circuit.values)
    for unknown, slope in enumerate(expected):
        circuit.values[unknown] += 1  # the transfer is linear in each one
        assert circuit.transfer() - before == pytest.approx(slope, abs=1e-9)
        circuit.values[unknown] -= 1
