"""Faults and sound loads that were once taken for something else, each in a small circuit."""

import numpy as np
import pytest

from gridadmit_tools import estimate

from .circuits import Street, homes, meter_flags, source, sun, switching, tree_faults, write
from .meshes import Switching

COUNT, WEEK = 1152, 4032  # readings in two days, and in seven
ROW = {"mid": "head", "end": "mid"}
FORK = {"left": "head", "right": "head"}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def homes_at(rng, parents, count=COUNT):
    return {name: homes(rng, count) for name in ("head", *parents)}


@pytest.mark.parametrize("interval_s", [150, 900])
def test_a_lost_sign_is_named(tmp_path, rng, interval_s):
    loads = homes_at(rng, ROW, WEEK)
    loads["end"] -= 3000 * sun(WEEK)
    street = Street(rng, ROW, loads)
    street.readings["end"][1] = abs(street.readings["end"][1])
    assert meter_flags(street.estimate(tmp_path, interval_s)) == {"end": ["unsigned_p"]}


@pytest.mark.parametrize("interval_s", [150, 900])
def test_a_p_that_comes_down_to_zero_with_the_sun_has_not_lost_its_sign(tmp_path, rng, interval_s):
    loads = homes_at(rng, ROW, WEEK)
    loads["end"] -= 1000 * sun(WEEK)
    loads["end"] -= loads["end"].real.min(axis=0) - 1
    assert meter_flags(Street(rng, ROW, loads).estimate(tmp_path, interval_s)) == {}


def test_a_ratio_shows_beside_a_meter_without_its_sign(tmp_path, rng):
    parents = ROW | {"side": "head"}
    loads = homes_at(rng, parents)
    loads["side"] -= 3000 * sun(COUNT)
    street = Street(rng, parents, loads)
    street.readings["side"][1] = abs(street.readings["side"][1])
    street.scale("mid", 0.75)
    assert meter_flags(street.estimate(tmp_path)) == {"side": ["unsigned_p"], "mid": ["ct_ratio"]}


def test_a_three_phase_battery_that_shaves_the_peaks_is_no_reversed_ct(tmp_path, rng):
    loads = homes_at(rng, ROW)
    others = loads["mid"].real.mean(axis=1, keepdims=True)
    loads["end"] = 0.5 * (0.7 * others.mean() - others) * np.ones(3)
    result = Street(rng, ROW, loads, cables={"end": 0.01}).estimate(tmp_path, measures={"end": "load"})
    assert (meter_flags(result), result["tree"]) == ({}, [])


def test_a_ratio_shows_above_a_battery_and_is_no_second_infeed(tmp_path, rng):
    parents = ROW | {"battery": "mid"}
    loads = homes_at(rng, ROW)
    others = sum(loads.values()).real.mean(axis=1, keepdims=True)
    loads["battery"] = 0.6 * (others.mean() - others) * np.ones(3)
    street = Street(rng, parents, loads)
    street.scale("mid", 2 / 3)
    result = street.estimate(tmp_path, measures={"battery": "load"})
    assert (meter_flags(result), result["tree"]) == ({"mid": ["ct_ratio"]}, [])
    assert "multiplied by 1.5" in result["meters"][1]["notes"][0]


@pytest.mark.parametrize("meter", ["mid", "end"])
def test_a_ct_whose_angle_is_off_is_no_second_infeed(tmp_path, rng, meter):
    street = Street(rng, ROW, homes_at(rng, ROW))
    street.scale(meter, np.exp(1j * np.radians(3)))
    result = street.estimate(tmp_path)
    assert (meter_flags(result), result["tree"]) == ({}, [])


@pytest.mark.parametrize("length", [0.3, 2], ids=["weak", "strong"])
def test_a_second_infeed_is_named_and_no_meter_is_blamed(tmp_path, rng, length):
    cables = dict.fromkeys(ROW, length)
    result = Street(rng, ROW, homes_at(rng, ROW), Switching(infeed=2), cables).estimate(tmp_path)
    (infeed,) = result["tree"]
    assert (meter_flags(result), infeed["kind"]) == ({}, "ring") and "head" not in infeed["meters"]


def test_a_ring_that_takes_most_of_a_branch_is_no_moved_cable(tmp_path, rng):
    result = Street(rng, FORK, homes_at(rng, FORK), Switching(tie=(1, 2)), {"right": 4}).estimate(tmp_path)
    (ring,) = result["tree"]
    assert (meter_flags(result), ring["kind"], set(ring["meters"])) == ({}, "ring", {"left", "right"})


@pytest.mark.parametrize(
    ("steps", "during"), [(np.r_[400:520], "left"), (np.r_[:350, 850:COUNT], "head")], ids=["away", "at home"]
)
def test_a_switching_is_seen_though_the_listed_upstream_meter_still_carries_the_cable(
    tmp_path, rng, steps, during
):
    loads = homes_at(rng, FORK)
    street = Street(rng, FORK, loads)
    for name, later in Street(rng, FORK, loads, Switching(tie=(1, 2), opened=2)).readings.items():
        for column, moved in zip(street.readings[name], later):
            column[steps] = moved[steps]
    result = street.estimate(tmp_path)
    assert (meter_flags(result), tree_faults(result)) == ({}, [("switched", "right")])
    assert (result["tree"][0]["listed_below"], result["tree"][0]["found_below"]) == ("head", "left")
    assert f"UTC the readings put right below {during}," in result["tree"][0]["note"]


def test_branches_whose_phases_move_against_each_other_are_not_rotated(tmp_path, rng):
    supply, unbalance = source(rng, COUNT), switching(rng, (COUNT, 3), 0.1)
    # A little of the next phase makes one rotation fit better than the other.
    opposite = -unbalance + 0.4 * np.roll(unbalance, 1, axis=1)
    readings = {"one": (supply + unbalance,), "other": (supply + opposite,)}
    folder = write(tmp_path, readings, measures=dict.fromkeys(readings, "voltage"))
    assert meter_flags(estimate(folder)) == {}


def test_one_clock_among_many_that_agree_is_not_moved_for_a_small_difference(tmp_path, rng):
    """A home's own loads can shift its best lag by a few standard errors. Here that is 11 % of a step."""
    supply = source(rng, COUNT + 1)
    readings = {f"m{k}": (supply[1:] + rng.normal(0, 0.03, (COUNT, 3)),) for k in range(8)}
    readings["m7"] = (readings["m7"][0] - 0.11 * np.diff(supply, axis=0),)
    result = estimate(write(tmp_path, readings, 900, dict.fromkeys(readings, "voltage")))
    assert {meter["clock_offset_s"] for meter in result["meters"]} == {0}
