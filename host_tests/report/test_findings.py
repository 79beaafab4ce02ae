import pytest

from .results import coverage, findings, line, meter, result, section, verdict

DIFFERS = ["differs_from_records"]


def titles(found):
    return [(finding.level, finding.title) for finding in findings(found)]


def test_a_healthy_site_has_no_findings():
    healthy = result([section("A", "B", ["L1"])], meters=[meter("M1")])
    assert findings(healthy) == []
    assert verdict(healthy) == "Nothing to act on in what the meters see."


def test_without_records_there_is_no_all_clear():
    assert "would not show" in verdict(result([section("A", "B", ["L1"], records=None)]))


def test_a_change_comes_first_then_the_worst_excess_then_the_meters():
    sections = [
        section("A", "B", ["L1"], r=0.007, flags=DIFFERS, missing=["q_movement"]),
        section("B", "C", ["L2"], r=0.02, flags=DIFFERS),
        section("C", "D", ["L3"], r=0.05, flags=DIFFERS),
        section("D", "E", ["L4"], r=0.026, flags=["changed", *DIFFERS], r_before_ohm=0.02),
    ]
    found = result(sections, meters=[meter("M1", flags=["reversed_ct"])])
    assert titles(found)[:4] == [
        ("act", "R of D → E has risen"),
        ("act", "R of C → D is 5.0 times the records"),
        ("act", "R of B → C is 2.0 times the records"),
        ("act", "Meter M1 at B has a reversed CT"),
    ]
    assert [level for level, _ in titles(found)[4:]] == ["check", "note"]
    assert "From 20.0 to 26.0 mΩ (+30 %)" in findings(found)[0].detail
    assert "line L4" in findings(found)[0].action
    assert verdict(found) == "4 findings to act on."


def test_lines_that_other_sections_have_cleared_are_not_inspected():
    lines = [line("L1", "A", "B", r=0.01), line("L2", "B", "C", r=0.05)]
    (finding,) = findings(
        result([section("A", "C", ["L1", "L2"], r=0.06, records=0.02, flags=DIFFERS)], lines)
    )
    assert finding.action == "Inspect the joints of line L2 (30 m) under load."


def test_a_meter_that_stopped_is_told_from_one_whose_readings_were_all_refused():
    meters = [meter("M1", flags=["silent"]), meter("M2", flags=["silent"], used=0, rejected=50)]
    assert titles(result([section("A", "B", ["L1"])], meters=meters)) == [
        ("act", "Meter M2 at B: 50 of 50 readings were rejected"),
        ("check", "The readings of meter M1 stop early"),
    ]


def test_a_high_line_in_a_section_that_only_differs_is_named():
    lines = [line("L1", "A", "B", r=0.03, flags=DIFFERS), line("L2", "B", "C", r=0.03, records=0.03)]
    found = result([section("A", "C", ["L1", "L2"], r=0.06, records=0.04, flags=DIFFERS)], lines)
    assert titles(found) == [
        ("act", "R of line L1 is 3.0 times the records"),
        ("check", "R is above the records on 1 section"),
    ]


def test_joints_are_suspected_only_where_r_is_high():
    sections = [
        section("A", "B", ["L1"], r=0.007, flags=DIFFERS),
        section("B", "C", ["L2"], r=0.014, flags=DIFFERS),
    ]
    high, low = findings(result(sections))
    assert (high.section, "joints" in high.action, low.section, "joints" in low.action) == (
        "C",
        True,
        "B",
        False,
    )
    assert verdict(result(sections)) == "2 findings to check."


def test_a_fall_is_not_called_a_failing_joint():
    (finding,) = findings(result([section("A", "B", ["L1"], flags=["changed"], r_before_ohm=0.03)]))
    assert (finding.level, finding.title) == ("check", "R of A → B has fallen")
    assert "joint" not in finding.detail + finding.action


def test_a_large_difference_that_the_estimator_does_not_flag_sends_nobody_out():
    assert findings(result([section("A", "B", ["L1"], r=0.03)])) == []


def test_what_the_host_corrected_is_said_with_the_fault():
    note = "P and Q of phase b were inverted."
    (finding,) = findings(
        result([section("A", "B", ["L1"])], meters=[meter("M1", flags=["reversed_ct"], notes=[note])])
    )
    assert finding.detail == note


def test_a_ct_that_was_turned_during_the_period_is_not_turned_back():
    turned = meter("M1", flags=["reversed_ct"], used=0, rejected=900, notes=["Its readings are left out."])
    assert findings(result(meters=[turned]))[0].action.startswith("If it was put right")


