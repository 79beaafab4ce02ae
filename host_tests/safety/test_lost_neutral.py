"""Failures of the supply, from files to findings. OpenDSS solves the circuits."""

import numpy as np
import pytest

from gridadmit_lite import Estimator, Table
from gridadmit_tools import estimate
from gridadmit_tools.cli import main
from gridadmit_tools.conclude.opening import open_result
from gridadmit_tools.pipeline import prepare
from gridadmit_tools.replay import open_runtime, replay

from .. import runtimes
from .street import DAY_S, Street
from .support import START, first_flagged, write_readings, write_site

STEP_S = 300
DAY = DAY_S // STEP_S


def flags(result):
    return {meter["meter"]: meter["flags"] for meter in result["meters"] if meter["flags"]}


def of_kind(result, kind):
    return [finding for finding in result["findings"] if finding["kind"] == kind]


def house_file(tmp_path, street, step_s=STEP_S, phases="abc"):
    values = street.recording().values(0, np.random.default_rng(0))
    return write_readings(tmp_path / "House.csv", START + step_s * np.arange(len(values)), values, phases)


@pytest.mark.parametrize("ohms", [20, 100, 1e6])
def test_a_house_is_told_what_to_do_before_anything_else(tmp_path, capsys, ohms):
    street = Street(1, False, 2 * DAY, STEP_S)
    street.run(DAY)
    street.open_neutral(0, ohms)
    street.run(DAY)
    file = house_file(tmp_path, street)
    result = estimate(file)
    first = result["findings"][0]
    assert flags(result) == {"House": ["lost_neutral"]}
    assert (first["level"], first["kind"], first["meters"]) == ("safety", "lost_neutral", ["House"])
    assert all(words in first["next"] for words in ("Switch off", "earthed metal", "emergency number"))
    assert result["supply"][0]["r_loop_ohm"] is None and not result["fault_levels"]
    for command in ("estimate", "check", "voltages"):
        main([command, str(file)])
        printed = capsys.readouterr().out
        assert "SAFETY" in printed and "Nothing to act on" not in printed and "nominal_v" not in printed


