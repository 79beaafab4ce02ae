"""Small circuits worked out here by Ohm's law, whose loads look like faults, or whose Q is wrong."""

import numpy as np
import pytest

from gridadmit_tools import estimate

from .circuits import meter_flags, source, switching, write

R, X = 0.12, 0.05


def house(count=600, q_sign=1, head_q_sign=1, gain=1):
    rng = np.random.default_rng(1)
    p = 500 + switching(rng, (count, 3), 4000)
    q = 0.3 * p + switching(rng, (count, 3), 600)
    head = source(rng, count) + np.zeros(3)
    amps = (p - 1j * q) / head
    for _ in range(4):  # the neutral is like the phases
        neutral = (amps * np.exp(-2j * np.pi / 3 * np.arange(3))).sum(axis=1, keepdims=True)
        end = head - complex(R, X) * (amps + neutral * np.exp(2j * np.pi / 3 * np.arange(3)))
        amps = ((p + 1j * q) / end).conj()
    sent, noise = head * amps.conj(), rng.normal(0, 0.03, (2, count, 3))
    return {
        "head": (head + noise[0], sent.real, head_q_sign * sent.imag),
        "end": (abs(end) + noise[1], gain * p, gain * q_sign * q),
    }


def heater_behind_other_loads(rng, nominal_w):
    """The other loads are a quarter of the way along, and the heater's power follows its voltage."""
    others = switching(rng, nominal_w.shape, 12_000)
    head = source(rng, len(others)) - 0.01 * others / 230
    end = head - 0.02 * (others / 4 + nominal_w) / 230
    p = nominal_w * (end / 230) ** 2
    return {"head": (head, p + others, 0.1 * p + 0.2 * others), "end": (end, p, 0.1 * p)}


def test_a_steady_load_under_a_noisy_head_is_not_turned(tmp_path):
    rng = np.random.default_rng(2)
    readings = heater_behind_other_loads(rng, 8000 + switching(rng, (1200, 3), 200, every=100))
    assert meter_flags(estimate(write(tmp_path, readings, 10))) == {}


def test_a_heater_that_stays_on_at_the_end_has_no_turned_ct(tmp_path):
    rng = np.random.default_rng(3)
    stages = 1000 * (switching(rng, (2400, 1), 3, every=40) // 1)
    stages[1600:] = 2000
    result = estimate(write(tmp_path, heater_behind_other_loads(rng, stages), 1))
    assert meter_flags(result) == {} and result["meters"][1]["used"]


@pytest.mark.parametrize(("ohms", "settings"), [(0.9, ""), (4, 'power_unit = "W"')])
def test_watts_on_a_weak_line_stay_watts(tmp_path, ohms, settings):
    rng = np.random.default_rng(4)
    loads = (
        50
        + switching(rng, (400, 1), 100)
        + np.stack([switching(rng, (400, 1), 10) for _ in range(5)])
        + np.zeros(3)
    )
    volts = source(rng, 400) - ohms * np.cumsum(np.cumsum(loads[::-1], axis=0)[::-1], axis=0) / 230
    readings = {"m0": (volts[0] + ohms * loads.sum(axis=0) / 230,)}
    readings |= {f"m{k + 1}": (volts[k], loads[k], 0.3 * loads[k]) for k in range(5)}
    measures = dict.fromkeys(readings, "load") | {"m0": "voltage"}
    assert meter_flags(estimate(write(tmp_path, readings, 900, measures, settings))) == {}


def test_a_stiff_source_that_rises_with_its_load_is_no_second_infeed(tmp_path):
    readings = house(90)
    volts, p, q = readings["head"]
    readings["head"] = (232 + p / 100_000, p, q)
    readings["end"] = (readings["end"][0] + readings["head"][0] - volts, *readings["end"][1:])
    assert estimate(write(tmp_path, readings))["tree"] == []


def test_a_stated_unit_is_not_overruled(tmp_path):
    _, end = estimate(write(tmp_path, house(gain=0.001), settings='power_unit = "W"'))["meters"]
    assert (end["flags"], end["used"]) == (["power_scale"], 0)


@pytest.mark.parametrize(("short_by", "named"), [(8, []), (190, ["silent"])])
def test_only_an_export_that_ends_much_earlier_is_silent(tmp_path, short_by, named):
    readings = house(384)
    readings["end"] = tuple(column[:-short_by] for column in readings["end"])
    result = estimate(write(tmp_path, readings, 900))
    assert [meter["flags"] for meter in result["meters"]] == [[], named]


@pytest.mark.parametrize("signs", [(1, -1), (-1, 1), (-1, -1)], ids=["end", "head", "both"])
def test_a_reversed_q_is_undone(tmp_path, signs):
    result = estimate(write(tmp_path, house(head_q_sign=signs[0], q_sign=signs[1])))
    assert [meter["flags"] for meter in result["meters"]] == [["reversed_q"] * (sign < 0) for sign in signs]
    assert result["sections"][0]["r_ohm"] == pytest.approx(R, rel=0.02)
    assert result["sections"][0]["x_ohm"] == pytest.approx(X, rel=0.1)
    assert "inductive" in result["findings"][0]["next"]


def test_a_stated_sign_of_q_is_doubted_but_not_overruled(tmp_path):
    _, end = estimate(write(tmp_path, house(q_sign=-1), settings='inductive = "positive"'))["meters"]
    (note,) = end["notes"]
    assert end["flags"] == ["reversed_q"] and note.endswith("Its Q is left out.")


def test_of_two_meters_either_may_have_the_wrong_ratio(tmp_path):
    result = estimate(write(tmp_path, house(gain=2 / 3)))
    assert [meter["flags"] for meter in result["meters"]] == [[], ["ct_ratio"]]
    assert "1.5, or that of head" in result["meters"][1]["notes"][0]
    assert result["sections"][0]["r_basis"] != "measured"
