"""Homes' phases and branches, where the records are missing or wrong. Voltages follow from Ohm's law."""

import numpy as np
import pytest

from gridadmit_tools import estimate
from gridadmit_tools.diagnose.discovery import discover

from ..diagnosis.circuits import switching
from .street import ROOT, START, STEP_S, Street
from .support import by_node, meter_flags

# Each node's parent, and the resistance of the loop between them in milliohms.
MAINS = {"A": ("root", 25), "A1": ("A", 30), "B": ("root", 20), "B1": ("B", 45), "C": ("root", 35)}
HOMES = {f"H{k}": (at, 70 + 9 * k) for k, at in enumerate(["A", "A1", "A1", "B", "B1", "B1", "B1", "C", "C"])}
TREE = MAINS | HOMES
STAR = dict.fromkeys(HOMES, ("root", 0))


def way(node, tree=TREE):
    return {node} | way(tree[node][0], tree) if node in tree else set()


def shared_ohms():
    """With the transformer's."""
    return np.array([[8 + sum(TREE[n][1] for n in way(a) & way(b)) for a in HOMES] for b in HOMES]) / 1000


def write_csv(file, header, rows):
    file.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def write_street(folder, records, phase):
    """All homes are on one phase."""
    rng = np.random.default_rng(0)
    amps = rng.exponential(4, (800, len(HOMES)))
    volts = rng.normal(234, 0.6, (800, 1)) - amps @ shared_ohms()
    (folder / "readings").mkdir()
    for home, v, i in zip(HOMES, volts.T, amps.T):
        read = (v + rng.normal(0, 0.05, 800)).round(1)
        rows = zip(START + STEP_S * np.arange(800), read, (v * i).round(), 0 * i)
        write_csv(folder / f"readings/{home}.csv", "time,v,p,q", rows)
    write_csv(folder / "meters.csv", "meter,node,measures,phases", [(h, h, "load", phase) for h in HOMES])
    if records:
        write_csv(folder / "lines.csv", "line,from,to", [(n, at, n) for n, (at, _) in records.items()])
    return folder


@pytest.mark.parametrize("phase", ["a", ""])
def test_discover_finds_the_branches_among_homes(tmp_path, phase):
    lines = discover(write_street(tmp_path, None, phase))["lines"]
    found = {line["to"]: (line["from"], 0) for line in lines}

    def branches(tree):
        return sorted(sorted(home for home in HOMES if node in way(home, tree)) for node in tree)

    assert branches(found) == branches(TREE)


def test_homes_on_one_phase_are_one_group_and_get_their_loops(tmp_path):
    result = estimate(write_street(tmp_path, TREE, phase=""))
    assert {(meter["phases"], meter["phases_basis"]) for meter in result["meters"]} == {("a", "found")}
    assert (meter_flags(result), result["tree"], result["high_resistance"]) == ({}, [], [])
    loops = {home: section["r_loop_ohm"] for home, section in by_node(result["sections"]).items()}
    assert loops == pytest.approx({h: sum(TREE[n][1] for n in way(h)) / 1000 for h in HOMES}, rel=0.03)


@pytest.mark.parametrize("phase", ["a", ""])
def test_a_street_that_is_listed_as_a_star_gets_no_loop_and_no_meter_is_blamed(tmp_path, phase):
    result = estimate(write_street(tmp_path, STAR, phase))
    assert [one["kind"] for one in result["tree"]] == ["branches"] and meter_flags(result) == {}
    assert {one["r_loop_basis"] for one in result["sections"]} == {"unknown"}
    assert any("gridadmit discover" in one["next"] for one in result["findings"])


def test_a_bad_joint_at_a_home_is_named_on_a_wrong_tree_too(tmp_path):
    street = Street(joints={("H7", "n"): 0.35})
    result = estimate(street.write(tmp_path, parents=dict.fromkeys(range(street.homes), ROOT)))
    assert [one["kind"] for one in result["tree"]] == ["branches"]
    assert [(joint["where"], joint["to"]) for joint in result["high_resistance"]] == [("home", "H7")]


