"""Sites without a neutral, against OpenDSS."""

import csv
import json

import numpy as np
import opendssdirect as dss
import pytest

from gridadmit_tools import estimate
from gridadmit_tools.cli import main
from gridadmit_tools.simulation import simulate

from .street import START, STEP_S, Street
from .support import assert_loops, by_node, meter_flags
from .three_wires import SOURCE_OHM, ThreeWireStreet


@pytest.fixture(scope="module")
def street():
    return ThreeWireStreet(joints={("H7", "b"): 0.3, ("J1", "c"): 0.05})


@pytest.fixture(scope="module")
def site(street, tmp_path_factory):
    folder = street.write(tmp_path_factory.mktemp("three-wire"))
    z = SOURCE_OHM / 1.3225e-3  # in percent of 230² V² / 400 kVA
    with open(folder / "site.toml", "a") as file:
        file.write(f"[transformer]\nrating_kva = 400\nimpedance_percent = {abs(z)}\n")
        file.write(f"resistance_percent = {z.real}\n")
    return folder


@pytest.fixture(scope="module")
def result(site):
    return estimate(site)


def bases(result):
    entries = (*result["sections"], *result["lines"], *result["supply"])
    return {value for entry in entries for key, value in entry.items() if key.endswith("_basis")}


def test_a_loop_is_two_conductors(street, result):
    assert_loops(street, result, 1.0)
    assert {one["r_loop_basis"] for one in result["sections"]} == {"measured"}
    assert {one["r0_ohm"] for one in (*result["sections"], *result["lines"])} == {None}
    assert result["system"] == "three-wire" and not meter_flags(result)


def test_a_joint_is_in_a_conductor_and_no_finding_speaks_of_a_neutral(result):
    home, mains = result["high_resistance"]
    assert (home["to"], home["conductor"], mains["lines"], mains["conductor"]) == ("H7", None, ["J1"], "L3")
    assert [home["excess_ohm"], mains["excess_ohm"]] == pytest.approx([0.3, 0.05], rel=0.1)
    assert [one["level"] for one in result["findings"] if one["kind"] == "bad_joint"] == ["act", "act"]
    assert "neutral" not in json.dumps(result["findings"])


def test_a_short_circuit_is_between_two_conductors(street, result):
    lines = street.path("H12")
    x = sum(street.cables[line].x_ohm for line in lines)
    loop = street.home_loop(12) + 2j * x + 2 * SOURCE_OHM
    (level,) = (one for one in result["fault_levels"] if one["node"] == "H12")
    assert level["short_circuit_a"] == pytest.approx(230 / abs(loop), rel=0.03)
    (level,) = (one for one in result["fault_levels"] if one["node"] == "bus")
    assert level["three_phase_a"] == pytest.approx(230 / 3**0.5 / abs(SOURCE_OHM), rel=0.01)


