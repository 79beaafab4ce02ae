"""Sites that are too large for one fit: how they are divided, and that the results do not show it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridadmit_tools import InputError, estimate
from gridadmit_tools.align.timing import timing_of
from gridadmit_tools.estimation.batch.subsites import subsites
from gridadmit_tools.pipeline import prepare, solve
from gridadmit_tools.read.site.corrections import true_times
from gridadmit_tools.read.site.elements import Line, Meter, Site

from .street import START, STEP_S, Street
from .support import assert_loops, by_node, meter_flags


def site_of(feeders, trunk=0, head=None):
    """Chains of so many homes, from a busbar that is `trunk` lines below the root."""
    lines, meters = [Line(f"T{k + 1}", f"T{k}", f"T{k + 1}") for k in range(trunk)], []
    for feeder, homes in enumerate(feeders):
        nodes = [f"T{trunk}", *(f"{feeder}-{home}" for home in range(homes))]
        lines += map(Line, nodes[1:], nodes, nodes[1:])
        meters += (Meter(node, node, "load", phases="a") for node in nodes[1:])
    return Site(Path(), "T0", tuple(lines), (*meters, *[Meter("head", head)] * bool(head)))


@pytest.mark.parametrize(
    ("site", "sizes"),
    [
        (site_of([30, 30, 30], head="T0"), [91]),
        (site_of([300], head="T0"), [301]),
        (site_of([40, 40, 30, 3], head="T0"), [41, 41, 34]),
        (site_of([40, 40, 30, 30]), [80, 60]),
        (site_of([60, 60], trunk=2), [60, 60]),
        (site_of([60, 60], trunk=2, head="T2"), [61, 61]),
        (site_of([60, 60], trunk=2, head="T0"), [121]),  # the trunk's drop needs every home's current
    ],
)
def test_divides_only_large_sites_and_only_at_the_busbar(site, sizes):
    assert [len(one.site.meters) for one in subsites(site)] == sizes


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.integers(1, 70), min_size=1, max_size=12), st.integers(0, 2), st.booleans())
def test_each_meter_is_one_subsites_own_and_no_feeder_is_cut(feeders, trunk, has_head):
    site = site_of(feeders, trunk, f"T{trunk}" if has_head else None)
    divided = subsites(site)
    assert sorted(name for one in divided for name in one.own) == sorted(meter.name for meter in site.meters)
    on_feeders = [{name.partition("-")[0] for name in one.own} - {"head"} for one in divided]
    assert sum(map(len, on_feeders)) == len(feeders)
    for one in divided:
        reached = {site.root}
        for line in one.site.lines:
            assert line.parent in reached
            reached.add(line.child)
        assert {meter.node for meter in one.site.meters} <= reached


def test_the_busbars_voltage_keeps_its_own_timing():
    site = site_of([60, 60])
    head = Meter("head", "T0", interval_s=900, volts_interval_s=600, volts_sampling="snapshot")
    site = replace(site, meters=(replace(head, volts_shift_s=600), *site.meters))
    for one in subsites(site):
        shared = one.site.meters[0]
        assert (shared.measures, str(timing_of(site, shared))) == ("voltage", "600 s instants")
        assert true_times(shared.correction, np.array([START])) == START + 600


@pytest.fixture(scope="module")
def street():
    joints = {("H7", "n"): 0.35, ("H90", "n"): 0.35}
    return Street(112, 480, joints=joints, unmetered=(5, 40, 70, 100), homes_on_a_main=28)


def test_gives_every_home_its_loop_and_finds_one_on_another_subsites_feeder(street, tmp_path):
    """Home 20 is far down the first main. At the head of the second, it would pass for a bad joint."""
    with prepare(street.write(tmp_path, parents={20: "J28"})) as prepared:
        assert len(prepared.rough_fits) == 4
        result = solve(prepared).result.to_json()
        earlier = solve(prepared, until=START + 300 * STEP_S).result.to_json()
    assert meter_flags(result) == {"M20": ["misplaced"]}
    (moved,) = [meter for meter in result["meters"] if meter["flags"]]
    assert moved["suggested_node"] == "J20" and "its loop is about" in moved["notes"][-1]
    sections = by_node(result["sections"])
    assert len(sections) == 108
    assert [node for node, one in sections.items() if one["r_loop_basis"] != "measured"] == ["H20"]
    assert sorted(joint["to"] for joint in result["high_resistance"]) == ["H7", "H90"]
    assert_loops(street, result, 1.5, without=[20])
    assert_loops(street, earlier, 2.0, without=[20])
    lines = by_node(result["lines"])
    for section in (one for one in sections.values() if one["r_loop_ohm"]):
        assert sum(lines[name]["r_loop_ohm"] for name in section["lines"]) == pytest.approx(
            section["r_loop_ohm"]
        )


def test_unlisted_phases_get_the_same_letters_in_all_subsites(street, tmp_path):
    unlisted = {home: "" for home, on in enumerate(street.phases) if len(on) == 1}
    with prepare(street.write(tmp_path, head=False, listed=unlisted)) as prepared:
        assert len(prepared.rough_fits) == 2
        result = solve(prepared).result.to_json()
    assert all(one["phases"] == street.phases[int(one["meter"][1:])] for one in result["meters"])
    assert not meter_flags(result)
    assert_loops(street, result, 2.5)


def test_a_feeder_with_too_few_readings_keeps_its_records_and_spoils_no_other(street, tmp_path):
    readings = street.write(tmp_path) / "readings"
    for home in set(range(28)) - {5}:
        file = readings / f"M{home}.csv"
        file.write_text("".join(file.read_text().splitlines(keepends=True)[:6]))
    result = estimate(tmp_path)
    bases = {node: one["r_basis"] for node, one in by_node(result["sections"]).items()}
    assert len(bases) == 108 and {bases[f"H{home}"] for home in set(range(28)) - {5}} == {"records"}
    assert any("too few shared readings for the feeders of M0, M1" in note for note in result["notes"])
    assert_loops(street, result, 1.5, without=range(28))


def test_too_large_a_feeder_is_refused_before_any_meter_is_compared():
    names, times = [f"M{home}" for home in range(334)], START + STEP_S * np.arange(4)
    one = {f"{part}_{phase}": value for part, value in (("v", 230), ("p", 500)) for phase in "abc"}
    tables = {
        "lines": {"line": names, "from": ["bus", *names[:-1]], "to": names},
        "meters": {"meter": names, "node": names, "measures": ["load"] * 334},
        "readings": {"meter": np.repeat(names, 4), "time": np.tile(times, 334)}
        | {column: value + np.arange(4 * 334) % 4 for column, value in one.items()},
    }
    labels = set()
    with pytest.raises(InputError, match="more than 1,000 phases"):
        estimate(progress=lambda label, _: labels.add(label), method="joint", **tables)
    assert labels == {"reading"}
