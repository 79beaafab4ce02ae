"""Faults in 15-minute means and in snapshots, where each has less to show."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gridadmit_tools.diagnose import diagnose
from gridadmit_tools.simulation import Metering

from ..benchmarks.faults import scenario
from . import trials
from .meshes import Switching, solve_mesh
from .sites import flags
from .trials import Trial

QUARTERS, SNAPSHOTS = Metering(interval_s=900), Metering(snapshots=True)
BOTH = pytest.mark.parametrize("metering", [QUARTERS, SNAPSHOTS], ids=["15 min means", "snapshots"])
SPIKY = Metering(spike_share=0.002)


@cache
def solved(seed, switching=None):
    return solve_mesh(scenario(seed, 7), switching, awkward=True)


def trial(seed, metering, switching=None, **edits):
    readings = Trial.of(solved(seed, switching), metering)
    for name, edit in edits.items():
        edit(readings.logs[name].times, readings.logs[name].values)
    return readings


def kinds(found):
    return {name: one.difference["kind"] for name, one in found.items() if one.difference}


def turn_by(degrees):
    def edit(times, values):
        power = (values[:, trials.P] + 1j * values[:, trials.Q]) * np.exp(1j * np.radians(degrees))
        values[:, trials.P], values[:, trials.Q] = power.real, power.imag

    return edit


@BOTH
def test_a_ratio_shows_beside_a_meter_without_its_sign(metering):
    found = diagnose(trial(139, metering, M2=trials.drop_sign_of_p, M3=trials.scale_power(0.75)))
    assert flags(found) == {"M2": ["unsigned_p"], "M3": ["ct_ratio"]}


@BOTH
def test_a_ratio_shows_above_a_battery(metering):
    found = diagnose(trial(128, metering, M4=trials.scale_power(2 / 3)))
    assert flags(found) == {"M4": ["ct_ratio"]}
    assert found["M4"].correction.power_scale[0] == pytest.approx(1.5, rel=0.07)


@BOTH
def test_a_second_infeed_is_not_taken_for_a_ratio(metering):
    found = diagnose(trial(122, metering, Switching(infeed=6)))  # M2's node; M9 below it has a share of 0.5
    assert flags(found) == {} and kinds(found)["M2"] == "ring"


@BOTH
def test_a_ct_whose_angle_is_off_is_no_second_infeed(metering):
    found = diagnose(trial(122, metering, M2=turn_by(3)))
    assert flags(found) == {} and kinds(found) == {}


def test_the_q_of_one_home_is_turned():
    assert flags(diagnose(trial(143, QUARTERS, M5=trials.invert_q))) == {"M5": ["reversed_q"]}


def test_the_switching_of_a_small_branch_is_named():
    found = diagnose(trial(181, QUARTERS, Switching(tie=(11, 17), opened=17, from_day=3.3)))
    assert flags(found) == {} and kinds(found) == {"M5": "switched"}


def test_a_single_phase_heater_that_follows_the_surplus_is_not_reversed():
    assert flags(diagnose(trial(147, SNAPSHOTS, Switching(tie=(11, 15))))) == {}


@pytest.mark.parametrize("snapshots", [False, True])
def test_a_phase_that_carries_only_a_battery_is_not_reversed(snapshots):
    assert flags(diagnose(trial(32007, replace(SPIKY, snapshots=snapshots)))) == {}


@pytest.mark.parametrize(
    ("seed", "interval_s", "switching", "meter"),
    [
        (32000, 150, Switching(tie=(5, 7), opened=7, from_day=3.27913), "M3"),
        (32052, 150, Switching(tie=(13, 4), opened=4, from_day=2.25035), "M3"),
        (32033, 900, Switching(tie=(15, 17), opened=17, from_day=4.65753), "M5"),
    ],
    ids=["not swapped phases", "not a lost sign", "seen only at its new feeder"],
)
def test_a_switching_is_named_and_no_meter_is_blamed(seed, interval_s, switching, meter):
    found = diagnose(trial(seed, replace(SPIKY, interval_s=interval_s), switching))
    assert flags(found) == {} and kinds(found) == {meter: "switched"}


@pytest.mark.parametrize(("seed", "meter"), [(135, "M3"), (31005, "M1")], ids=["for hours on end", "seldom"])
def test_a_lost_sign_shows_however_often_the_meter_exports(seed, meter):
    found = diagnose(trial(seed, QUARTERS, **{meter: trials.drop_sign_of_p}))
    assert flags(found) == {meter: ["unsigned_p"]} and not found[meter].usable


def test_one_long_section_shows_the_sign_of_q_for_all_the_short_ones():
    inflows = [f"M{k}" for k in range(6)]
    found = diagnose(trial(31015, SPIKY, **dict.fromkeys(inflows, trials.invert_q)))
    assert flags(found) == {name: ["reversed_q"] for name in inflows}
