"""What people read of conductors, loops and the supply."""

from gridadmit_tools import frames
from gridadmit_tools.conclude.opening import open_result
from gridadmit_tools.show.headline import in_short
from gridadmit_tools.show.report.loops import loop_chapter, supply_chapter
from gridadmit_tools.show.terminal import format_result

from .results import coverage, findings, line, meter, result, section, verdict
from .test_terminal import cells

DIFFERS = ["differs_from_records"]


def conductors(**others):
    """Each is 10 mΩ, unless it is given as its ohms, its flags and what it was before."""

    def one(r=0.01, flags=(), before=None):
        return {"r_ohm": r, "r_ci": [0.98 * r, 1.02 * r], "flags": list(flags), "r_before_ohm": before}

    return {"conductors": {name: one(*others.get(name, ())) for name in "abcn"}}


def loop(r):
    return {"r_loop_ohm": r, "r_loop_ci": [0.98 * r, 1.02 * r], "r_loop_basis": "measured"}


def supply(r=0.2, **fields):
    found = {"meter": "P1", "node": "house", "phase": "a", "by_phase": {"a": r}, "x_loop_ohm": None}
    found |= loop(r) if r else {"r_loop_ohm": None, "r_loop_ci": None, "r_loop_basis": "unknown"}
    return found | {"flags": [], "reason": None} | fields


def street(homes, bad=()):
    """Homes behind one main, as the batch fit gives them."""
    lines = [line("main", "bar", "pillar"), *(line(f"S{k}", "pillar", f"H{k}") for k in range(homes))]
    shared = {"basis": "apportioned", "method": "joint", "missing": ["unbalance"]}
    sections = [section("bar", f"H{k}", ["main", f"S{k}"], **shared, **loop(0.1)) for k in range(homes)]
    places = []
    for k in bad:
        sections[k] |= {"flags": ["high_resistance", *DIFFERS], "r_ohm": 0.2, **loop(0.4)}
        place = {"where": "home", "from": "pillar", "to": f"H{k}", "lines": [f"S{k}"], "meters": [f"MH{k}"]}
        places.append(place | {"conductor": None, "excess_ohm": 0.3 + k / 1000, "excess_ci": [0.2, 0.7]})
    meters = [meter(f"MH{k}", phases="abc"[k % 3], phases_basis="found") for k in range(homes)]
    return result(sections, lines, meters, high_resistance=places)


def test_a_neutral_comes_first_and_its_records_are_left_alone():
    found = result(
        [
            section("A", "B", ["L1"], r=0.04, flags=DIFFERS, **conductors(b=(0.1, ["high"]))),
            section("B", "C", ["L2"], r=0.007, flags=DIFFERS, **conductors(n=(0.04, ["high"]))),
        ]
    )
    neutral, phase = findings(found)
    assert (neutral.title, neutral.level) == ("The neutral of B → C has a high resistance", "safety")
    assert (neutral.kind, neutral.lines, neutral.meters) == ("bad_joint", ["L2"], ["MC"])
    assert "40.0 mΩ (39.2–40.8) against 10.0 mΩ in the phases" in neutral.detail
    assert (phase.title, phase.level) == ("Phase b of A → B has a high resistance", "act")
    assert verdict(found) == "2 findings to act on, 1 of them for safety."
    text = format_result(found)
    assert "SAFETY The neutral" in text and "! 40.0 ±0.8" in text and "! phase b" in text
    assert "recorded" not in text and 'alarm">! 40.0' in loop_chapter(open_result(found))


def test_a_conductor_that_rises_falls_or_comes_and_goes():
    def said(**others):
        (finding,) = findings(result([section("A", "B", ["L1"], flags=["changed"], **conductors(**others))]))
        return finding.level, finding.title

    assert said(n=(0.025, ["changed"], 0.01)) == ("safety", "The neutral of A → B has risen")
    assert said(n=(0.01, ["changed"], 0.04)) == ("check", "R in the neutral of A → B has fallen")
    assert said(**dict.fromkeys("abc", (0.02, ["changed"], 0.01))) == ("act", "R of A → B has changed")
    assert said(c=(0.012, ["intermittent"])) == ("act", "Phase c of A → B has a joint that comes and goes")


def test_a_failing_neutral_keeps_its_id_however_it_shows():
    shows = [
        conductors(n=(0.025, ["changed"], 0.01)),
        conductors(n=(0.08, ["high"])),
        conductors(n=(0.02, ["intermittent"])),
        {"flags": ["high_resistance"], **loop(0.1)},
    ]
    assert {findings(result([section("A", "B", ["L1"], **way)]))[0].id for way in shows} == {"bad_joint:B:n"}