def test_voltages_of_phases_that_no_meter_reads(tmp_path, capsys):
    street = ThreeWireStreet(unmetered=(), steps=300)
    site = street.write(tmp_path)
    step = int(np.ptp(street.volts[:, -1], axis=1).argmax())
    at = str(np.datetime64(START + STEP_S * (step + 1), "s")) + "Z"
    assert main(["voltages", str(site), "--at", at, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    nodes = {one["node"]: one["v"] for one in found["nodes"]}
    misses = np.array([nodes[f"H{home}"] for home in range(street.homes)]) - street.volts[step, 1:]
    assert found["between"] == "phase to phase" and abs(misses).max() < 1.5  # the meters' gains give 1.2 V


def test_exports_are_at_230_volts_between_phases(street, site, tmp_path):
    assert main(["export", str(site), "--to", "opendss", "-o", str(tmp_path / "lines.dss")]) == 0
    dss.Text.Command(f'redirect "{tmp_path / "lines.dss"}"')
    dss.Lines.Name("H3")
    dss.Circuit.SetActiveBus("H3")
    assert dss.Bus.kVBase() * 3**0.5 == pytest.approx(0.23)
    assert dss.Lines.R1() * dss.Lines.Length() == pytest.approx(street.cables["H3"].conductors[0], rel=0.1)
    assert main(["export", str(site), "--to", "csv", "-o", str(tmp_path / "lines.csv")]) == 0
    with open(tmp_path / "lines.csv", encoding="utf-8-sig") as file:
        rows = {row["line"]: row for row in csv.DictReader(file)}
    assert "high" in rows["J1"]["r_L3_flags"] and "r_n_ohm" not in rows["J1"]
    assert main(["report", str(site), "-o", str(tmp_path / "page.html")]) == 0
    assert "phase to neutral" not in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_finds_the_phases_where_none_is_listed(tmp_path):
    street = ThreeWireStreet(homes=20, unmetered=(3, 8, 13, 18))  # which leaves single-phase meters only
    result = estimate(street.write(tmp_path, head=False, listed=dict.fromkeys(range(20), "")))
    found = {int(meter["meter"][1:]): meter["phases"] for meter in result["meters"]}
    assert len({(ord(phase) - ord(street.phases[home])) % 3 for home, phase in found.items()}) == 1
    assert not result["high_resistance"]


def test_three_wires_that_are_not_stated_are_named(street, tmp_path):
    result = estimate(street.write(tmp_path, stated=False))
    assert 'system = "three-wire"' in result["findings"][0]["next"]
    assert bases(result) <= {"records", "unknown"}
    assert not (result["high_resistance"] or result["fault_levels"] or meter_flags(result))


def test_three_wires_that_are_wrongly_stated_are_named(tmp_path):
    site = Street().write(tmp_path)
    (site / "site.toml").write_text('system = "three-wire"')
    result = estimate(site)
    assert 'contradict system = "three-wire"' in result["findings"][0]["text"]
    assert bases(result) <= {"records", "unknown"} and not meter_flags(result)


def test_the_stream_names_three_wires_too(tmp_path):
    simulate(tmp_path, three_wire=True, lines=4, households=20, inflow_meters=4, days=2, step_s=50)
    (tmp_path / "site.toml").unlink()
    result = estimate(tmp_path)
    assert 'system = "three-wire"' in result["findings"][0]["next"] and "measured" not in bases(result)


def test_the_simulator_has_three_wires(tmp_path):
    options = {"lines": 8, "inflow_meters": 1, "load_meters": 8, "loaded_share": 1, "households": 24}
    timing = {"days": 7, "step_s": 300, "interval_s": 900, "together": True, "clock_error_s": 0}
    simulate(tmp_path, three_wire=True, real_cables=True, **options, **timing)
    true = json.loads((tmp_path / "truth.json").read_text())["conductors"]
    sections = by_node(estimate(tmp_path)["sections"]).values()
    errors = [one["r_loop_ohm"] / (2 * np.mean(true[one["lines"][0]][:3])) - 1 for one in sections]
    assert np.median(np.abs(errors)) < 0.05


@pytest.mark.parametrize(
    "command",
    [["estimate", "--method", "stream"], ["compile", "-o", "table.bin"], ["plan", "--add", "1"], ["replay"]],
    ids=lambda command: command[0],
)
def test_what_needs_a_neutral_says_so(site, command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([command[0], str(site), *command[1:]]) == 2
    assert 'system = "three-wire"' in capsys.readouterr().err


def test_a_lost_conductor_is_no_lost_neutral(tmp_path):
    (tmp_path / "readings").mkdir()
    (tmp_path / "site.toml").write_text('system = "three-wire"')
    (tmp_path / "meters.csv").write_text("meter,node,measures\nM,house,voltage\n")
    volts = np.random.default_rng(0).normal(232, 0.5, (200, 3))
    volts[100:150] += (33, -35, 0)  # on four wires, a star point that has moved
    volts[170:, :2] *= (0.4, 0.6)  # L2 is open: its two loads share the third voltage
    table = np.column_stack((START + 60 * np.arange(200), volts))
    np.savetxt(tmp_path / "readings/M.csv", table, "%.1f", ",", header="time,v_a,v_b,v_c", comments="")
    text = json.dumps(estimate(tmp_path)["findings"])
    assert "A conductor lost" in text and "neutral" not in text
