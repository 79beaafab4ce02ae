"""Meters that record as utilities' do, on a street that power-grid-model solves every minute."""

import numpy as np
import pytest

from gridadmit_tools import estimate
from gridadmit_tools.cli import main

from .habits import HABITS, Habit, record
from .street import Street
from .support import loop_errors, meter_flags


@pytest.fixture(scope="module")
def street():
    return Street(homes=12, steps=14 * 1440, step_s=60)


def timing_notes(result):
    return [note for note in result["notes"] if "The readings show that" in note]


@pytest.mark.parametrize("name", [name for name, habit in HABITS.items() if not habit.totals])
def test_every_home_gets_its_loop(street, tmp_path, name):
    result = estimate(record(street, tmp_path, HABITS[name]))
    errors, held = loop_errors(street, result)
    assert len(errors) == 11 and np.median(errors) < 6 and held.sum() >= 8, (errors, held)
    assert not meter_flags(result) and not result["high_resistance"]
    assert bool(timing_notes(result)) == (HABITS[name].instants == "v")


@pytest.mark.parametrize(
    "habit, words",
    [
        (Habit(instants="v"), "the voltage is an instant and the power a mean"),
        (Habit(instants="v", volts_s=600), "the voltage is an instant and the power a mean"),
        (Habit(instants="p"), "the power is an instant and the voltage a mean"),
        (Habit(volts_late_s=900), "the voltage belongs 15 min later"),
        (Habit(volts_late_s=-900), "the voltage belongs 15 min earlier"),
    ],
)
def test_the_readings_show_a_timing_that_nobody_stated(street, tmp_path, habit, words):
    result = estimate(record(street, tmp_path, habit))
    (note,) = timing_notes(result)
    assert words in note and loop_errors(street, result)[1].sum() >= 8
    assert not meter_flags(result) and not result["high_resistance"]


def test_what_is_stated_is_not_found_again(street, tmp_path):
    result = estimate(record(street, tmp_path, Habit(instants="v", stated=True)))
    assert not timing_notes(result) and any("is an instant" in note for note in result["notes"])


def test_clocks_that_are_a_minute_off_are_corrected(street, tmp_path):
    result = estimate(record(street, tmp_path, Habit(clock_s=60)))
    offsets = np.array([meter["clock_offset_s"] for meter in result["meters"]])
    assert np.ptp(offsets) > 90 and np.median(abs((offsets + 30) % 60 - 30)) < 15, offsets


def test_the_stream_gives_no_value_where_voltage_and_power_are_of_other_times(street, tmp_path):
    result = estimate(record(street, tmp_path, Habit(instants="v")), method="stream")
    assert {(one["r_basis"], one["missing"][0]) for one in result["sections"]} == {("records", "out_of_step")}
    assert {one["reason"] for one in result["supply"]} == {"out_of_step"}
    assert "not_measured:out_of_step" in [finding["id"] for finding in result["findings"]]


def test_the_stream_takes_voltages_that_add_up_to_the_powers_interval(street, tmp_path):
    apart = estimate(record(street, tmp_path / "apart", Habit(volts_s=300)), method="stream")
    assert not any("out_of_step" in one["missing"] for one in apart["sections"])
    assert min(meter["used"] for meter in apart["meters"]) > 0.9 * 14 * 96


def test_check_shows_each_timing(street, tmp_path, capsys):
    main(["check", str(record(street, tmp_path, Habit(volts_s=600, instants="v")))])
    assert "600 s instants, at +0 s 900 s means, at +0 s" in " ".join(capsys.readouterr().out.split())
