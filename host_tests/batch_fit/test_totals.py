"""Meters that give three voltages and one power."""

import numpy as np
import pytest

from gridadmit_tools import estimate
from gridadmit_tools.simulation import simulate

from .street import START, Street
from .support import by_node, loop_errors, meter_flags

CABLE_OHM = 0.12 + 0.05j  # of each of its four conductors
_TURN = np.exp(-2j * np.pi / 3 * np.arange(3))


@pytest.mark.parametrize("options", [{}, {"q": False}, {"head": False}])
def test_a_street_with_totals_invents_no_joint(tmp_path, options):
    street = Street(joints={("H7", "n"): 0.3})
    result = estimate(street.write(tmp_path, totals=True, **options))
    assert [joint["to"] for joint in result["high_resistance"]] == ["H7"] and not meter_flags(result)
    errors, _ = loop_errors(street, result, without=(3, 8, 13))
    assert np.median(errors) < 1.5 and loop_errors(street, result)[1].mean() >= 0.8
    for home in (3, 8, 13):
        section, true = by_node(result["sections"])[f"H{home}"], street.conductors(street.path(f"H{home}"))
        assert section["r_basis"] == "measured" and section["r_ohm"] == pytest.approx(true[0], rel=0.06)


def test_the_simulator_has_totals(tmp_path):
    simulate(tmp_path, totals=True, lines=2, inflow_meters=1, load_meters=1, days=0.1)
    headers = [(tmp_path / f"readings/M{k}.csv").read_text().splitlines()[0] for k in range(2)]
    assert headers == ["time,v_a,v_b,v_c,p_a,p_b,p_c,q_a,q_b,q_c", "time,v_a,v_b,v_c,p_total,q_total"]


def cable(steps, step_s):
    """A house whose appliances each sit on one phase, by Ohm's law: each end's times, volts and power."""
    rng = np.random.default_rng(1)
    on = np.cumsum(rng.random((steps, 6)) < 0.04, axis=0) % 2
    amps = (on * (9, 4 - 3j, 12, 7 - 1j, 5 - 4j, 3)) @ np.eye(3)[[0, 0, 1, 1, 1, 2]] + rng.random(
        (steps, 3)
    ) / 9
    amps = amps * _TURN
    head = (236 + rng.normal(0, 0.1, (steps, 1))) * _TURN
    end = head - CABLE_OHM * (amps + amps.sum(axis=1, keepdims=True))
    times = START + step_s * np.arange(steps)
    return [(times, abs(volts).round(1), volts * amps.conj()) for volts in (head, end)]


def readings(times, volts, power, form):
    columns = {"time": times} | {f"v_{phase}": one for phase, one in zip("abc", volts.T)}
    if form == "phases":
        parts = (("p", power.real), ("q", power.imag))
        return columns | {f"{name}_{phase}": one for name, part in parts for phase, one in zip("abc", part.T)}
    columns |= {"p_total": power.real.sum(axis=1), "q_total": power.imag.sum(axis=1)}
    currents = {f"i_{phase}": one for phase, one in zip("abc", (abs(power) / volts).T)}
    return columns | currents if form == "currents" else columns


@pytest.mark.parametrize("forms", [("phases", "total"), ("phases", "currents"), ("total", "total")])
def test_the_stream_takes_r_from_the_mean_of_the_phases(forms):
    result = estimate(
        lines={"line": ["cable"], "from": ["station"], "to": ["house"]},
        meters={"meter": ["head", "end"], "node": ["station", "house"]},
        readings={
            name: readings(*end, form) for name, end, form in zip(("head", "end"), cable(1500, 300), forms)
        },
    )
    (section,) = result["sections"]
    assert section["r_basis"] == "measured" and section["r_ohm"] == pytest.approx(CABLE_OHM.real, rel=0.05)
    assert section["r_ci"][0] < CABLE_OHM.real < section["r_ci"][1]
    assert section["r_loop_basis"] != "measured" and section["r_loop_ci"][0] < 0.24 < section["r_loop_ci"][1]
    assert not any(section["conductors"].values()) and not meter_flags(result)
    assert {finding["level"] for finding in result["findings"]} == {"note"}


@pytest.mark.parametrize("form", ["total", "currents"])
def test_a_total_gives_no_loop_of_the_supply(form):
    meters = {"meter": ["end"], "node": ["house"]}
    result = estimate(meters=meters, readings={"end": readings(*cable(3000, 10)[1], form)})
    (supply,) = result["supply"]
    assert (supply["r_loop_ohm"], supply["reason"]) == (None, "totals")
    assert not (result["fault_levels"] or result["voltage_events"])