def test_a_misplaced_meter_sends_the_user_to_meters_csv():
    lost = meter("M1", flags=["misplaced"], used=0, rejected=900, notes=["Its readings are left out."])
    assert findings(result(meters=[lost]))[0].action.startswith("Check its node")


def test_a_boards_clock_flag_says_by_how_much():
    late = meter("M1", flags=["clock_offset"], clock_offset_s=-3600)
    assert findings(result(meters=[late]))[0].detail.startswith("It is 1 h behind. This was not corrected")


def test_a_flag_from_a_newer_board_is_not_dropped():
    assert "overheated" in findings(result(meters=[meter("M1", flags=["overheated"])]))[0].title


def test_many_silent_meters_are_one_finding():
    meters = [meter(f"M{k}", flags=["silent"], used=0) for k in range(40)]
    assert titles(result([section("A", "B", ["L1"])], meters=meters)) == [
        ("act", "There are no readings from meters M0, M1, M2, M3, M4 and 35 more")
    ]


def test_a_section_flag_from_a_newer_board_is_no_all_clear():
    found = result([section("A", "B", ["L1"], flags=["arcing"])])
    assert titles(found) == [("check", "A → B is flagged arcing")]
    assert verdict(found) == "1 finding to check."


@pytest.mark.parametrize("meters", [[], [meter("M1", used=0)]])
def test_a_site_with_nothing_seen_gets_no_all_clear(meters):
    assert verdict(result([section("A", "B", ["L1"])], meters=meters)).startswith("Nothing was seen")


def test_a_meter_on_another_phase_keeps_its_older_readings():
    moved = meter("M1", flags=["wrong_phase"], notes=["It is listed on phase a."])
    assert findings(result(meters=[moved]))[0].action == "Correct its phase in meters.csv."


def test_an_id_holds_no_figure_and_no_two_are_alike():
    def ids(r, rejected, notes):
        sections = [section("A", "B", ["L1"], r=r, flags=DIFFERS)]
        found = findings(result(sections, meters=[meter("M1", rejected=rejected)], notes=notes))
        return [finding.id for finding in found]

    may = ids(0.03, 200, ["M1: 12 rows before 2026-05-03 repeat.", "M2: 12 rows before 2026-05-03 repeat."])
    june = ids(
        0.05, 900, ["M1: 1,300 rows before 2026-06-11 repeat.", "M2: 7 rows before 2026-06-02 repeat."]
    )
    assert may == june and len(set(may)) == 4
    assert may[:2] == ["differs_from_records:section:B", "missing_readings:rejected:M1"]
    assert len(set(ids(0.03, 200, ["Twice.", "Twice."]))) == 4


@pytest.mark.parametrize(("rejected", "said"), [(10, False), (300, True)])
def test_rejected_readings_are_a_finding_only_when_they_are_many(rejected, said):
    found = result([section("A", "B", ["L1"])], meters=[meter("M1", rejected=rejected)])
    assert bool(findings(found)) == said


def test_only_the_first_missing_thing_is_asked_for():
    empty = section("A", "B", ["L1"], basis="records", missing=["q_movement", "load", "readings"])
    assert titles(result([empty])) == [("check", "Too few readings on A → B")]
    assert verdict(result([empty])) == "The readings decide nothing yet."


def test_longer_logging_is_not_the_advice_when_a_meter_is_dead():
    empty = section("A", "B", ["L1"], basis="records", missing=["readings"])
    found = findings(result([empty], meters=[meter("M1", used=0, flags=["silent"])]))
    assert [finding.title for finding in found][1:] == ["A working meter is lacking at an end of A → B"]


def test_nobody_digs_before_a_doubtful_meter_is_checked():
    sections = [
        section("A", "B", ["L1"], r=0.05, flags=DIFFERS),
        section("B", "C", ["L2"], basis="records", missing=["consistent_readings"]),
    ]
    assert findings(result(sections))[0].action.startswith("First check the meter at B")


def test_a_site_without_sections_or_records_says_what_it_takes():
    bare = result(lines=[line("L1", "A", "B", r=None, records=None, basis="unknown", missing=["meter"])])
    assert titles(bare) == [
        ("check", "Nothing can be measured yet"),
        ("note", "There are no records to compare with"),
    ]
    assert coverage(bare) == "1 line: 1 unknown."
