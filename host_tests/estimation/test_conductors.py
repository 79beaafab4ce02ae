"""Single conductors, on four-core cables whose power flow is held to OpenDSS."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from gridadmit_lite import Estimator, Table
from gridadmit_lite.results.conductors import add_conductors
from gridadmit_lite.results.impedances import Estimate
from gridadmit_lite.solve.solution import Note
from gridadmit_lite.state.equation import Changes
from gridadmit_tools import estimate
from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.pipeline import feed, prepare
from gridadmit_tools.simulation import (
    POLLED,
    REAL_CABLES,
    Joint,
    Metering,
    Scenario,
    simulate,
    solve,
    write_folder,
)

from ..diagnosis.trials import Trial, scale_power
from .support import QUICK, errors, streamed

# Every line has a meter at its foot, so line Ln is the section that ends at node Nn.
CHAIN = QUICK | REAL_CABLES | {"seed": 51, "lines": 5, "branching": 0, "inflow_meters": 6, "earths": 0}


def flagged(sections):
    return {
        (section["to"], name): one["flags"]
        for section in sections
        for name, one in section["conductors"].items()
        if one and one["flags"]
    }


def against_truth(folder, sections):
    truth = json.loads((folder / "truth.json").read_text())["conductors"]
    for section in sections:
        yield from zip(
            section["conductors"].values(), np.sum([truth[line] for line in section["lines"]], axis=0)
        )


def test_old_joints_are_named_and_a_thin_neutral_is_not(tmp_path):
    simulate(tmp_path, joints=(Joint("L2", "n", factor=4), Joint("L3", "b", factor=2)), **CHAIN)
    sections = estimate(tmp_path)["sections"]
    assert flagged(sections) == {("N2", "n"): ["high"], ("N3", "b"): ["high"]}
    assert {s["to"] for s in sections if "high_resistance" in s["flags"]} == {"N2", "N3"}
    pairs = list(against_truth(tmp_path, sections))
    assert np.median([abs(found["r_ohm"] / true - 1) for found, true in pairs]) < 0.02
    assert np.mean([found["r_ci"][0] < true < found["r_ci"][1] for found, true in pairs]) >= 0.85
    thin = [s for s in sections if s["conductors"]["n"]["r_ohm"] > 1.6 * s["r_ohm"] and s["to"] != "N2"]
    assert thin
    for section in sections:
        a, b, c, n = (one["r_ohm"] for one in section["conductors"].values())
        assert (a + b + c) / 3 == pytest.approx(section["r_ohm"])
        assert section["r_loop_ohm"] == pytest.approx(section["r_ohm"] + n, rel=0.02)


def test_the_shape_of_four_cores_no_longer_biases_r_and_lean_equations_still_see_the_neutral(tmp_path):
    simulate(tmp_path, joints=(Joint("L2", "n", factor=4),), **CHAIN)
    with prepare(tmp_path) as prepared:
        full = list(feed(prepared).solve().sections())
        lean = list(feed(replace(prepared, table=compile_table(prepared.site, lean=True))).solve().sections())
    assert errors(tmp_path, full).mean() < min(0.012, errors(tmp_path, lean).mean())
    assert flagged(lean) == {("N2", "n"): ["high"]}
    assert {s["conductors"][phase] for s in lean for phase in "abc"} == {None}


@pytest.mark.parametrize("conductor", "abcn")
def test_a_conductor_that_doubles_is_named_within_two_days(tmp_path, conductor):
    simulate(tmp_path, joints=(Joint("L3", conductor, factor=2, from_day=3.4),), **CHAIN | {"days": 5.4})
    sections = estimate(tmp_path)["sections"]
    assert [place for place, flags in flagged(sections).items() if "changed" in flags] == [("N3", conductor)]
    (section,) = (s for s in sections if "changed" in s["flags"])
    found = section["conductors"][conductor]
    assert found["r_ohm"] / found["r_before_ohm"] == pytest.approx(2, rel=0.08)
    assert 0 <= found["changed_age_s"] < 2 * 86400


@pytest.mark.parametrize(
    ("seed", "joint"),
    [
        (1411, Joint("L13", "n", ohm=0.260132, from_day=5.430848)),
        (1419, Joint("L1", "n", ohm=0.170392, from_day=5.396883)),
        (1416, Joint("L9", "a", ohm=0.082515, from_day=5.29071)),
        (1601, Joint("L15", "b", ohm=0.670345, from_day=5.732798)),
    ],
    ids=["its own noise", "gated as spikes", "other flows pass it", "twenty times"],
)
def test_a_far_worse_joint_is_named_within_two_days_too_and_at_its_size(tmp_path, seed, joint):
    options = REAL_CABLES | {"seed": seed, "step_s": 30, "days": joint.from_day + 2, "joints": (joint,)}
    sections = estimate_of(tmp_path, options)
    changed = {place for place, flags in flagged(sections).items() if "changed" in flags}
    assert {name for _, name in changed} == {joint.conductor}
    for found in (
        s["conductors"][joint.conductor] for s in sections if (s["to"], joint.conductor) in changed
    ):
        # The earth carries a part of a failing neutral's current.
        assert found["r_ohm"] - found["r_before_ohm"] == pytest.approx(joint.ohm, rel=0.25)


def test_a_joint_above_unmetered_load_is_no_meters_fault(tmp_path):
    options = CHAIN | {"days": 5.4, "inflow_meters": 3, "lines": 8}
    (long, *_) = sorted(estimate_of(tmp_path / "sound", options), key=lambda s: -len(s["lines"]))
    assert len(long["lines"]) > 2
    joint = Joint(long["lines"][0], "a", ohm=long["r_ohm"], from_day=3.4)
    found = flagged(estimate_of(tmp_path / "failed", options | {"joints": (joint,)}))
    assert list(found) == [(long["to"], "a")] and "changed" in found[long["to"], "a"]


def test_solar_that_no_meter_sees_is_no_joint_in_a_phase_that_has_only_solar(tmp_path):
    """Two lines of 25 mΩ. Between them are more panels, under the same clouds; the foot has no load on c."""
    rng, count = np.random.default_rng(0), 6 * 576
    times = 1_777_593_600 + 150 * np.arange(count)

    def houses(amps):
        return amps * np.repeat(rng.random((count // 8, 3)), 8, axis=0)

    sun = np.sin((times % 86400 / 3600 - 6) / 12 * np.pi).clip(0)[:, None] * houses(1)[:, :1]
    foot, middle, head = houses([15, 15, 0]) - 4 * sun, houses([8, 8, 0]) - 12 * sun, houses([0, 0, 25])
    neutral = sum(1.5 * amps - 0.5 * amps.sum(axis=1, keepdims=True) for amps in (foot, foot, middle))
    drop = 0.025 * (2 * foot + middle + neutral)
    (tmp_path / "readings").mkdir()
    (tmp_path / "lines.csv").write_text(
        "line,from,to,length_m,r_ohm_per_km\nL1,A,B,100,0.25\nL2,B,C,100,0.25\n"
    )
    (tmp_path / "meters.csv").write_text("meter,node,measures\nM0,A,inflow\nM1,C,inflow\n")
    source = 235 + np.cumsum(rng.normal(0, 0.05, (count, 1)), axis=0)
    for name, volts, amps in (("M0", source + 0 * drop, foot + middle + head), ("M1", source - drop, foot)):
        read = volts + rng.normal(0, 0.03, drop.shape)
        table = np.column_stack((times, read, volts * amps, 0 * amps))
        header = "time,v_a,v_b,v_c,p_a,p_b,p_c,q_a,q_b,q_c"
        np.savetxt(tmp_path / "readings" / f"{name}.csv", table, "%.2f", ",", header=header, comments="")
    (section,) = estimate(tmp_path)["sections"]
    assert not flagged([section])
    assert section["r_ci"][0] < 0.05 < section["r_ci"][1]
    assert section["conductors"]["a"]["r_ohm"] == pytest.approx(0.05, rel=0.1)


def estimate_of(folder, options):
    simulate(folder, **options)
    return estimate(folder)["sections"]


def test_lean_equations_give_no_single_phases_after_a_change_either(tmp_path):
    joints = tuple(Joint("L3", phase, factor=2, from_day=4) for phase in "abc")
    simulate(tmp_path, joints=joints, **CHAIN | {"days": 7})
    with prepare(tmp_path) as prepared:
        lean = feed(replace(prepared, table=compile_table(prepared.site, lean=True))).solve().sections()
        (changed,) = (section for section in lean if "changed" in section["flags"])
    assert changed["to"] == "N3" and [changed["conductors"][phase] for phase in "abc"] == [None] * 3


@pytest.mark.parametrize("conductor", "bn")
def test_a_joint_that_comes_and_goes_is_said_to(tmp_path, conductor):
    joint = Joint("L3", conductor, factor=3, bad_share=0.3, spell_hours=10)
    found = flagged(estimate_of(tmp_path, CHAIN | {"days": 14, "step_s": 75, "joints": (joint,)}))
    assert list(found) == [("N3", conductor)] and "intermittent" in found["N3", conductor]


def test_polls_name_a_failing_neutral_within_two_hours_on_host_and_board_alike(tmp_path):
    joint = Joint("L2", "n", factor=2, from_day=0.3)
    options = CHAIN | POLLED | {"lines": 2, "inflow_meters": 3, "days": 0.3 + 2 / 24, "outage_share": 0}
    simulate(tmp_path, joints=(joint,), **options)
    with prepare(tmp_path) as prepared:
        host, board = (list(one.solve().sections()) for one in (feed(prepared), streamed(prepared)))
    assert list(flagged(host)) == [("N2", "n")] and "changed" in flagged(host)["N2", "n"]
    assert flagged(board) == flagged(host)
    assert [s["r_ohm"] for s in board] == pytest.approx([s["r_ohm"] for s in host], rel=1e-3)


def polled_feeder(folder, seed, days, *joints):
    simulate(folder, seed=seed, days=days, joints=joints, outage_share=0, **REAL_CABLES, **POLLED)
    return folder


def test_a_joint_that_opens_under_a_falling_load_is_not_taken_for_a_repair(tmp_path):
    joint = Joint("L6", "c", ohm=0.0206, from_day=1.4308)
    found = flagged(estimate(polled_feeder(tmp_path, 150, 1.51413, joint))["sections"])
    assert list(found) == [("N6", "c")] and "changed" in found["N6", "c"]


def test_the_many_short_blocks_of_a_sound_polled_feeder_show_no_change(tmp_path):
    with prepare(polled_feeder(tmp_path, 109, 1.42474)) as prepared:
        equations = feed(prepared).learnt.equations
    assert min(equation.past.blocks for equation in equations) > 100
    assert not any(any(equation.changes.at) for equation in equations)


def test_a_joint_in_a_lightly_loaded_conductor_is_named_from_its_small_steps(tmp_path):
    joint = Joint("L11", "n", ohm=0.0256, from_day=1.101149)
    found = flagged(estimate(polled_feeder(tmp_path, 131, joint.from_day + 2 / 24, joint))["sections"])
    assert list(found) == [("N11", "n")] and "changed" in found["N11", "n"]


@pytest.mark.parametrize(
    ("seed", "joint"),
    [
        (1011, Joint("L15", "n", ohm=0.049637, from_day=1.063324)),
        (1295, Joint("L6", "n", ohm=0.033715, from_day=0.974479)),
    ],
)
def test_a_neutral_that_fails_under_a_steady_load_is_not_taken_for_a_phase(tmp_path, seed, joint):
    found = flagged(estimate(polled_feeder(tmp_path, seed, joint.from_day + 2 / 24, joint))["sections"])
    assert [name for (_, name), flags in found.items() if "changed" in flags] == ["n"]


def test_unseen_load_between_few_polled_meters_is_no_intermittent_joint(tmp_path):
    options = REAL_CABLES | POLLED | {"seasons": True, "tap_changes": True, "outage_share": 0.02}
    simulate(tmp_path, seed=3039, days=10, inflow_meters=5, **options)
    assert not flagged(estimate(tmp_path)["sections"])


def test_one_slow_meter_widens_only_its_own_windows(tmp_path):
    simulation = solve(
        Scenario(seed=52, days=2, lines=3, branching=0, inflow_meters=4, step_s=30, **REAL_CABLES)
    )
    for folder, interval_s in (("site", 60), ("slow", 900)):
        write_folder(simulation, tmp_path / folder, Metering(interval_s=interval_s))
    before = {s["to"]: s for s in estimate(tmp_path / "site")["sections"]}
    last = f"readings/{before['N3']['meter']}.csv"
    (tmp_path / "site" / last).write_bytes((tmp_path / "slow" / last).read_bytes())
    with prepare(tmp_path / "site") as prepared:
        assert Table(prepared.table).windows_s == (2700, 180)
        host, board = (
            {s["to"]: s for s in one.solve().sections()} for one in (feed(prepared), streamed(prepared))
        )
    assert host["N3"]["windows"] < 70
    for node in ("N1", "N2"):
        assert host[node]["windows"] == pytest.approx(before[node]["windows"], abs=12)
        assert board[node]["windows"] == pytest.approx(host[node]["windows"], abs=12)
        assert host[node]["r_ohm"] == pytest.approx(before[node]["r_ohm"], rel=0.005)
        assert board[node]["r_ohm"] == pytest.approx(host[node]["r_ohm"], rel=0.002)


def raise_drop(folder, section, share_at):
    """Adds to the section's drop, in all phases, the share of its R that `share_at` gives for a time."""
    path = folder / "readings" / f"{section['meter']}.csv"
    header, *rows = path.read_text().splitlines()
    assert header == "time,v_a,v_b,v_c,p_a,p_b,p_c,q_a,q_b,q_c"
    for index, row in enumerate(rows):
        time, *cells = row.split(",")
        v, p, q = np.array(cells, float).reshape(3, 3)
        v -= share_at(time) * section["r_ohm"] * p / v
        rows[index] = ",".join([time, *map(str, np.concatenate((v.round(2), p, q)))])
    path.write_text("\n".join([header, *rows, ""]))


