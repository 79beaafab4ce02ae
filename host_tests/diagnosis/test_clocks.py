import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from gridadmit_tools import estimate
from gridadmit_tools.diagnose import diagnose
from gridadmit_tools.read.folder import open_readings
from gridadmit_tools.read.site import load_site
from gridadmit_tools.simulation import Fault, Metering, Scenario
from gridadmit_tools.simulation.folder import write_log
from gridadmit_tools.simulation.meters import read_meter

from .sites import MIXED, SMALL, diagnosed, flags, solved, write


def worst_miss_s(found, truth):
    left = [found[name].correction.clock_offset_s - true for name, true in truth["clock_error_s"].items()]
    return np.abs(left - np.median(left)).max()


@pytest.mark.parametrize(("interval_s", "most_s"), [(60, 2), (150, 3)])
def test_clocks_are_aligned_to_the_median_clock(tmp_path, interval_s, most_s):
    truth = write(tmp_path, interval_s=interval_s)
    found = diagnosed(tmp_path)
    assert np.ptp(list(truth["clock_error_s"].values())) > 20
    assert worst_miss_s(found, truth) <= most_s
    assert np.median([diagnosis.correction.clock_offset_s for diagnosis in found.values()]) == 0


@pytest.mark.parametrize("interval_s", [150, 900])
def test_synchronised_clocks_are_left_alone(tmp_path, interval_s):
    write(tmp_path, clock_error_s=0, interval_s=interval_s)
    assert {meter["clock_offset_s"] for meter in estimate(tmp_path)["meters"]} == {0}


@pytest.mark.parametrize("meter", ["M0", "M3"])
@pytest.mark.parametrize("offset_s", [-420, 3600, -86_400])
def test_a_clock_far_off_is_named_and_set(tmp_path, meter, offset_s):
    truth = write(tmp_path, Fault(meter, "clock_offset", offset_s=offset_s))
    found = diagnosed(tmp_path)
    assert flags(found) == {meter: ["clock_offset"]}
    assert worst_miss_s(found, truth) <= 4


def test_an_offset_within_one_interval_is_set_without_a_flag(tmp_path):
    write(tmp_path, Fault("M3", "clock_offset", offset_s=110), clock_error_s=0)
    found = diagnosed(tmp_path)
    assert flags(found) == {}
    assert found["M3"].correction.clock_offset_s == pytest.approx(110, abs=3)


@pytest.mark.parametrize("meter", ["M0", "M3"])
@pytest.mark.parametrize(("drift_ppm", "named"), [(-1500, True), (200, False)])
def test_a_drift_is_measured(tmp_path, meter, drift_ppm, named):
    write(tmp_path, Fault(meter, "clock_drift", drift_ppm=drift_ppm))
    found = diagnosed(tmp_path)
    assert flags(found) == ({meter: ["clock_drift"]} if named else {})
    drifts = {name: d.correction.clock_drift_ppm for name, d in found.items() if d.correction.clock_drift_ppm}
    assert drifts == {meter: pytest.approx(drift_ppm, abs=40)}


@pytest.mark.parametrize("meter", ["M0", "M3"])
def test_a_clock_that_jumps_is_left_out(tmp_path, meter):
    def summer_time(times, values):
        times[len(times) // 2 :] += 3600

    write(tmp_path, edits={meter: summer_time})
    found = diagnosed(tmp_path)
    assert flags(found) == {meter: ["clock_offset"]}
    assert [name for name, diagnosis in found.items() if not diagnosis.usable] == [meter]


def test_a_meter_with_another_year_does_not_hide_the_others_faults(tmp_path):
    write(tmp_path, Fault("M1", "clock_offset", offset_s=-5 * 365 * 86_400), Fault("M2", "reversed_ct"))
    found = diagnosed(tmp_path)
    assert flags(found) == {"M2": ["reversed_ct"]}
    assert "Its date may be wrong" in found["M1"].notes[0]


def test_of_two_meters_the_lower_is_moved_and_the_doubt_is_told(tmp_path):
    write(tmp_path, Fault("M0", "clock_offset"), scenario=replace(SMALL, inflow_meters=2), clock_error_s=0)
    found = diagnosed(tmp_path)
    assert found["M1"].correction.clock_offset_s == pytest.approx(-3600, abs=4)
    assert "may lie with the one nearer the source" in found["M1"].notes[-1]


def test_meters_with_different_intervals(tmp_path):
    truth = write(tmp_path, scenario=MIXED, interval_s=60, clock_error_s=0)
    slow = Metering(interval_s=900, clock_error_s=0, faults=(Fault("M4", "clock_offset", offset_s=3600),))
    for index in (3, 4):
        write_log(tmp_path / "readings" / f"M{index}.csv", read_meter(solved(MIXED), index, slow))
    truth["clock_error_s"]["M4"] = 3600
    found = diagnosed(tmp_path)
    assert flags(found) == {"M4": ["clock_offset"]}
    assert worst_miss_s(found, truth) <= 30


def test_a_long_period_is_sampled_in_the_same_memory(tmp_path):
    scenario = Scenario(seed=4, days=120, step_s=300, lines=3, inflow_meters=4, households=15)
    drift = Fault("M2", "clock_drift", drift_ppm=300)
    peaks = []
    for days in (30, 120):
        write(tmp_path, drift, scenario=scenario, interval_s=300, first_days=days)
        with open_readings(load_site(tmp_path)) as readings:
            tracemalloc.start()
            found = diagnose(readings)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        assert flags(found) == {"M2": ["clock_drift"]}
        # 12 ppm is a tenth of an interval over 30 days.
        assert found["M2"].correction.clock_drift_ppm == pytest.approx(300, abs=12)
    assert peaks[1] < 1.2 * peaks[0]


def test_a_source_that_repeats_itself_says_nothing_about_the_clocks(tmp_path):
    def sawtooth(times, values):
        values[:, :3], values[:, 3:] = 230 + (times[:, None] // 150) % 7, 0

    write(tmp_path, scenario=replace(SMALL, inflow_meters=2), edits={"M0": sawtooth, "M1": sawtooth})
    found = diagnosed(tmp_path)
    assert [(d.flags, d.usable, d.correction.clock_offset_s) for d in found.values()] == [([], True, 0)] * 2
