import re
from dataclasses import replace

import numpy as np
import pytest

from gridadmit_tools.read.site import load_site
from gridadmit_tools.read.site.corrections import write_corrections
from gridadmit_tools.read.site.elements import Correction
from gridadmit_tools.simulation import Fault

from .sites import MIXED, SMALL, SUNNY, diagnosed, flags, solved, write


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"snapshots": True},
        {"interval_s": 900},
        {"spike_share": 0.01, "lost_share": 0.2, "outage_share": 0.3},
        {"first_days": 0.05},
        {"scenario": MIXED},
        {"scenario": replace(SMALL, root_meter=False)},
        {"scenario": replace(SMALL, power_factor=0.8)},
        {"scenario": replace(SMALL, q_movement_var=3000, tap_changes=True)},
    ],
    ids=lambda options: "-".join(options),
)
def test_a_healthy_site_gets_no_flag_and_no_note(tmp_path, options):
    write(tmp_path, **options)
    for diagnosis in diagnosed(tmp_path).values():
        assert (diagnosis.flags, diagnosis.notes, diagnosis.usable) == ([], [], True)
        assert replace(diagnosis.correction, clock_offset_s=0) == Correction()


def test_export_is_not_taken_for_a_reversed_ct(tmp_path):
    assert (solved(SUNNY).at_meters[:, :, 3:6].mean(axis=0) < 0).mean() > 0.5
    write(tmp_path, scenario=SUNNY)
    assert flags(diagnosed(tmp_path)) == {}


def test_a_heater_that_follows_its_voltage_is_not_taken_for_a_reversed_ct(tmp_path):
    def heater(times, values):
        values[:, 3:6], values[:, 6:] = (values[:, :3] ** 2 / 130).round(), 0

    write(tmp_path, scenario=MIXED, edits={"M4": heater})
    assert flags(diagnosed(tmp_path)) == {}


def test_a_ratio_of_40_is_not_taken_for_kilowatts(tmp_path):
    def shrink(times, values):
        values[:, 3:] /= 40

    write(tmp_path, scenario=MIXED, edits={"M4": shrink})
    found = diagnosed(tmp_path)
    assert flags(found) == {"M4": ["ct_ratio"]}
    assert found["M4"].correction.power_scale == pytest.approx((40, 40, 40), rel=0.15)


@pytest.mark.parametrize("scenario", [SMALL, SUNNY], ids=["ordinary", "sunny"])
@pytest.mark.parametrize("meter", ["M0", "M2"])
@pytest.mark.parametrize(("phases", "scales"), [("b", (1, -1, 1)), ("abc", (-1, -1, -1))])
def test_a_reversed_ct_is_turned(tmp_path, scenario, meter, phases, scales):
    write(tmp_path, Fault(meter, "reversed_ct", phases=phases), scenario=scenario)
    found = diagnosed(tmp_path)
    assert flags(found) == {meter: ["reversed_ct"]}
    assert found[meter].correction.power_scale == scales


@pytest.mark.parametrize("meter", ["M0", "M2"])
@pytest.mark.parametrize(
    ("wiring", "order"), [("bca", (2, 0, 1)), ("cab", (1, 2, 0)), ("acb", (0, 2, 1)), ("bac", (1, 0, 2))]
)
def test_phases_are_put_back(tmp_path, meter, wiring, order):
    write(tmp_path, Fault(meter, "phase_rotation", wiring=wiring))
    found = diagnosed(tmp_path)
    assert flags(found) == {meter: ["phase_rotation"]}
    assert found[meter].correction.order == order


def test_voltage_meters_are_put_on_their_phases(tmp_path):
    write(tmp_path, Fault("M7", "phase_rotation"), Fault("M8", "phase_rotation"), scenario=MIXED)
    found = diagnosed(tmp_path)
    assert flags(found) == {"M7": ["phase_rotation"], "M8": ["wrong_phase"]}
    assert found["M7"].correction.order == (2, 0, 1)
    channel = "abc".index(solved(MIXED).feeder.meters[8].phases)
    assert found["M8"].correction.order[(channel + 1) % 3] == channel


@pytest.mark.parametrize("meters", [["M0"], ["M3"], [f"M{index}" for index in range(7)]], ids=len)
def test_kilowatts_are_scaled(tmp_path, meters):
    write(tmp_path, *(Fault(meter, "power_scale") for meter in meters))
    found = diagnosed(tmp_path)
    assert flags(found) == dict.fromkeys(meters, ["power_scale"])
    assert {found[meter].correction.power_scale for meter in meters} == {(1000, 1000, 1000)}


