"""New, standing and cleared: on results written by hand, and on simulated months."""

import json
from pathlib import Path

import pytest

from gridadmit_tools import InputError
from gridadmit_tools.cli import main
from gridadmit_tools.conclude.history import compared
from gridadmit_tools.conclude.opening import load_result, open_checked
from gridadmit_tools.simulation import Joint, simulate

from ..report.results import line, meter, result, section

HOMES = {"H1": ["L1", "S1"], "H2": ["L1", "L2", "S2"], "H3": ["L1", "L2", "S3"]}
ENDS = {"L1": ("T", "A"), "L2": ("A", "B"), "S1": ("A", "H1"), "S2": ("B", "H2"), "S3": ("B", "H3")}


def street(*loops, joint=None, conductor="a", before=None, **fields):
    """Three homes with these loops. None is a home without readings."""
    sections = []
    for (home, lines), ohm in zip(HOMES.items(), loops):
        loop = {"r_loop_ohm": ohm, "r_loop_ci": ohm and [0.98 * ohm, 1.02 * ohm]}
        loop |= {"r_loop_basis": "measured" if ohm else "unknown", "missing": [] if ohm else ["readings"]}
        if before and ohm > before:
            loop |= {"flags": ["changed"], "r_loop_before_ohm": before}
        sections.append(section("T", home, lines, basis="records", method="joint", **loop))
    joints = []
    if joint:
        place = {"where": "stretch", "from": ENDS[joint[-1]][0], "to": ENDS[joint[-1]][1], "lines": joint}
        size = {"conductor": conductor, "excess_ohm": 0.05, "excess_ci": [0.04, 0.06]}
        joints.append(place | size | {"meters": [f"M{home}" for home in HOMES if joint[-1] in HOMES[home]]})
    meters = [meter(f"M{home}", node=home, used=1000 if ohm else 0) for home, ohm in zip(HOMES, loops)]
    lines = [line(name, *ends) for name, ends in ENDS.items()]
    return result(sections, lines, meters, high_resistance=joints) | fields


def in_turn(*months):
    """Each month's result against the one before it, which has been saved and opened again."""
    results = [open_checked(months[0])]
    for month in months[1:]:
        saved = json.loads(json.dumps(results[-1].to_json()))
        results.append(compared(open_checked(month), open_checked(saved)))
    return results


def told(*months):
    """The ids and statuses of the findings on resistances, month by month."""
    return [
        [(one.id, one.status) for one in month.findings if one.kind in ("bad_joint", "changed")]
        for month in in_turn(*months)
    ]


SOUND, BAD = street(0.1, 0.1, 0.1), street(0.1, 0.15, 0.15, joint=["L2"])
RISEN = street(0.1, 0.15, 0.15, joint=["L2"], before=0.1)
JOINT = "bad_joint:B:a"


def test_a_joint_is_new_then_stands_then_clears_and_is_then_forgotten():
    statuses = [[], [(JOINT, "new")], [(JOINT, "standing")], [(JOINT, "cleared")], []]
    assert told(SOUND, RISEN, BAD, SOUND, SOUND) == statuses


def test_a_cleared_finding_is_no_longer_urgent():
    assert not any(one.is_urgent for one in in_turn(BAD, SOUND)[-1].findings)


@pytest.mark.parametrize("moved", [{"joint": ["L1", "L2"]}, {"joint": ["L1"]}, {"conductor": "n"}])
def test_a_joint_keeps_its_id_when_it_is_placed_a_little_otherwise(moved):
    later = street(0.1, 0.15, 0.15, **{"joint": ["L2"]} | moved)
    assert told(BAD, later, later)[1:] == [[(JOINT, "standing")]] * 2


def test_a_joint_in_another_phase_is_news():
    assert ("bad_joint:B:b", "new") in told(BAD, street(0.1, 0.15, 0.15, joint=["L2"], conductor="b"))[1]


def test_a_joint_that_goes_unnamed_stands_until_the_resistance_falls():
    unnamed = street(0.1, 0.148, 0.148)
    assert told(RISEN, unnamed, unnamed, SOUND)[1:] == [[(JOINT, "standing")]] * 2 + [[(JOINT, "cleared")]]


