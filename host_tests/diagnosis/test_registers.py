"""A meter that goes wrong in mid-period is named, and a load or a supply that is truly steady is not."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest

from gridadmit_tools import estimate

from .circuits import CABLE, START, Street, homes, meter_flags, source, sun, tree_faults, write
from .meshes import Switching

COUNT, CHANGE = 2304, 1000  # readings: four days, and the first that is wrong
PARENTS = {"a": "root", "b": "a", "c": "a"}
V, P, Q = range(3)


def street(seed=1, cables=None, state=None, **loads):
    rng = np.random.default_rng(seed)
    loads = {name: homes(rng, COUNT) for name in ("root", *PARENTS)} | loads
    one = Street(rng, PARENTS, loads, state, cables)
    for name, (v, p, q) in one.readings.items():
        one.readings[name] = [v.round(1), p.round(), q.round()]
    return one


def notes(result, meter):
    return next(" ".join(one["notes"]) for one in result["meters"] if one["meter"] == meter)


def readings_named(note):
    """The times in a note, as numbers of readings."""
    times = (datetime.fromisoformat(text).replace(tzinfo=UTC) for text in re.findall(r"[\d-]{10} \S+", note))
    return [(time.timestamp() - START) / 150 for time in times]


def assert_only_fault(result, meter, flag):
    assert meter_flags(result) == {meter: [flag]}
    assert [one["id"] for one in result["findings"] if one["level"] in ("safety", "act")] == [
        f"meter_fault:{meter}"
    ]
    assert [one["r_ohm"] for one in result["sections"]] == pytest.approx([CABLE[0]] * 3, rel=0.1)


@pytest.mark.parametrize(
    "meter, quantities, phases, named",
    [
        ("root", [V], [0, 1, 2], "voltage"),
        ("b", [V], [1], "voltage on b"),
        ("a", [P, Q], [0, 1, 2], "P and Q"),
        ("c", [P], [2], "P on c"),
        ("c", [Q], [0], "Q on a"),
    ],
)
def test_a_frozen_register_is_named_with_its_time(tmp_path, meter, quantities, phases, named):
    one = street()
    for quantity in quantities:
        one.readings[meter][quantity][CHANGE:, phases] = one.readings[meter][quantity][CHANGE, phases]
    result = one.estimate(tmp_path)
    assert_only_fault(result, meter, "stuck")
    assert notes(result, meter).startswith(f"Its {named} did not change")
    assert readings_named(notes(result, meter)) == pytest.approx([CHANGE, COUNT], abs=5)


def test_the_readings_after_a_thaw_are_used_and_a_ct_that_falls_off_is_no_empty_home(tmp_path):
    one = street()
    for quantity in (P, Q):
        one.readings["b"][quantity][CHANGE : CHANGE + 700] = 0
    result = one.estimate(tmp_path)
    assert_only_fault(result, "b", "stuck")
    assert result["meters"][2]["used"] == COUNT - 700


@pytest.mark.parametrize("meter, factor", [("root", 0.5), ("a", 1.5), ("b", 0.5), ("c", 40)])
def test_a_new_ct_is_named_with_its_time(tmp_path, meter, factor):
    one = street()
    one.scale(meter, np.where(np.arange(COUNT) < CHANGE, 1, factor)[:, None])
    result = one.estimate(tmp_path)
    assert_only_fault(result, meter, "ct_ratio")
    first, last = readings_named(note := notes(result, meter))
    assert CHANGE - 100 < first < CHANGE < last < CHANGE + 100
    assert float(re.search(r"became (\S+) times", note)[1]) == pytest.approx(factor, rel=0.1)
    assert "later readings are left out" in note


def test_of_a_ratio_that_was_mended_the_later_readings_are_used(tmp_path):
    one = street()
    one.scale("b", np.where(np.arange(COUNT) < CHANGE, 0.5, 1)[:, None])
    result = one.estimate(tmp_path)
    assert_only_fault(result, "b", "ct_ratio")
    assert "earlier readings are left out" in notes(result, "b")


def turning_into(one, later):
    for name, columns in one.readings.items():
        for column, new in zip(columns, later.readings[name]):
            column[CHANGE:] = new[CHANGE:]
    return one


def test_a_meter_that_takes_over_a_cable_has_no_new_ct(tmp_path):
    """Its steps grow, its upstream meter's do not, and its drop for each ampere falls."""
    later = street(cables={"b": 0.55}, state=Switching(tie=(2, 3), opened=3))
    result = turning_into(street(), later).estimate(tmp_path)
    assert meter_flags(result) == {}
    assert tree_faults(result) == [("switched", "c")]


