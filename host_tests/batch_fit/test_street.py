"""The batch fit against power-grid-model, through the public `estimate`."""

import json

import numpy as np
import pytest

from gridadmit_tools import estimate
from gridadmit_tools.cli import main
from gridadmit_tools.pipeline import prepare
from gridadmit_tools.pipeline.solving import solve

from .street import START, STEP_S, Street
from .support import assert_loops, by_node, loop_errors, meter_flags


@pytest.fixture(scope="module")
def street():
    return Street(empty=(9,))


@pytest.fixture(scope="module")
def result(street, tmp_path_factory):
    return estimate(street.write(tmp_path_factory.mktemp("street")))


def singles(street):
    return [home for home, on in enumerate(street.phases) if len(on) == 1 and home not in street.unmetered]


def change_rows(file, change):
    header, *rows = file.read_text().splitlines()
    rows = [change(number, [float(cell) for cell in row.split(",")]) for number, row in enumerate(rows)]
    file.write_text("\n".join([header, *(",".join(f"{cell:.12g}" for cell in row) for row in rows if row)]))


def test_each_home_gets_its_loop_and_nothing_is_invented(street, result):
    assert_loops(street, result, 1.0, without=[9])
    sections = by_node(result["sections"])
    assert {section["method"] for section in sections.values()} == {"joint"}
    assert [node for node, one in sections.items() if one["r_loop_basis"] != "measured"] == ["H9"]
    assert sections["H9"]["missing"] == ["load"]
    assert not result["high_resistance"] and not meter_flags(result)
    json.dumps(result, allow_nan=False)


def test_mains_and_service_cables_have_their_own_values(street, result):
    measured = [line for line in result["lines"] if line.get("r_loop_basis") == "measured"]
    assert {line["line"][0] for line in measured} == {"H", "J"} and len(measured) > 20
    errors = [line["r_loop_ohm"] / street.loop([line["line"]]) - 1 for line in measured]
    assert np.median(np.abs(errors)) < 0.04
    assert by_node(result["lines"])["H5"]["missing"] == ["meter"]


def test_lines_add_up_to_their_sections(result):
    lines = by_node(result["lines"])
    for section in result["sections"]:
        for key in ("r_ohm", "x_ohm", "r0_ohm", "r_loop_ohm"):
            assert sum(lines[name][key] for name in section["lines"]) == pytest.approx(section[key])
        assert section["r_loop_ohm"] == pytest.approx((2 * section["r_ohm"] + section["r0_ohm"]) / 3)


def test_one_phase_does_not_show_how_a_service_cable_splits(street, result):
    lines = by_node(result["lines"])
    for home in set(singles(street)) - {9}:
        assert (lines[f"H{home}"]["r_basis"], lines[f"H{home}"]["missing"]) == ("apportioned", ["unbalance"])


@pytest.mark.parametrize(
    ("options", "median"),
    [
        ({"head": False}, 2.5),
        ({"records": "lengths"}, 1.0),
        ({"records": "none"}, 1.0),
        ({"q": False}, 4.0),
        ({"steps": 200}, 2.0),
    ],
    ids=str,
)
def test_with_less_to_go_on(street, tmp_path, options, median):
    result = estimate(street.write(tmp_path, **options))
    assert_loops(street, result, median, without=[9])
    assert {section["from"] for section in result["sections"]} == {"bus"}
    assert not result["high_resistance"] and not meter_flags(result)
    if "q" in options:
        assert {line["x_basis"] for line in result["lines"]} == {"records"}


@pytest.mark.parametrize("head", [True, False])
def test_finds_phases_that_are_not_listed(street, tmp_path, head):
    result = estimate(street.write(tmp_path, head=head, listed=dict.fromkeys(singles(street), "")))
    meters = {meter["meter"]: meter for meter in result["meters"]}
    for home in singles(street):
        assert (meters[f"M{home}"]["phases"], meters[f"M{home}"]["phases_basis"]) == (
            street.phases[home],
            "found",
        )
    assert not meter_flags(result)


def test_groups_the_phases_in_their_order_when_no_meter_has_three(tmp_path):
    street = Street(unmetered=(3, 8, 13), seed=2)
    result = estimate(street.write(tmp_path, head=False, listed=dict.fromkeys(range(16), "")))
    turns = {(ord(one["phases"]) - ord(street.phases[int(one["meter"][1:])])) % 3 for one in result["meters"]}
    assert len(turns) == 1 and any("arbitrary" in note for note in result["notes"])


