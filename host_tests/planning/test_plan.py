import json

import numpy as np
import pytest

from gridadmit_tools.cli import main
from gridadmit_tools.simulation import Fault, Step, simulate

from ..benchmarks.plan import Trial, compare


def make_site(folder, lines, meters=""):
    (folder / "lines.csv").write_text("line,from,to,length_m,r_ohm_per_km\n" + lines, "utf-8")
    (folder / "meters.csv").write_text("meter,node,measures\n" + meters)
    return folder


def planned(capsys, site, add, *options):
    capsys.readouterr()
    assert main(["plan", str(site), "--add", str(add), "--json", *options]) == 0
    return json.loads(capsys.readouterr().out)


def nodes(advice):
    return [meter["node"] for meter in advice["meters"]]


FORK = "L1,T,A,40,0.3\nL2,A,B,40,0.3\nL3,B,C,40,0.3\nL4,A,D,90,0.6\nL5,C,E,2,0.3\n"


def test_a_site_without_meters_starts_at_the_busbar(tmp_path, capsys):
    advice = planned(capsys, make_site(tmp_path, FORK), 3)
    assert nodes(advice)[:2] == ["T", "D"]
    errors = [step["line_error"] for step in (advice, *advice["meters"])]
    assert errors[0] == errors[1] == 0.2234 and errors[1] > errors[2] > errors[3]
    assert advice["basis"] == "topology"


def test_it_says_what_a_meter_teaches(tmp_path, capsys):
    site = make_site(tmp_path, FORK, "M0,T,\nM1,E,load\n")
    (meter,) = planned(capsys, site, 1)["meters"]
    assert (meter["node"], meter["line"], meter["new_lines"]) == ("D", "L4", ["L4"])
    assert meter["splits"] == {"from": "T", "at": "A", "to": "E"}
    assert main(["plan", str(site), "--add", "1"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "1 D L4 " in text and "1. D: Measures line L4" in text
    assert "at A, into line L1 above and 3 lines below" in text


def test_more_meters_than_nodes(tmp_path, capsys):
    advice = planned(capsys, make_site(tmp_path, FORK, "M0,T,\nM1,B,\n"), 9)
    assert sorted(nodes(advice)) == ["A", "C", "D", "E"]
    assert advice["notes"] == ["Only 4 nodes without a meter."]


def test_without_records_or_lengths(tmp_path, capsys):
    advice = planned(capsys, make_site(tmp_path, "L1,T,A,,\nL2,A,B,,\nL3,A,C,,\n"), 3)
    assert nodes(advice) in (["T", "B", "C"], ["T", "C", "B"])  # the two ends are alike


@pytest.mark.parametrize("add", ["0", "-1", "201"])
def test_the_number_of_meters_is_bounded(tmp_path, capsys, add):
    assert main(["plan", str(make_site(tmp_path, FORK)), "--add", add]) == 2
    assert "from 1 to 200" in capsys.readouterr().err


def test_meters_are_spread_along_a_cable_of_many_pieces(tmp_path, capsys):
    lines = "".join(f"L{n},N{n - 1},N{n},{20 if n % 200 == 0 else 1},0.3\n" for n in range(1, 5001))
    advice = planned(capsys, make_site(tmp_path, lines), 6)
    places = sorted(int(node[1:]) for node in nodes(advice))
    assert places[0] == 0 and max(np.diff([*places, 5000])) < 2500
    assert advice["meters"][-1]["path_error"] < advice["path_error"]


def test_an_imported_models_loads_keep_meters_off_unloaded_stubs(tmp_path, capsys):
    (tmp_path / "model.dss").write_text(
        "New Circuit.c basekv=0.4 bus1=T\nNew Line.long T Stub r1=0.1\nNew Line.short T House r1=0.02\n"
        "New Load.house bus1=House kv=0.4 kw=3\n"
    )
    assert main(["import", str(tmp_path / "model.dss"), str(tmp_path / "site")]) == 0
    assert nodes(planned(capsys, tmp_path / "site", 2))[1].lower() == "house"
    (tmp_path / "site/model.zip").unlink()
    assert nodes(planned(capsys, tmp_path / "site", 2))[1].lower() == "stub"


def test_a_silent_meter_is_planned_as_absent(tmp_path, capsys):
    options = {"seed": 2, "days": 1, "lines": 4, "inflow_meters": 5, "step_s": 50}
    node = simulate(tmp_path, **options, faults=(Fault("M2", "silent"),)).feeder.meters[2].node
    advice = planned(capsys, tmp_path, 1)
    assert (advice["basis"], nodes(advice)) == ("readings", [f"N{node}"])
    assert "Getting M2 to work" in advice["meters"][0]["teaches"]
    assert nodes(planned(capsys, tmp_path, 1, "--no-readings")) == []


def test_readings_lead_to_the_section_with_a_bad_joint(tmp_path, capsys):
    options = {"seed": 5, "days": 3, "lines": 9, "branching": 0, "inflow_meters": 10, "step_s": 50}
    feeder = simulate(tmp_path, **options, step=Step("L2", 0, 12)).feeder
    kept = [meter for meter in feeder.meters if meter.node in (0, 3, 9)]
    (tmp_path / "meters.csv").write_text("meter,node\n" + "".join(f"{m.name},N{m.node}\n" for m in kept))
    for meter in set(feeder.meters) - set(kept):
        (tmp_path / "readings" / f"{meter.name}.csv").unlink()
    assert nodes(planned(capsys, tmp_path, 1, "--no-readings"))[0] not in ("N1", "N2")
    (meter,) = planned(capsys, tmp_path, 1)["meters"]
    assert meter["node"] in ("N1", "N2") and "too many in N0 → N3" in meter["teaches"]


def test_the_plan_beats_chance_with_the_real_estimator(tmp_path):
    rng = np.random.default_rng(0)
    found = [compare(Trial(tmp_path / str(seed), seed, 14, days=2), 0, 5, rng) for seed in range(10)]
    assert sum(errors["topology"][1] for errors in found) < sum(errors["random"][1] for errors in found)