def test_a_joint_that_the_readings_cannot_judge_is_not_cleared():
    blind = street(0.1, None, None)
    *_, still, _, mended = (
        one.findings for one in in_turn(BAD, blind, blind, street(0.1, 0.15, 0.15), SOUND)
    )
    (joint,) = (one for one in still if one.id == JOINT)
    assert (joint.level, joint.status, joint.text.count("can no longer judge")) == ("act", "standing", 1)
    assert (JOINT, "cleared") in [(one.id, one.status) for one in mended]


def test_a_fault_of_a_meter_that_has_gone_silent_is_not_cleared():
    faulty = street(0.1, 0.1, 0.1)
    faulty["meters"][0]["flags"] = ["reversed_ct"]
    months = in_turn(faulty, street(None, 0.1, 0.1), SOUND)
    statuses = [one.status for month in months for one in month.findings if one.kind == "meter_fault"]
    assert statuses == [None, "standing", "cleared"]


def test_small_rises_add_up_to_one_finding_on_the_line_that_the_homes_share():
    months = [street(0.1, ohm, ohm) for ohm in (0.1, 0.106, 0.112, 0.118, 0.118, 0.1)]
    statuses = [[("changed:B", status)] for status in ("new", "standing", "cleared")]
    assert told(*months) == [[], [], [], *statuses]
    crept = in_turn(*months)[3].findings[0]
    assert (crept.lines, crept.meters) == (["L2"], ["MH2", "MH3"]) and "From 100 to 118 mΩ" in crept.text


def test_a_warm_month_is_no_finding():
    assert told(SOUND, street(0.112, 0.112, 0.112)) == [[], []]


def test_a_supply_that_rose_stands_while_it_stays_high():
    def house(ohm, **more):
        loop = {"r_loop_ohm": ohm, "r_loop_ci": [ohm - 0.01, ohm + 0.01], "r_loop_basis": "measured"}
        return result(supply=[{"meter": "M", "node": "B"} | loop | more])

    months = house(0.3, flags=["changed"], r_loop_before_ohm=0.2), house(0.3), house(0.2), house(0.3)
    assert told(*months)[1:] == [
        [("bad_joint:supply:M", "standing")],
        [("bad_joint:supply:M", "cleared")],
        [("changed:supply:M", "new")],
    ]


def test_another_sites_result_is_refused():
    with pytest.raises(InputError, match="of another site"):
        in_turn(result([section("X", "Y", ["K"])]), SOUND)


def test_results_in_the_wrong_order_are_pointed_out():
    may, june = ({"since": f"2026-0{n}-01T00:00Z", "until": f"2026-0{n}-28T00:00Z"} for n in (5, 6))
    for first, second, is_told in ((june, may, True), (may, june, False)):
        found = in_turn(SOUND | {"period": first}, SOUND | {"period": second})[1].findings
        assert any(one.id == "remark:previous" for one in found) == is_told


@pytest.mark.parametrize("path", sorted(Path(__file__).parents[1].glob("report/frozen/*.json")), ids=str)
def test_a_result_of_any_release_serves_as_the_previous(path):
    saved = load_result(path)
    again = compared(saved, saved).findings
    assert [(one.id, one.status) for one in again] == [(one.id, "standing") for one in saved.findings]


def test_a_joint_opens_in_a_simulated_street_and_is_repaired(tmp_path, capsys):
    homes = {"lines": 12, "inflow_meters": 1, "load_meters": 12, "households": 24, "loaded_share": 1.0}
    options = homes | {"days": 20, "step_s": 300, "interval_s": 900, "clock_error_s": 0, "real_cables": True}
    options |= {"records": False}
    simulate(tmp_path / "bad", **options, joints=(Joint("L2", "n", ohm=0.08, from_day=9),))
    simulate(tmp_path / "mended", **options | {"days": 7, "start": 1_777_593_600 + 20 * 86400})
    saved, found = tmp_path / "result.json", []
    for site, *period in (
        ("bad", "--until", "2026-05-08"),
        ("bad", "--since", "2026-05-08", "--until", "2026-05-15"),
        ("bad", "--since", "2026-05-15"),
        ("mended",),
    ):
        previous = ["--previous", str(saved)] * saved.exists()
        assert main(["estimate", str(tmp_path / site), "--json", *period, *previous]) == 0
        saved.write_text(capsys.readouterr().out)
        findings = load_result(saved).findings
        found.append([one for one in findings if one.is_urgent or one.kind == "bad_joint"])
    before, (new,), (standing,), (cleared,) = found
    assert not before and "L2" in new.lines and new.id == standing.id == cleared.id
    assert (new.status, standing.status, cleared.status) == ("new", "standing", "cleared")