def test_findings_come_before_the_tables_and_a_long_output_points_back():
    rows = format_result(street(20, bad=[3])).splitlines()
    assert rows[0].startswith("1 finding to act on, for safety.")
    labels = [row.split()[0] for row in rows if row.startswith(("SAFETY", "NOTE", "Section"))]
    assert labels == ["SAFETY", "NOTE", "Section"]
    assert rows[-1] == "! Read the top first: 1 finding on safety."


def test_a_thinner_neutral_is_no_fault():
    found = result([section("A", "B", ["L1"], **conductors(n=(0.019,)))])
    assert [finding.level for finding in findings(found)] == ["note"]
    assert verdict(found).startswith("Nothing to act on")


def test_a_fit_that_does_not_fit_is_said():
    (finding,) = findings(result([section("A", "B", ["L1"], basis="records", missing=["fit"])]))
    assert finding.title.startswith("No cable explains the readings on A → B")


def test_an_older_boards_loop_is_shown_and_asks_for_nothing():
    old = section("A", "B", ["L1"], r=None, basis="unknown", missing=["unbalance"], r_loop_ohm=0.24)
    text = format_result(result([old]))
    assert cells(text, "A →") == ["A → B", "240", "measured"] and "loop mΩ" in text and "CHECK" not in text


def test_300_homes_fit_two_screens_and_the_worst_comes_first():
    found = street(300, bad=range(40, 80))
    text = format_result(found)
    assert len(text.splitlines()) < 70 and len(findings(found)) == 41
    first, *_, rest, phases = in_short(findings(found))
    assert first.title == "The loop of the service cable to H79 has a high resistance"
    assert (rest.title, rest.level) == ("35 more findings on bad joints", "safety")
    assert "100 on a" in phases.detail and coverage(found).startswith("The loop is measured on 300 of 300")
    assert cells(text, "bar → H40")[1:4] == ["MH40", "b (found)", "400"]
    assert format_result(found, all_lines=True).count("bar → H") == 300


def test_a_bad_main_is_one_finding():
    found = street(20)
    for home in found["sections"]:
        home |= {"flags": ["changed", *DIFFERS], "r_ohm": 0.1, "changed_age_s": 86_400}
    place = {"where": "stretch", "from": "bar", "to": "pillar", "lines": ["main"], "conductor": "n"}
    found["high_resistance"] = [
        place | {"meters": [f"MH{k}" for k in range(7)], "excess_ohm": 0.1, "excess_ci": [0, 1]}
    ]
    assert [f.title for f in findings(found) if f.level != "note"] == [
        "The neutral of the mains bar → pillar has risen"
    ]


def test_one_meter_alone():
    level = {"node": "house", "r_loop_ohm": 0.2, "measured_share": 1, "three_phase_a": None}
    level |= {"short_circuit_a": 1116.0, "short_circuit_ci": [987.4, 1170], "rise_v_per_kw": 0.87}
    sound = result(supply=[supply()], fault_levels=[level])
    assert findings(sound) == [] and verdict(sound) == "Nothing to act on: the supply's loop has not risen."
    text = format_result(sound)
    assert "1,120  987–1,170" in text
    assert all(
        "no substitute for a loop test" in " ".join(one.split())
        for one in (text, supply_chapter(open_result(sound)))
    )
    (risen,) = findings(result(supply=[supply(0.55, flags=["changed"], r_loop_before_ohm=0.2)]))
    assert risen.level == "safety" and "200 to 550 mΩ" in risen.detail
    (unsettled,) = findings(result(supply=[supply(None, flags=["changed"], r_loop_before_ohm=0.2)]))
    assert unsettled.level == "safety"
    (refused,) = findings(result(supply=[supply(None, reason="solar")]))
    assert refused.level == "check" and "panels" in refused.detail


def test_the_neutral_of_a_supply_has_its_own_column():
    health = [meter("P1")]
    found = result(supply=[supply(0.6, r_neutral_ohm=0.45, conductor="n")], meters=health)
    assert cells(format_result(found), "house")[-1] == "450"
    (row,) = frames(found)["meters"].itertuples()
    assert (row.supply_r_loop_ohm, row.supply_r_neutral_ohm, row.supply_conductor) == (0.6, 0.45, "n")