@pytest.mark.parametrize("head", [True, False])
def test_a_wrongly_listed_phase_has_one_flag_even_in_an_empty_home(street, tmp_path, head):
    listed = {home: "bca"["abc".index(street.phases[home])] for home in (4, 9)}
    result = estimate(street.write(tmp_path, head=head, listed=listed))
    assert meter_flags(result) == {"M4": ["wrong_phase"], "M9": ["wrong_phase"]}
    meters = {meter["meter"]: meter for meter in result["meters"]}
    for home, phase in listed.items():
        told = [meters[f"M{home}"][key] for key in ("phases", "phases_basis", "listed_phases")]
        assert told == [street.phases[home], "found", phase]
    assert_loops(street, result, 1.0 if head else 2.5, without=[9])


def test_check_gives_the_verdicts_of_estimate_and_corrections_keep_them(street, tmp_path, capsys):
    site = str(street.write(tmp_path, head=False, listed={4: "bca"["abc".index(street.phases[4])]}))
    main(["check", site])
    assert "but was taken to be on phase" in " ".join(capsys.readouterr().out.split())
    assert main(["estimate", site, "--write-corrections"]) == 0
    (flagged,) = [meter for meter in estimate(site)["meters"] if meter["flags"]]
    assert (flagged["meter"], flagged["flags"], flagged["phases"]) == (
        "M4",
        ["wrong_phase"],
        street.phases[4],
    )
    assert len(flagged["notes"]) == 1 and "as corrections.csv says" in flagged["notes"][0]


def test_a_site_can_be_solved_again_and_up_to_a_time(street, result, tmp_path):
    with prepare(street.write(tmp_path)) as prepared:
        earlier = solve(prepared, until=START + 300 * STEP_S).result.to_json()
        assert [solve(prepared).result.to_json()["sections"] for _ in range(2)] == [result["sections"]] * 2
    assert 250 < max(section["windows"] for section in earlier["sections"]) < 300
    assert_loops(street, earlier, 2.0, without=[9])


def test_names_a_home_on_the_wrong_branch_and_where_it_belongs(street, tmp_path):
    result = estimate(street.write(tmp_path, parents={10: "J11"}))
    assert meter_flags(result) == {"M10": ["misplaced"]}
    assert next(one for one in result["meters"] if one["flags"])["suggested_node"] == "J10"
    section = by_node(result["sections"])["H10"]
    assert (section["r_loop_ohm"], section["r_basis"]) == (None, "records")
    assert section["missing"] == ["consistent_readings"]
    assert_loops(street, result, 1.0, without=[9, 10])


@pytest.mark.parametrize("head", [True, False])
def test_a_wrong_ct_ratio_is_named_and_gives_no_wrong_loop(street, tmp_path, head):
    result = estimate(street.write(tmp_path, head=head, scales={6: 0.5}))
    assert meter_flags(result) == {"M6": ["ct_ratio"]}
    low, high = by_node(result["sections"])["H6"]["r_loop_ci"]
    assert low < street.home_loop(6) < high


@pytest.mark.parametrize("head", [True, False])
def test_a_home_of_another_feeder_spoils_no_other(street, tmp_path, head):
    site, other = street.write(tmp_path / "ours", head=head), Street(seed=7).write(tmp_path / "theirs")
    (other / "readings/M12.csv").replace(site / "readings/M12.csv")
    result = estimate(site)
    assert meter_flags(result) == {"M12": ["misplaced"]} and not result["high_resistance"]
    assert by_node(result["sections"])["H12"]["missing"] == ["consistent_readings"]
    assert_loops(street, result, 2.5, without=[9, 12])


def test_unmetered_panels_are_not_taken_for_a_meters_fault(tmp_path):
    street = Street(unmetered=(5, 6), panels=(4, 5, 6, 7, 10))
    result = estimate(street.write(tmp_path))
    assert not meter_flags(result) and not result["high_resistance"]
    assert_loops(street, result, 2.5)