def test_several_faults_at_once_are_each_blamed_on_their_meter(tmp_path):
    faults = [
        Fault("M0", "phase_rotation", wiring="cab"),
        Fault("M1", "clock_offset", offset_s=-7200),
        Fault("M2", "reversed_ct"),
        Fault("M3", "power_scale"),
        Fault("M4", "stuck", from_day=0.5),
    ]
    write(tmp_path, *faults, Fault("M5", "silent"), spike_share=0.005)  # the core names the silent one
    assert flags(diagnosed(tmp_path)) == {fault.meter: [fault.kind] for fault in faults}


def test_one_meter_with_every_fault(tmp_path):
    kinds = ("reversed_ct", "phase_rotation", "power_scale", "clock_offset")
    write(tmp_path, *(Fault("M2", kind, phases="a") for kind in kinds))
    found = diagnosed(tmp_path)
    assert flags(found) == {"M2": list(kinds)}
    assert found["M2"].correction.power_scale == (-1000, 1000, 1000)


def turn_ct_halfway(times, values):
    values[len(times) // 2 :, [3, 6]] *= -1


def rewire_halfway(times, values):
    values[len(times) // 2 :] = values[len(times) // 2 :, [1, 2, 0, 4, 5, 3, 7, 8, 6]]


def cross_currents(times, values):
    power = (values[:, [4, 5, 3]] + 1j * values[:, [7, 8, 6]]) * np.exp(2j * np.pi / 3)
    values[:, 3:6], values[:, 6:] = power.real, power.imag


def only_p_in_kilowatts(times, values):
    values[:, 3:6] /= 1000


@pytest.mark.parametrize("meter", ["M0", "M2"])
@pytest.mark.parametrize(
    ("edit", "flag"),
    [
        (turn_ct_halfway, "reversed_ct"),
        (rewire_halfway, "phase_rotation"),
        (cross_currents, "phase_rotation"),
        (only_p_in_kilowatts, "power_scale"),
    ],
)
def test_what_no_correction_undoes_is_named_and_left_out(tmp_path, meter, edit, flag):
    write(tmp_path, edits={meter: edit})
    found = diagnosed(tmp_path)
    assert flags(found) == {meter: [flag]}
    assert [name for name, diagnosis in found.items() if not diagnosis.usable] == [meter]


@pytest.mark.parametrize("meter", ["M0", "M2"])
@pytest.mark.parametrize("edit", [turn_ct_halfway, rewire_halfway])
def test_the_note_says_when_a_meter_was_rewired(tmp_path, meter, edit):
    write(tmp_path, edits={meter: edit}, outage_share=0)
    first, last = re.findall(r"2026-\S+ \d+:\d+", diagnosed(tmp_path)[meter].notes[0])
    assert "2026-05-02 00:00" < first < "2026-05-02 12:00" < last < "2026-05-03 00:00"


def test_written_corrections_are_not_applied_twice(tmp_path):
    write(
        tmp_path,
        Fault("M1", "phase_rotation"),
        Fault("M1", "reversed_ct", "a"),
        Fault("M2", "clock_drift", drift_ppm=900),
    )
    first = diagnosed(tmp_path)
    write_corrections(tmp_path, {name: diagnosis.correction for name, diagnosis in first.items()})
    second = diagnosed(tmp_path)
    assert flags(second) == flags(first) == {"M1": ["reversed_ct", "phase_rotation"], "M2": ["clock_drift"]}
    assert [d.correction for d in second.values()] == [d.correction for d in first.values()]
    assert all("corrections.csv says" in note for note in second["M1"].notes)


def test_a_correction_that_no_longer_fits_is_undone(tmp_path):
    write(tmp_path)
    write_corrections(tmp_path, {"M2": Correction(order=(1, 2, 0), power_scale=(1, -1, 1))})
    found = diagnosed(tmp_path)
    assert flags(found) == {}
    assert replace(found["M2"].correction, clock_offset_s=0) == Correction()
    assert "does not fit" in found["M2"].notes[0]


@pytest.mark.parametrize(("meters", "swapped"), [(7, ("M1", "M4")), (2, ("M0", "M1"))])
def test_meters_listed_at_each_others_nodes_are_put_back(tmp_path, meters, swapped):
    write(tmp_path, scenario=replace(SMALL, inflow_meters=meters))
    one, other = (tmp_path / "readings" / f"{name}.csv" for name in swapped)
    ones = one.read_bytes()
    other.replace(one)
    other.write_bytes(ones)
    found = diagnosed(tmp_path)
    assert flags(found) == dict.fromkeys(swapped, ["misplaced"])
    listed = {meter.name: meter.node for meter in load_site(tmp_path).meters}
    assert [found[name].meter.node for name in swapped] == [listed[name] for name in reversed(swapped)]