def test_an_r_that_differs_from_night_to_day_widens_its_interval_and_says_why(tmp_path):
    """As with a neighbour's unseen panels: by day the drop is larger than the current explains."""
    (*_, sound) = estimate_of(tmp_path, CHAIN | {"days": 8})
    raise_drop(tmp_path, sound, lambda time: 0.4 * (8 <= int(time[11:13]) < 16))
    *others, spoilt = estimate(tmp_path)["sections"]
    assert "fit" in spoilt["missing"] and not any("fit" in section["missing"] for section in others)
    assert spoilt["r_ci"][0] < sound["r_ohm"] < spoilt["r_ci"][1]


def test_a_cable_that_runs_hot_on_some_evenings_has_no_intermittent_joint(tmp_path):
    sound, *_ = estimate_of(tmp_path, CHAIN | {"days": 20, "step_s": 75, "inflow_meters": 2, "lines": 1})
    raise_drop(tmp_path, sound, lambda time: 0.22 * (int(time[8:10]) % 3 == 0 and int(time[11:13]) >= 16))
    assert not flagged(estimate(tmp_path)["sections"])


@pytest.mark.parametrize(("fellows", "flags"), [(0.002, ["high"]), (0.015, [])])
def test_a_phase_is_high_only_beside_fellows_that_are_sure_too(fellows, flags):
    """130 ± 10 mΩ lies 30 above 1.25 × 80. Twice the joint spread is 21 mΩ, or 42 with vague fellows."""
    figures = [0.13, 0.08, 0.08, 0.1, 0, 0, 0.01**2, fellows**2, fellows**2, 0.01**2, 0, 0]
    note, section = Note(SimpleNamespace(cores=4, changes=Changes()), None, figures), {"flags": []}
    add_conductors(section, note, Estimate(0.29 / 3, 0.005**2, "measured"), 0.08, 0)
    assert section["conductors"]["a"]["flags"] == flags


@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_a_board_takes_no_new_ct_for_a_failing_neutral(factor):
    scenario = Scenario(seed=2, days=6, step_s=50, lines=5, inflow_meters=5, households=35, real_cables=True)
    trial = Trial.of(solve(scenario), Metering(outage_share=0.01))
    scale_power(factor, after=0.5)(trial.logs["M1"].times, trial.logs["M1"].values)
    estimator = Estimator(Table(compile_table(trial.site)))
    logs = enumerate(trial.logs.values())
    rows = [(time, k, row) for k, log in logs for time, row in zip(log.times.tolist(), log.values.tolist())]
    for time, meter, row in sorted(rows):
        estimator.add(meter, time, row[:3], row[3:6], row[6:])
    neutrals = [section["conductors"]["n"] for section in estimator.solve().sections()]
    assert any(neutrals) and not any(neutral["flags"] for neutral in neutrals if neutral)
    assert estimator.meter_health(1)["flags"] == ["ct_ratio"]