def test_a_load_that_cycles_faster_than_the_snapshots_differ_is_no_wrong_ratio(tmp_path):
    """The others' snapshots are up to 30 s from its own, and so miss a part of its steps."""
    rng, count = np.random.default_rng(0), 30 * 2000  # of 10 s
    amps = switching(rng, (count, len(HOMES)), 10, every=90)
    amps[:, [5]] = switching(rng, (count, 1), 30, every=3)
    volts = 234 - amps @ shared_ohms() + rng.normal(0, 0.05, amps.shape)
    write_street(tmp_path, TREE, "a")
    for k, home in enumerate(HOMES):
        at = np.arange(k % 4, count, 30)
        rows = zip(START + 10 * at, volts[at, k].round(1), (volts * amps)[at, k].round(), 0 * at)
        write_csv(tmp_path / f"readings/{home}.csv", "time,v,p,q", rows)
    meters = [(home, home, "load", "a", "snapshot") for home in HOMES]
    write_csv(tmp_path / "meters.csv", "meter,node,measures,phases,sampling", meters)
    result = estimate(tmp_path)
    assert (meter_flags(result), result["tree"]) == ({}, [])


def test_a_joint_in_one_phase_of_a_main_is_no_branch(tmp_path):
    result = estimate(Street(joints={("J2", "a"): 0.15}).write(tmp_path))
    assert result["tree"] == [] and "J2" in result["high_resistance"][0]["lines"]


def test_a_discovered_three_phase_street_gives_the_loops_from_its_source(tmp_path):
    """No meter is at the busbar, so only the neutral shows the cable that all homes share."""
    street = Street(steps=1344)
    folder = street.write(tmp_path, head=False)
    lines = discover(folder)["lines"]
    write_csv(folder / "lines.csv", "line,from,to", [(one["line"], one["from"], one["to"]) for one in lines])
    sections = by_node(estimate(folder)["sections"])
    errors = [one["r_loop_ohm"] / street.home_loop(int(node[1:])) - 1 for node, one in sections.items()]
    assert np.median(np.abs(errors)) < 0.04


def write_flats(folder, is_listed, measures="inflow"):
    """Three blocks on short cables, whose meters give whole volts. Returns each flat's phase."""
    rng = np.random.default_rng(1)
    phases, watts = rng.integers(3, size=36), rng.exponential(300, (360, 36)).round()
    totals, busbar = watts @ np.eye(3)[phases], rng.normal(234, 1, (360, 1))
    volts = ((busbar - 0.01 * totals / 230)[:, phases] * rng.uniform(0.997, 1.003, 36)).round()
    (folder / "readings").mkdir()
    times = START + 1800 * np.arange(360)
    for k in range(36):
        write_csv(folder / f"readings/M{k}.csv", "time,v,p", zip(times, volts[:, k], watts[:, k]))
    head = zip(times, *[busbar[:, 0].round()] * 3, *totals.T)
    write_csv(folder / "readings/head.csv", "time,v_a,v_b,v_c,p_a,p_b,p_c", head)
    write_csv(folder / "lines.csv", "line,from,to", [(f"L{k}", "root", f"B{k}") for k in range(3)])
    flats = [(f"M{k}", f"B{k % 3}", "load", "abc"[phase] * is_listed) for k, phase in enumerate(phases)]
    write_csv(
        folder / "meters.csv", "meter,node,measures,phases", [("head", "root", measures, "abc"), *flats]
    )
    return ["abc"[phase] for phase in phases]


@pytest.mark.parametrize("is_listed", [True, False])
def test_the_head_gives_the_phases_of_flats_whose_whole_volts_show_nothing(tmp_path, is_listed):
    phases, result = write_flats(tmp_path, is_listed), estimate(tmp_path)
    assert [meter["phases"] for meter in result["meters"][1:]] == phases
    assert (meter_flags(result), result["tree"]) == ({}, [])


def test_discover_roots_the_flats_at_the_head(tmp_path):
    write_flats(tmp_path, is_listed=False)
    (tmp_path / "lines.csv").unlink()
    found = discover(tmp_path)
    assert found["lines"][0]["from"] == "root"
    assert {meter["below"] for meter in found["meters"][1:]} == {"head"}


def test_without_the_heads_power_those_phases_are_only_guessed(tmp_path):
    write_flats(tmp_path, is_listed=False, measures="voltage")
    assert {meter["phases_basis"] for meter in estimate(tmp_path)["meters"][1:]} == {"guessed"}
