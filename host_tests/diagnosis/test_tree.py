"""Wrong trees, ratios and quantities, planted in one feeder whose flows come from its nodal equations."""

import re
from dataclasses import replace
from functools import cache

import pytest

from gridadmit_tools import estimate
from gridadmit_tools.conclude.opening import open_result
from gridadmit_tools.conclude.result import TreeDifference
from gridadmit_tools.diagnose import diagnose
from gridadmit_tools.pipeline import prepare
from gridadmit_tools.pipeline.solving import solve
from gridadmit_tools.read.site import load_site, write_site
from gridadmit_tools.read.site.elements import Line
from gridadmit_tools.show.report.differences import tree_differences
from gridadmit_tools.simulation import Metering, Scenario, write_folder

from . import trials
from .meshes import Switching, solve_mesh
from .sites import flags
from .trials import Trial

# M0 ─ M4 ┬ M2 ┬ M1       The load meters are M8 below M5, and M9 and M10 below M4.
#         │    └ M7
#         └ M3 ┬ M6
#              └ M5
FEEDER = Scenario(seed=1, days=3, step_s=30, inflow_meters=8, load_meters=3, load_exponent=1)
NODES = {"M1": 6, "M2": 5, "M3": 8, "M5": 12, "M6": 10, "M7": 17}
ELSEWHERE = Switching(tie=(NODES["M2"], NODES["M5"]), opened=NODES["M5"])


@cache
def solved(switching=None, awkward=False):
    return solve_mesh(FEEDER, switching, awkward)


def trial(switching=None, awkward=False, **edits):
    readings = Trial.of(solved(switching, awkward), Metering())
    for name, edit in edits.items():
        edit(readings.logs[name].times, readings.logs[name].values)
    return readings


def differences(found):
    return list({one.difference["note"]: one.difference for one in found.values() if one.difference}.values())


def true_r(section):
    return sum(solved().feeder.impedance[int(line[1:]), 0] for line in section["lines"])


@pytest.mark.parametrize("awkward", [False, True], ids=["homes", "battery, solar and diverter"])
def test_a_sound_site_is_left_alone(awkward):
    found = diagnose(trial(awkward=awkward))
    assert flags(found) == {} and differences(found) == []
    assert {one.correction.power_scale for one in found.values()} == {(1, 1, 1)}


def test_swapped_meters_and_a_wrong_ratio_are_estimated_as_they_are(tmp_path):
    write_folder(solved(), tmp_path)
    site = load_site(tmp_path)
    places = {"M2": f"N{NODES['M6']}", "M6": f"N{NODES['M2']}"}
    write_site(
        replace(site, meters=tuple(replace(m, node=places.get(m.name, m.node)) for m in site.meters)),
        tmp_path,
    )
    (tmp_path / "corrections.csv").write_text("meter,power_scale_a,power_scale_b,power_scale_c\nM5,2,2,2\n")
    records = (tmp_path / "meters.csv").read_bytes()
    result = estimate(tmp_path)
    named = {meter["meter"]: meter["flags"] for meter in result["meters"] if meter["flags"]}
    assert named == {"M2": ["misplaced"], "M6": ["misplaced"]}
    assert "does not fit the readings" in result["meters"][5]["notes"][0]
    assert [(one["kind"], sorted(one["meters"])) for one in result["tree"]] == [("swapped", ["M2", "M6"])]
    for section in result["sections"]:
        if section["meter"] in ("M1", "M2", "M5", "M6"):
            assert section["r_basis"] == "measured"
            assert section["r_ohm"] == pytest.approx(true_r(section), rel=0.1)
    assert sum("each other's nodes" in finding["text"] for finding in result["findings"]) == 1
    assert (tmp_path / "meters.csv").read_bytes() == records


@pytest.mark.parametrize(("meter", "reads"), [("M0", 0.5), ("M3", 2 / 3), ("M7", 2)])
def test_a_wrong_ratio_is_undone_wherever_it_is(meter, reads):
    found = diagnose(trial(**{meter: trials.scale_power(reads)}))
    assert flags(found) == {meter: ["ct_ratio"]}
    assert found[meter].correction.power_scale[0] == pytest.approx(1 / reads, rel=0.04)


def test_a_measured_ratio_widens_the_interval_and_is_not_stored():
    found = diagnose(trial(M7=trials.scale_power(1 / 1.8)))["M7"]  # no two usual CTs have that between them
    assert found.correction.power_scale[0] == pytest.approx(1.8, rel=0.04)
    assert found.meter.accuracy_class > 4 and found.lasting.power_scale == (1, 1, 1)


def test_wrong_quantities_are_each_named():
    found = diagnose(trial(M2=trials.drop_sign_of_p, M3=trials.give_apparent_as_q, M6=trials.invert_q))
    assert flags(found) == {"M2": ["unsigned_p"], "M3": ["apparent_q"], "M6": ["reversed_q"]}
    assert (found["M2"].usable, found["M3"].meter.has_q, found["M6"].correction.q_sign) == (False, False, -1)