def test_tells_a_home_from_a_stretch(tmp_path):
    street = Street(joints={("H7", "n"): 0.3, ("J4", "c"): 0.06})
    result = estimate(street.write(tmp_path))
    home, stretch = result["high_resistance"]
    assert (home["where"], home["lines"], home["conductor"]) == ("home", ["H7"], None)
    # Home 4 is on phase a, so the same currents pass phase c of J4 and of J6.
    assert (stretch["where"], stretch["lines"], stretch["conductor"]) == ("stretch", ["J4", "J6"], "c")
    assert home["excess_ci"][0] < 0.3 < home["excess_ci"][1]
    assert stretch["excess_ohm"] == pytest.approx(0.06, rel=0.1)
    flagged = [
        [one["to"] for one in result[part] if "high_resistance" in one["flags"]]
        for part in ("sections", "lines")
    ]
    assert flagged == [["H7"], ["J4", "J6", "H7"]]
    assert by_node(result["sections"])["H7"]["r_basis"] != "measured"
    assert_loops(street, result, 1.0)


def test_a_neutral_that_fails_late_gives_todays_value(tmp_path):
    street = Street(steps=960, joints={("H7", "n"): 0.3}, joints_from=700)
    result = estimate(street.write(tmp_path))
    (section,) = [one for one in result["sections"] if "changed" in one["flags"]]
    assert section["to"] == "H7" and "high_resistance" in section["flags"]
    assert section["r_loop_ohm"] == pytest.approx(street.home_loop(7), rel=0.03)
    assert section["r_loop_before_ohm"] == pytest.approx(street.home_loop(7, opened=False), rel=0.05)
    assert section["changed_age_s"] == pytest.approx(260 * STEP_S, abs=15 * STEP_S)


def test_wild_values_and_long_gaps_do_no_harm(street, tmp_path):
    readings = street.write(tmp_path) / "readings"
    change_rows(readings / "M1.csv", lambda n, row: [row[0], row[1], 25_000, 0] if n % 90 == 7 else row)
    change_rows(readings / "M2.csv", lambda n, row: [row[0], 190, *row[2:]] if n % 70 == 9 else row)
    change_rows(readings / "M4.csv", lambda n, row: row if n > 450 else None)
    change_rows(readings / "M6.csv", lambda n, row: row if n < 3 else None)
    result = estimate(tmp_path)
    assert_loops(street, result, 1.2, without=[6, 9])
    assert by_node(result["sections"])["H6"]["missing"] == ["readings"]
    assert not result["high_resistance"] and not any("changed" in one["flags"] for one in result["sections"])


def test_no_meter_is_dropped_for_unsteady_stamps(street, tmp_path):
    readings = street.write(tmp_path) / "readings"
    change_rows(readings / "M1.csv", lambda n, row: [row[0] + (120 if n % 2 else -120), *row[1:]])
    result = estimate(tmp_path)
    assert by_node(result["sections"])["H1"]["r_loop_basis"] == "measured"
    assert_loops(street, result, median=3, without=street.empty)


def test_too_few_readings_give_the_records(street, tmp_path):
    with prepare(street.write(tmp_path)) as prepared:
        solved = solve(prepared, until=START + 6 * STEP_S)
    assert solved.method == "stream" and {line.r_basis for line in solved.result.lines} == {"records"}


@pytest.mark.parametrize("steps", [16, 40])
def test_a_few_hours_give_wide_intervals_and_no_false_findings(street, tmp_path, steps):
    result = estimate(street.write(tmp_path, steps=steps))
    assert loop_errors(street, result)[1].mean() >= 0.8
    assert not result["high_resistance"] and not meter_flags(result)


def test_a_three_phase_home_whose_meter_stops_early_keeps_its_failing_neutral(tmp_path):
    class OnePhaseLoaded(Street):
        def _flow(self, source, loads, opened):
            loads[:, 3, :2] = 0  # so that the idle phases' voltages show the neutral best
            return super()._flow(source, loads, opened)

    street = OnePhaseLoaded(homes=10, joints={("H3", "n"): 0.35})
    change_rows(street.write(tmp_path) / "readings/M3.csv", lambda number, row: number < 250 and row)
    result = estimate(tmp_path)
    assert by_node(result["sections"])["H3"]["r_loop_ohm"] == pytest.approx(street.home_loop(3), rel=0.1)
    assert [one["id"] for one in result["findings"] if one["level"] == "safety"] == ["bad_joint:H3:n"]