def test_cts_that_are_moved_to_another_cable_are_no_new_ratio(tmp_path):
    """Every witness changes, but each by a factor of its own."""
    one, later = (street(b=homes(np.random.default_rng(5), COUNT, 1000)) for _ in range(2))
    later.readings["root"][P:] = later.readings["b"][P:]
    assert meter_flags(turning_into(one, later).estimate(tmp_path)) == {}


def test_a_meter_that_freezes_above_its_only_load_is_no_switching(tmp_path):
    idle = np.zeros((COUNT, 3), complex)
    one = street(cables={"a": 0.1}, a=idle, b=idle)
    for column in one.readings["a"][P:]:
        column[CHANGE:] = column[CHANGE]
    result = one.estimate(tmp_path)
    assert (meter_flags(result), result["tree"]) == ({"a": ["stuck"]}, [])


def test_a_cable_that_changes_is_no_new_ct(tmp_path):
    result = turning_into(street(), street(cables={"b": 2})).estimate(tmp_path)
    assert meter_flags(result) == {}
    assert notes(result, "b") == ""
    assert [one["to"] for one in result["sections"] if "changed" in one["flags"]] == ["b"]


def changed_load(later):
    load = homes(np.random.default_rng(5), COUNT)
    return np.vstack((load[:CHANGE], later(load)[CHANGE:]))


@pytest.mark.parametrize(
    "load",
    [
        pytest.param(changed_load(lambda load: load * 0 + (0, 0, 0.1) * load), id="idle phases"),
        pytest.param(changed_load(lambda load: load * (1, 1, 0) + (0, 0, 2000 + 300j)), id="heater"),
        pytest.param(changed_load(lambda load: load * (1, 1, 0) + (0, 0, 40 - 15j)), id="standby"),
        pytest.param(changed_load(lambda load: load / 2), id="half the load"),
        pytest.param(-3000 * sun(COUNT) * np.ones(3) + 0j, id="panels"),
    ],
)
def test_a_load_that_is_steady_or_changes_its_habits_is_no_fault(tmp_path, load):
    result = street(b=load).estimate(tmp_path)
    assert meter_flags(result) == {}
    assert result["meters"][2]["used"] == COUNT


def test_an_empty_home_is_no_fault(tmp_path):
    one = street(b=changed_load(lambda load: load * 0 + 40 - 15j))
    assert meter_flags(one.estimate(tmp_path)) == {}


@pytest.mark.parametrize("is_stiff", [True, False])
def test_whole_volts_rest_only_on_a_stiff_supply(tmp_path, is_stiff):
    rng = np.random.default_rng(2)
    supply = source(rng, COUNT) + rng.normal(0, 1, (COUNT, 1))
    if is_stiff:
        supply[CHANGE:] = 232
    load = homes(rng, COUNT, watts=300)
    head, far = (supply + rng.uniform(-0.2, 0.2, (COUNT, 3)) for _ in range(2))
    far = far.round()
    far[CHANGE:] = 232
    readings = {"head": (head.round(1), load.real, load.imag), "far": (far, load.real, load.imag)}
    assert meter_flags(estimate(write(tmp_path, readings))) == ({} if is_stiff else {"far": ["stuck"]})
