"""The supply above one meter: what must not give a sure wrong value, and the host against the stream."""

from pathlib import Path

import numpy as np
import pytest

from gridadmit_lite import Estimator, Table
from gridadmit_lite.state.supply import topmost
from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.estimation.stream.supply import BatchSupply
from gridadmit_tools.read.site.elements import Line, Meter, Site

PHASE, NEUTRAL = 0.11 + 0.04j, 0.09 + 0.02j
LOOP = (PHASE + NEUTRAL).real
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))


def switching(draw, count, columns, power):
    return power * (np.cumsum(draw.random((count, columns)) < 0.04, axis=0) % 2)


def house(seed=1, count=6000, panels_w=0.0, phase=PHASE, fixed_pf=False, neutral=NEUTRAL):
    """Rows of nine values from a four-wire circuit. Five neighbours have the same panels."""
    draw = np.random.default_rng(seed)
    power = 150 + switching(draw, count, 3, 1800) + switching(draw, count, 3, 500 + 600j)
    power = power.real * (1 + 0.75j) if fixed_pf else power + switching(draw, count, 1, 1500)
    clouds = np.convolve(draw.random(count // 9 + 2).repeat(9), np.ones(2) / 2, "valid")[:count, None]
    sun = panels_w * (0.5 + clouds / 2) * (1, 0, 0)
    source = (233 + np.cumsum(draw.normal(0, 0.04, (count, 1)), axis=0) + 5 * 0.1 * sun / 230) * TURNS
    power, volts = power - sun, source
    for _ in range(6):
        amps = (power / volts).conj()
        volts = source - phase * amps - neutral * amps.sum(axis=1, keepdims=True)
    return np.hstack((abs(volts).round(1), power.real, power.imag))


def supply_of(values, phases="abc", times=None, span=None, interval_s=10):
    meter = Meter("M", "house", phases=phases, interval_s=interval_s)
    estimator = Estimator(Table(compile_table(Site(Path(), "house", (), (meter,)))))
    times = 10 * np.arange(1, len(values) + 1) if times is None else times
    if span:
        batch = BatchSupply(estimator.table, 0, estimator.learnt.supplies[0])
        values = values * np.concatenate(([1] * 3, [name in phases for name in "abcabc"]))
        for start in range(0, len(times), span):
            batch.add(times[start : start + span], values[start : start + span])
    else:
        for time, row in zip(times.tolist(), values.tolist()):
            estimator.add(0, time, row[:3], row[3:6], row[6:])
    return next(estimator.solve().supply())


def holds(found, true=LOOP):
    return found["r_loop_ci"][0] < true < found["r_loop_ci"][1]


@pytest.mark.parametrize("interval_s, span", [(10, 5000), (10, 7), (1, 333)])
def test_the_host_gives_what_the_stream_gives(interval_s, span):
    values = house(count=2500, panels_w=900)
    times = np.cumsum(np.random.default_rng(2).choice([1, 2, 9], 2500, p=[0.95, 0.03, 0.02])) * interval_s + 8
    options = {"times": times, "interval_s": interval_s}
    streamed = supply_of(values, **options)
    assert streamed["steps"] > 20 and supply_of(values, span=span, **options) == streamed


def test_three_phase_loads_do_not_hide_the_neutral():
    found = supply_of(house(), span=6000)
    assert holds(found) and list(found["by_phase"].values()) == pytest.approx([LOOP] * 3, rel=0.03)


def test_a_bad_phase_is_not_averaged_away():
    found = supply_of(house(phase=PHASE + np.array([0, 0, 0.2])), span=6000)
    assert found["phase"] == "c" and holds(found, LOOP + 0.2)


def test_a_reversed_ct_spoils_only_its_phase():
    found = supply_of(house() * (1, 1, 1, -1, 1, 1, -1, 1, 1), span=6000)
    assert holds(found) and found["by_phase"]["a"] is None


def test_panels_under_the_neighbours_clouds_are_refused():
    assert supply_of(house(panels_w=7000), "a", span=6000)["reason"] == "solar"


def test_dips_and_tap_changes_are_passed_over():
    values, draw = house(), np.random.default_rng(3)
    values[:, :3] -= 25 * (draw.random((6000, 1)) < 0.003) + 3.5 * (np.arange(6000)[:, None] // 170 % 2)
    found = supply_of(values, span=6000)
    assert holds(found) and found["r_loop_ci"][1] < 1.15 * LOOP and not found["flags"]


def test_a_smoothed_voltage_is_refused():
    values = house()
    values[1:, :3] = 0.6 * values[1:, :3] + 0.4 * values[:-1, :3]
    assert supply_of(values, span=6000)["reason"] == "out_of_step"


def test_q_that_follows_p_leaves_r_in_doubt():
    assert supply_of(house(fixed_pf=True), span=6000)["reason"] == "q_movement"


def test_a_slow_rise_is_flagged_and_a_warm_cable_is_not():
    for end, flags in ((0.04, []), (0.2, ["changed"])):
        creep = np.linspace(0, end, 20_000)[:, None]
        assert supply_of(house(count=20_000, phase=PHASE + creep), span=20_000)["flags"] == flags


def test_which_meters_are_topmost():
    lines = (Line("1", "pole", "A"), Line("2", "A", "B"), Line("3", "pole", "C"))
    meters = (
        Meter("volts", "pole", "voltage"),
        Meter("inverter", "A", "load"),
        Meter("head", "A"),
        Meter("below", "B"),
        Meter("beside", "C", "load"),
    )
    table = Table(compile_table(Site(Path(), "pole", lines, meters)))
    assert [table.meter_name(meter) for meter in topmost(table)] == ["head", "beside"]


def hours(*spans):
    """Each of (hours, phase, neutral), one after the other."""
    parts = (house(seed, round(360 * h), phase=z, neutral=n) for seed, (h, z, n) in enumerate(spans))
    return supply_of(np.vstack(list(parts)), span=5000)


SOUND = (PHASE, NEUTRAL)


@pytest.mark.parametrize(
    "phase, neutral, conductor",
    [
        (PHASE, NEUTRAL + 0.2, "n"),
        (PHASE + np.array([0, 0.2, 0]), NEUTRAL, "b"),
        (2 * PHASE, 2 * NEUTRAL, None),
    ],
)
def test_three_phases_show_which_conductor_has_risen(phase, neutral, conductor):
    found = hours((6, *SOUND), (6, phase, neutral))
    assert (found["flags"], found["conductor"]) == (["changed"], conductor)
    assert found["r_neutral_ohm"] == pytest.approx(neutral.real, rel=0.1)


def test_a_joint_that_comes_and_goes_stays_flagged_and_one_that_was_mended_does_not():
    spell = ((2, PHASE, NEUTRAL + 0.3), (6, *SOUND))
    assert hours((6, *SOUND), *spell)["flags"] == []
    assert hours((6, *SOUND), *spell * 2)["flags"] == ["intermittent"]


def test_a_meshed_afternoon_is_not_the_usual_loop_but_a_lasting_change_is():
    meshed = (0.55 * PHASE, 0.55 * NEUTRAL)
    assert hours((12, *SOUND), *((6, *meshed), (12, *SOUND)) * 2)["flags"] == []
    assert hours((12, *SOUND), (48, *meshed), (12, *SOUND))["flags"] == ["changed"]