def test_a_cable_fed_from_elsewhere_is_named_and_only_its_section_withheld(tmp_path):
    write_folder(solved(ELSEWHERE), tmp_path)
    result = estimate(tmp_path)
    (difference,) = result["tree"]
    assert (difference["kind"], difference["meters"]) == ("fed_from_elsewhere", ["M5"])
    assert (difference["listed_below"], difference["found_below"]) == ("M3", "M2")
    sections = {section["meter"]: section for section in result["sections"]}
    assert (sections["M5"]["r_basis"], sections["M5"]["missing"]) == ("records", ["topology"])
    assert {line["r_basis"] for line in result["lines"] if line["line"] in sections["M5"]["lines"]} == {
        "records"
    }
    assert sections["M1"]["r_basis"] == sections["M2"]["r_basis"] == "measured"
    assert re.findall(r">(M\d)</text>", tree_differences(open_result(result).tree)) == ["M3", "M2", "M5"]


def test_voltages_are_swept_over_the_records_of_a_withheld_section(tmp_path):
    write_folder(solved(ELSEWHERE), tmp_path)
    with prepare(tmp_path) as prepared:
        found = solve(prepared)
    records, feeder = prepared.site.lines, solved().feeder
    withheld = next(
        section["lines"] for section in found.result.to_json()["sections"] if section["meter"] == "M5"
    )
    measured = {line["line"] for line in found.result.to_json()["lines"] if line["r_basis"] == "measured"}
    assert measured
    for place, line in enumerate(records, 1):
        node = int(line.name[1:])
        as_recorded = pytest.approx(feeder.records[node, 0] * feeder.length_m[node] / 1000, rel=1e-3)
        if line.name in withheld or line.name in measured:
            assert (found.impedance(place)[0] == as_recorded) == (line.name in withheld)


def test_a_switching_is_told_from_a_failing_joint(tmp_path):
    write_folder(solved(replace(ELSEWHERE, from_day=2)), tmp_path)
    result = estimate(tmp_path)
    (difference,) = result["tree"]
    assert (difference["kind"], difference["meters"]) == ("switched", ["M5"])
    assert re.search(r"2026-05-0(2 2[23]|3 0[01]):", difference["note"])
    assert not any("changed" in section["flags"] for section in result["sections"])
    assert not any(meter["flags"] for meter in result["meters"])


@pytest.mark.parametrize(
    "switching",
    [Switching(tie=(NODES["M1"], NODES["M6"])), Switching(infeed=NODES["M1"])],
    ids=["ring", "infeed"],
)
def test_a_second_way_is_named_and_no_meter_blamed(switching):
    found = diagnose(trial(switching))
    assert flags(found) == {}
    assert {difference["kind"] for difference in differences(found)} == {"ring"}
    assert not found["M1"].is_placed and found["M4"].is_placed


def test_a_ring_shows_between_two_phases_too():
    readings = trial(Switching(tie=(NODES["M1"], NODES["M6"])))
    readings.site = replace(
        readings.site, meters=tuple(replace(m, phases="ab") for m in readings.site.meters)
    )
    (difference,) = differences(diagnose(readings))
    assert (difference["kind"], sorted(difference["meters"][:2])) == ("ring", ["M1", "M6"])


def test_a_reversed_ct_is_still_turned_beside_a_ring():
    found = diagnose(trial(Switching(tie=(NODES["M1"], NODES["M6"])), M9=trials.scale_power(-1)))
    assert flags(found) == {"M9": ["reversed_ct"]}
    assert [difference["kind"] for difference in differences(found)] == ["ring"]


def test_names_stay_text_in_the_drawing():
    difference = {
        "kind": "misplaced",
        "meters": ["<b>"],
        "listed_below": "A",
        "found_below": None,
        "note": "<i>",
    }
    assert not re.search(
        "<[bi]>", tree_differences([TreeDifference.from_json(difference | {"nodes": ["B"]})])
    )


def test_copies_of_a_feeder_are_not_taken_for_each_others_branches():
    readings = trial()
    site = readings.site
    lines = [Line(f"to {copy}", "busbar", f"{copy}N0") for copy in "AB"] + [
        Line(copy + line.name, copy + line.parent, copy + line.child) for copy in "AB" for line in site.lines
    ]
    meters = [replace(m, name=copy + m.name, node=copy + m.node) for copy in "AB" for m in site.meters]
    readings.site = replace(site, root="busbar", lines=tuple(lines), meters=tuple(meters))
    readings.logs = {copy + name: log for copy in "AB" for name, log in readings.logs.items()}
    found = diagnose(readings)
    assert flags(found) == {} and differences(found) == []
