"""Small circuits worked out here by Ohm's law, whose loads look like faults, or whose Q is wrong."""

import numpy as np
import pytest

from gridadmit_tools import estimate
from gridadmit_tools.conclude.findings import findings

from .sites import diagnosed, flags

START = 1_778_716_800
R, X = 0.12, 0.05


def switching(rng, shape, high, every=6):
    """Levels between 0 and `high` that hold for about `every` readings."""
    levels = rng.uniform(0, high, shape)
    since = np.where(rng.random(shape) < 1 / every, np.arange(shape[0])[:, None], 0)
    return np.take_along_axis(levels, np.maximum.accumulate(since), axis=0)


def source(rng, count):
    return 232 + np.cumsum(rng.normal(0, 0.08, (count, 1)), axis=0)


def write(folder, readings, interval_s=150, measures=None, settings=""):
    """The meters stand in a row, each at a node of its own name. A reading is V, P and Q by phase."""
    names = list(readings)
    (folder / "readings").mkdir(parents=True)
    (folder / "site.toml").write_text(settings)
    (folder / "lines.csv").write_text(
        "line,from,to\n" + "".join(f"to {b},{a},{b}\n" for a, b in zip(names, names[1:]))
    )
    kinds = "".join(f"{name},{name},{(measures or {}).get(name, 'inflow')}\n" for name in names)
    (folder / "meters.csv").write_text("meter,node,measures\n" + kinds)
    for name, columns in readings.items():
        header = [
            f"{quantity}_{phase}" for quantity, one in zip("vpq", columns) for phase in "abc"[: one.shape[1]]
        ]
        rows = np.column_stack((START + interval_s * np.arange(len(columns[0])), *columns))
        np.savetxt(
            folder / "readings" / f"{name}.csv",
            rows,
            "%.2f",
            ",",
            header=",".join(["time", *header]),
            comments="",
        )
    return folder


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
    found = diagnosed(write(tmp_path, readings, 10))
    assert flags(found) == {} and found["end"].correction.power_scale == (1, 1, 1)


def test_a_heater_that_stays_on_at_the_end_has_no_turned_ct(tmp_path):
    rng = np.random.default_rng(3)
    stages = 1000 * (switching(rng, (2400, 1), 3, every=40) // 1)
    stages[1600:] = 2000
    found = diagnosed(write(tmp_path, heater_behind_other_loads(rng, stages), 1))
    assert flags(found) == {} and found["end"].usable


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
    assert flags(diagnosed(write(tmp_path, readings, 900, measures, settings))) == {}


def test_a_stiff_source_that_rises_with_its_load_is_no_second_infeed(tmp_path):
    readings = house(90)
    volts, p, q = readings["head"]
    readings["head"] = (232 + p / 100_000, p, q)
    readings["end"] = (readings["end"][0] + readings["head"][0] - volts, *readings["end"][1:])
    assert estimate(write(tmp_path, readings))["tree"] == []


def test_a_stated_unit_is_not_overruled(tmp_path):
    found = diagnosed(write(tmp_path, house(gain=0.001), settings='power_unit = "W"'))["end"]
    assert (found.flags, found.correction.power_scale, found.usable) == (["power_scale"], (1, 1, 1), False)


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
    assert "inductive" in findings(result)[0].action


def test_a_stated_sign_of_q_is_doubted_but_not_overruled(tmp_path):
    found = diagnosed(write(tmp_path, house(q_sign=-1), settings='inductive = "positive"'))["end"]
    assert (found.flags, found.correction.q_sign, found.meter.has_q) == (["reversed_q"], 1, False)


def test_of_two_meters_either_may_have_the_wrong_ratio(tmp_path):
    result = estimate(write(tmp_path, house(gain=2 / 3)))
    assert [meter["flags"] for meter in result["meters"]] == [[], ["ct_ratio"]]
    assert "1.5, or that of head" in result["meters"][1]["notes"][0]
    assert result["sections"][0]["r_basis"] != "measured"