@pytest.mark.parametrize("whole_days, level", [(0.5, "safety"), (3, "act")])
def test_openings_are_counted_and_the_flag_clears_only_after_a_day(tmp_path, whole_days, level):
    street = Street(2, False, 6 * DAY, STEP_S)
    for _ in range(3):
        street.run(DAY // 2)
        street.open_neutral(0, 1e6)
        street.run(DAY // 6)
        street.open_neutral(0, 1e-4)
    street.run(int(whole_days * DAY))
    result = estimate(house_file(tmp_path, street))
    (event,), (finding,) = result["voltage_events"], of_kind(result, "lost_neutral")
    assert (event["spells"], event["standing"], finding["level"]) == (3, level == "safety", level)
    assert event["first"].startswith("2026-05-01T12") and "2026-05-02T23" <= event["last"] < "2026-05-03T12"
    assert "3 times" in finding["text"] and bool(flags(result)) == event["standing"]


def test_a_service_is_named_and_its_neighbours_are_left_alone(tmp_path):
    street = Street(3, False, 4 * DAY, STEP_S)
    street.run(3 * DAY)
    street.open_neutral(2, 50)
    street.run(DAY)
    result = estimate(write_site(tmp_path, street.recording(), STEP_S))
    assert flags(result) == {"M2": ["lost_neutral"]}
    assert [finding["lines"] for finding in of_kind(result, "lost_neutral")] == [["service2"]]
    assert not of_kind(result, "meter_fault") + of_kind(result, "missing_readings")


@pytest.mark.parametrize("phases", [("abc",) * 5, "acabc", ("a", "abc", "b", "abc", "c")])
def test_a_main_is_named_above_the_topmost_home_that_sees_it(tmp_path, phases):
    street = Street(4, False, 4 * DAY, STEP_S)
    street.run(3 * DAY)
    street.open_main_neutral(2)
    street.run(DAY)
    result = estimate(write_site(tmp_path, street.recording(), STEP_S, phases))
    (finding,) = of_kind(result, "lost_neutral")
    assert (finding["lines"], sorted(finding["meters"])) == (["main2"], ["M2", "M3", "M4"])
    assert flags(result) == {name: ["lost_neutral"] for name in finding["meters"]}


def test_one_phase_alone_shows_the_danger_but_not_its_cause(tmp_path):
    street = Street(5, False, 2 * DAY, STEP_S)
    street.run(DAY)
    street.open_neutral(0, 1e6)
    street.run(DAY)
    result = estimate(house_file(tmp_path, street, phases="b"))
    assert flags(result) == {"House": ["overvoltage"]} and result["findings"][0]["level"] == "safety"


@pytest.mark.parametrize("ends", [True, False])
@pytest.mark.parametrize(
    "mishap, kinds",
    [
        ("house fuse", {"phase_lost"}),
        ("street fuse", {"phase_lost"}),
        ("phase lost upstream", {"phase_lost_upstream"}),
        ("power cut", {"power_cut"}),
        ("high supply", {"high_voltage"}),
    ],
)
def test_other_failures_get_their_own_names_and_no_meter_is_blamed(tmp_path, mishap, kinds, ends):
    street = Street(6, False, 4 * DAY, STEP_S)
    street.run(2 * DAY)
    street.suffer(mishap, DAY)
    if ends:
        street.run(DAY)
    result = estimate(write_site(tmp_path, street.recording(), STEP_S))
    assert {event["kind"] for event in result["voltage_events"]} == kinds
    assert not flags(result) and not of_kind(result, "meter_fault") + of_kind(result, "missing_readings")
    assert ends or any(finding["level"] in ("act", "check") for finding in of_kind(result, "voltage"))


@pytest.mark.parametrize("watts, kinds", [(0, ["phase_lost"]), (900, [])])
def test_a_phase_that_carries_power_is_not_lost(tmp_path, watts, kinds):
    street = Street(7, False, DAY, STEP_S)
    street.run(DAY)
    values = street.recording().values(0, np.random.default_rng(0))
    values[100:110, [1, 4]] = 0, watts
    file = write_readings(tmp_path / "House.csv", START + STEP_S * np.arange(DAY), values)
    assert [event["kind"] for event in estimate(file)["voltage_events"]] == kinds


def test_a_board_flags_it_by_itself_and_its_result_names_the_line(tmp_path):
    street = Street(3, False, 2 * DAY, STEP_S)
    street.run(DAY)
    street.open_neutral(2, 50)
    street.run(DAY)
    with prepare(write_site(tmp_path, street.recording(), STEP_S)) as prepared:
        prepared.supply_events.clear()  # so that only the core's own flag is left
        result = replay(prepared, open_runtime(runtimes.UNIX.path)).result
    (finding,) = (one for one in open_result(result).findings if one.kind == "lost_neutral")
    assert (finding.level, finding.meters) == ("safety", ["M2"]) and "service2" in finding.lines


@pytest.mark.parametrize("seed", range(4))
def test_the_host_flags_the_very_reading_that_the_stream_flags(tmp_path, seed):
    street = Street(seed, True, 3 * DAY, STEP_S)
    street.run(DAY)
    street.open_neutral(0, 25)
    street.run(2 * DAY)
    values = street.recording().values(0, np.random.default_rng(0))
    with prepare(house_file(tmp_path, street)) as prepared:
        estimator = Estimator(Table(prepared.table))
    for row, reading in enumerate(values.tolist()):
        estimator.add(0, START + STEP_S * row, reading[:3], reading[3:6], reading[6:])
        if "lost_neutral" in estimator.meter_health(0)["flags"]:
            break
    assert DAY <= row == first_flagged(values, STEP_S)
